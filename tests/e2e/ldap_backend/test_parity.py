"""The same answers as PyPICloud's LDAP backend, on the same directory, for each setting."""

import itertools
import json
import subprocess
import sys

import pytest

from support import ROOT as REPOSITORY
from support import fails
from support.environment import clean_env
from support.openldap import ADMINS, GROUPS, PEOPLE, SERVICE_PASSWORD, SUFFIX, OpenLDAP, user_dn
from support.oracle import ACTIONS, Oracle

from .helpers import ANN, PASSWORDS, by_search, logs_in, refer, settings

LOGINS = [
    *PASSWORDS.items(),
    ("bob", "bob-secret"),
    ("bob@example.org", "bob-secret"),
    ("zoë", "pässword"),
    ("svc", SERVICE_PASSWORD),
    ("svc", "wrong"),
    ("ann", "wrong"),
    ("ann", ""),
    ("nobody", "ann-secret"),
    ("keyless", "anything"),
]
NO_GROUP = {"admin_group_dn": None}
RULES = {
    "pypi.default_write": "staff",
    "pypi.allow_overwrite_groups": "admin",
    "auth.admins": "ben",
    "group.staff": ["ann", "bob"],
    "package.private.user.ben": "rw",
    "package.private.group.staff": "r",
    "package.public.group.everyone": "r",
}
CASES = {
    "user_dn_format": NO_GROUP,
    "anonymous": {"service_dn": None, "service_password": None},
    "service_username": {"service_username": "svc"},
    "user_search_filter": by_search() | NO_GROUP,
    "narrow base_dn": by_search(base=f"ou=roles,{SUFFIX}") | NO_GROUP,
    "bare filter": by_search("uid={username}") | NO_GROUP,
    "spaced filter": by_search("(& (objectClass=person) (uid={username}) (!(sn=ben)))") | NO_GROUP,
    "two attributes": by_search("(|(uid={username})(mail={username}))") | NO_GROUP,
    "suffix in filter": by_search("(mail={username}@example.org)") | NO_GROUP,
    "admin_field memberOf": NO_GROUP | {"admin_field": "memberOf", "admin_value": ADMINS},
    "admin_value names": NO_GROUP | {"admin_field": "cn", "admin_value": ["ann", "ben"]},
    "admin_value in another case": NO_GROUP | {"admin_field": "cn", "admin_value": "ANN"},
    "admin_value on one line": NO_GROUP | {"admin_field": "cn", "admin_value": "ann ben"},
    "admin_field and group": {"admin_field": "cn", "admin_value": "ann"},
    "admin groupOfNames": {},
    "admin groupOfUniqueNames": {"admin_group_dn": f"cn=unique,{GROUPS}"},
    "admin posixGroup": {"admin_group_dn": f"cn=posix,{GROUPS}"},
    "missing admin group": {"admin_group_dn": f"cn=gone,{GROUPS}"},
    "cache_time 0": {"cache_time": 0},
    "cache_time 100": {"cache_time": 100},
    "ignore_referrals": {"ignore_referrals": "true"},
    "ignore_multiple_results": by_search("(|(uid={username})(description={username}))")
    | NO_GROUP
    | {"ignore_multiple_results": "true"},
    "fallback": {"fallback": "config"},
}


@pytest.fixture(scope="module")
def shared():
    with OpenLDAP(PASSWORDS | {"zoë": "pässword"}, ["root"], anonymous=True) as server:
        server.start()
        server.add_user(
            "bob", "bob-secret", dn=f"cn=Rob,{PEOPLE}", cn="Rob", mail="bob@example.org"
        )
        server.add_user("twin", "twin-secret", description="ann")
        server.add(user_dn("keyless"), objectClass="account", uid="keyless")
        server.add_group("staff", user_dn("ben"))
        unique = {"objectClass": "groupOfUniqueNames", "uniqueMember": user_dn("ann")}
        server.add(f"cn=unique,{GROUPS}", **unique)
        server.add(f"cn=posix,{GROUPS}", objectClass="posixGroup", gidNumber="1", memberUid="ann")
        yield server


@pytest.mark.parametrize("case", CASES)
def test_logins_and_decisions_are_pypiclouds(case, shared, daemon):
    config = settings(shared, **CASES[case]) | RULES
    ours, theirs = daemon(config), Oracle(config)
    accepted = [login for login in LOGINS if theirs.verify(*login)]
    assert [login for login in LOGINS if logs_in(ours, *login)] == accepted
    assert bool(accepted) != ("base_dn" in case)
    questions = itertools.product(["private", "public", "other"], ACTIONS, [(), *accepted])
    for package, action, login in questions:
        expected = theirs.allowed(package, action, *login)
        assert ours.allowed(package, action, *login) == expected, (package, action, login)


def test_neither_decides_when_two_entries_match(shared, daemon):
    search = by_search("(|(uid={username})(description={username}))")
    config = settings(shared, **search, **NO_GROUP)
    with pytest.raises(ValueError, match="More than one user"):
        Oracle(config).verify(*ANN)
    d = daemon(config)
    with fails("UNAVAILABLE") as failure:
        d.authenticate(*ANN)
    assert "more than one entry" in failure.message
    assert d.health("backend.ldap") == "SERVING"


@pytest.mark.parametrize("ignore_cert", [True, False])
def test_both_take_an_unknown_certificate_only_when_told(
    ignore_cert, openldap, ca, daemon, tmp_path
):
    server = openldap(PASSWORDS, tls=ca.issue("elsewhere.example.org"))
    config = settings(server, url=server.ldaps_url, ignore_cert=ignore_cert)
    assert verify_in_new_process(config, ANN, tmp_path) == (
        "True" if ignore_cert else "SERVER_DOWN"
    )
    if ignore_cert:
        assert logs_in(daemon(config), *ANN)
    else:
        with fails("UNAVAILABLE"):
            daemon(config).authenticate(*ANN)


def test_both_log_in_beside_a_referral_that_they_ignore(directory, daemon, tmp_path):
    refer(directory, "abroad", f"ldap://127.0.0.1:1/ou=abroad,{SUFFIX}")
    ignore = {"ignore_referrals": True, "ignore_multiple_results": True}
    config = settings(directory, **by_search(), **NO_GROUP, **ignore)
    assert verify_in_new_process(config, ANN, tmp_path) == "True"
    assert logs_in(daemon(config), *ANN)


def verify_in_new_process(config, login, folder):
    """PyPICloud sets these options for the whole process."""
    script = (
        "import json, sys, ldap; from support.oracle import Oracle\n"
        "config, login = json.load(sys.stdin)\n"
        "try: print(Oracle(config).verify(*login))\n"
        "except ldap.LDAPError as error: print(type(error).__name__)"
    )
    env = clean_env(folder, {"PYTHONPATH": REPOSITORY / "tests/e2e"})
    run = {"input": json.dumps([config, login]), "env": env, "text": True}
    return subprocess.check_output([sys.executable, "-c", script], **run).strip()
