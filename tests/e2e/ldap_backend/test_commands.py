"""`pkgauth ldap test`, and the LDAP settings in `validate` and `serve`."""

import json

import pytest

from support import free_port
from support.openldap import GROUPS, SERVICE_PASSWORD, SUFFIX, user_dn

from .helpers import ANN, PASSWORDS, ROOT, by_search, documented, identity, ldap_keys, settings


def test_each_step_is_shown(directory, run):
    directory.add_group("staff", user_dn("root"))
    config = settings(directory, group_base_dn=GROUPS)
    output = run(config, "ldap", "test", "ROOT", "--password-stdin", stdin="root-secret\n").ok()
    steps = {line.split()[0]: line for line in output.stdout.splitlines()}
    assert list(steps) == ["connect", "bind", "search", "groups", "admin", "login"]
    assert f"root is {user_dn('root')}" in steps["search"]
    assert "staff" in steps["groups"]
    assert "yes" in steps["admin"]
    assert "-secret" not in output.stdout + output.stderr


@pytest.mark.parametrize(
    ("change", "code", "step", "setting"),
    [
        ({"url": f"ldap://127.0.0.1:{free_port()}"}, 3, "connect", "url"),
        ({"start_tls": True}, 3, "connect", "start_tls"),
        ({"service_password": "wrong"}, 3, "bind", "service_password"),
        ({"user_dn_format": f"cn={{username}},{SUFFIX}"}, 1, "search", "user_dn_format"),
        (by_search("(mail={username})"), 1, "search", "user_search_filter"),
        (by_search("(|(uid={username})(uid=ben))"), 3, "search", "user_search_filter"),
        (by_search(base=f"ou=gone,{SUFFIX}"), 3, "search", "base_dn"),
        ({"fallback": "config", "local_users": "ann"}, 1, "search", "local_users"),
        ({"group_base_dn": f"ou=gone,{SUFFIX}"}, 3, "groups", "group_base_dn"),
        ({"admin_group_dn": f"cn=gone,{SUFFIX}"}, 3, "admin", "admin_group_dn"),
        ({}, 1, "login", "user_dn_format"),
    ],
)
def test_a_failure_names_the_setting_to_look_at(change, code, step, setting, directory, run):
    arguments = ["ldap", "test", "ann", "--json", "--password-stdin"]
    result = run(settings(directory, **change), *arguments, stdin="wrong\n")
    last = json.loads(result.stdout)[-1]
    assert (result.returncode, last["step"]) == (code, step)
    assert f"auth.ldap.{setting}" in last["look_at"]


def test_a_dead_replica_is_reported_beside_a_working_one(directory, run):
    config = settings(directory, url=[f"ldap://127.0.0.1:{free_port()}", directory.url])
    result = run(config, "ldap", "test", "ann")
    assert result.returncode == 3
    assert "look at auth.ldap.url" in result.stdout
    assert user_dn("ann") in result.stdout


def test_another_backend_is_bad_usage(run):
    result = run({"pypi.auth": "config"}, "ldap", "test", "ann")
    assert (result.returncode, "pypi.auth" in result.stderr) == (2, True)


def test_contradictory_settings_stop_the_start_by_name(directory, run):
    result = run(settings(directory, base_dn=SUFFIX), "serve", "--listen", "127.0.0.1:0")
    assert result.returncode == 2
    assert (
        "auth.ldap.user_dn_format: cannot be set together with auth.ldap.base_dn" in result.stderr
    )


def test_validate_names_what_differs_from_pypicloud(directory, run):
    def differing(**changes):
        findings = run(settings(directory, **changes), "validate", "--json").json()["findings"]
        assert {finding["kind"] for finding in findings} == {"differs"}
        return {finding["key"].removeprefix("auth.ldap.") for finding in findings}

    assert differing() == {"cache_time", "password_cache_time", "url", "user_dn_format"}
    as_before = {"cache_time": "forever", "password_cache_time": 0, "ignore_referrals": True}
    assert differing(**as_before) == {"user_dn_format"}


def test_settings_can_come_from_the_environment_alone(directory, daemon):
    env = {f"PPC_{k.upper().replace('.', '_')}": v for k, v in settings(directory).items()}
    assert identity(daemon(None, env=env), *ROOT).admin


def test_the_documented_openldap_settings_work(openldap, ca, daemon, tmp_path):
    server = openldap(PASSWORDS, ["root"], tls=ca.issue())
    server.add_group("publishers", user_dn("ann"))
    (tmp_path / "password").write_text(SERVICE_PASSWORD + "\n")
    here = ldap_keys(url=server.url, ca_file=ca.cert, service_password_file=tmp_path / "password")
    d = daemon(documented("OpenLDAP") | here)
    assert d.allowed("foo", "write", *ANN)
    assert identity(d, *ROOT).admin
