"""A secret that is missing, empty or partial never opens a package to the defaults."""

import contextlib
import http.client
import json

import pytest

from support import eventually, fails, free_port, pb
from support.ini import write_config

from .conftest import HASH
from .helpers import ONLY_ANN, QUICK_POLL, root

OPEN_BY_DEFAULT = {"pypi.default_read": "everyone", "pypi.default_write": "everyone"}
USERS = {"users": {"root": HASH, "ann": HASH}, "admins": ["root"]}


@pytest.mark.parametrize("state", ["absent", "no value", "{}", "other region"])
def test_the_defaults_allow_nothing_until_the_secret_holds_a_policy(secret, serve, tap, state):
    if state == "no value":
        secret.aws.create_secret(Name=secret.id)
    elif state == "{}":
        secret.write({})
    elif state == "other region":
        secret.seed(packages=ONLY_ANN)
    region = "eu-west-1" if state == "other region" else "us-east-1"
    d = serve(QUICK_POLL | OPEN_BY_DEFAULT | {"auth.region_name": region})
    for action in ("read", "write", "fallback"):
        with fails("UNAVAILABLE") as failure:
            d.allowed("foo", action)
    assert region in failure.message
    for candidates in (None, pb.PackageNames(names=["foo"])):
        with fails("UNAVAILABLE"):
            d.access.ListPackages(action=pb.ACTION_READ, candidates=candidates)
    assert not d.allowed("foo", "read", "ann", "pw")
    assert d.log().count(f'"{secret.id}" in the region {region}') == 1
    assert set(tap.operations()) == {"GetSecretValue"}


@pytest.mark.parametrize(
    ("method", "uri"), [("GET", "/simple/foo/"), ("GET", "/simple/"), ("POST", "/")]
)
def test_a_proxy_gets_503(daemon, secret, tap, method, uri):
    port = free_port()
    settings = secret.settings | OPEN_BY_DEFAULT | {"pkgauth.proxy.root_index": "restricted"}
    daemon(settings, "--http-listen", f"127.0.0.1:{port}", env=tap.env)
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        headers = {"X-Original-Method": method, "X-Original-URI": uri}
        connection.request("GET", "/forward-auth", headers=headers)
        assert connection.getresponse().status == 503


def test_the_first_edit_puts_the_defaults_in_force(secret, serve, tap, pkgauth):
    d = serve(QUICK_POLL | OPEN_BY_DEFAULT)
    dump = json.dumps({"users": [], "groups": {}, "packages": {"users": {"foo": {"ann": []}}}})
    pkgauth("import", "--config", d.config, "--dry-run", stdin=dump, env=tap.env).ok()
    with fails("UNAVAILABLE"):
        d.allowed("bar")
    pkgauth("import", "--config", d.config, stdin=dump, env=tap.env).ok()
    eventually(lambda: d.allowed("bar"), within=20)
    assert not d.allowed("foo")


def test_an_edit_that_adds_no_user_group_or_rule_leaves_the_defaults_off(serve, tap, pkgauth):
    d = serve(QUICK_POLL | OPEN_BY_DEFAULT)
    dump = json.dumps({"allow_register": True, "users": [], "groups": {}, "packages": {}})
    pkgauth("import", "--config", d.config, stdin=dump, env=tap.env).ok()
    eventually(lambda: "holds no policy" in d.log(), within=20)
    with fails("UNAVAILABLE"):
        d.allowed("foo")


def test_a_policy_with_no_rules_can_be_stated(secret, serve):
    secret.write({"packages": {}})
    assert serve(OPEN_BY_DEFAULT).allowed("foo")


def test_a_missing_secret_is_not_exported(secret, tap, pkgauth, tmp_path):
    config = write_config(tmp_path / "config.ini", secret.settings)
    result = pkgauth("export", "--config", config, env=tap.env)
    assert result.returncode != 0
    assert result.stdout == ""
    assert "us-east-1" in result.stderr


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({}, "has no"),
        (USERS, "has no"),
        ({"users": {}, "admins": [], "groups": {}, "packages": {}}, "it is empty"),
    ],
    ids=["{}", "no packages key", "empty tables"],
)
def test_a_secret_that_loses_its_content_keeps_its_last_policy(secret, serve, document, message):
    secret.seed(packages=ONLY_ANN)
    d = serve(QUICK_POLL | OPEN_BY_DEFAULT)
    secret.write(document)
    eventually(lambda: "looks incomplete" in d.log(), within=20)
    assert not d.allowed("foo")
    with fails("UNAVAILABLE") as failure:
        root(d).CreateGroup(group="dev")
    assert message in failure.message
    secret.seed(packages={})
    eventually(lambda: d.allowed("foo"), within=20)


@pytest.mark.parametrize(
    ("rules", "key"),
    [
        ({"Packages": ONLY_ANN}, "Packages"),
        ({"package": ONLY_ANN}, "package"),
        ({"packages": {"foo": {"user": {"ann": ["read"]}}}}, "user"),
        ({"packages": {"foo": {"ann": ["read"]}}}, "ann"),
        ({"packages": {"users": {"foo": {"ann": ["read"]}}}}, "foo"),
    ],
)
def test_rules_under_a_wrong_key_are_not_dropped(secret, tap, pkgauth, tmp_path, rules, key):
    secret.write(USERS | rules)
    config = write_config(tmp_path / "config.ini", secret.settings)
    result = pkgauth("export", "--config", config, env=tap.env)
    assert result.returncode == 3
    assert f'"{key}"' in result.stderr
