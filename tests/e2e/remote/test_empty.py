"""A server that has no data, or has lost it, never opens a package to the defaults."""

import pytest

from support import eventually, fails
from support.ini import write_config
from support.remote_server import ENDPOINTS, Reply

from .data import ONLY_ANN, PASSWORDS, dump, root

OPEN = {"pypi.default_read": "everyone", "pkgauth.remote.cache_time": "0"}


@pytest.mark.parametrize("reply", [Reply(status=404), {}, [], None], ids=str)
def test_one_answer_to_everything_allows_nothing(server, serve, reply):
    server.replies |= dict.fromkeys(ENDPOINTS, reply)
    with fails("UNAVAILABLE"):
        serve(OPEN).allowed("team")


def test_a_server_that_starts_empty_allows_nothing_until_it_is_filled(server, serve, pkgauth):
    server.load({}, {})
    d = serve(OPEN)
    with fails("UNAVAILABLE") as failure:
        d.allowed("team")
    assert "lists no users" in failure.message
    assert pkgauth("export", "--config", d.config).returncode == 3
    server.load(dump(), PASSWORDS)
    eventually(lambda: d.allowed("no-rules"), within=15)
    assert not d.allowed("team")


@pytest.mark.parametrize("other_names", ["true", "false"])
@pytest.mark.parametrize("left", [{}, dump() | {"packages": {}}], ids=["nothing", "users"])
def test_a_server_that_loses_its_rules_opens_nothing(server, serve, left, other_names):
    d = serve(OPEN | {"pkgauth.remote.other_names": other_names})
    assert d.allowed("no-rules")
    assert not d.allowed("team")
    server.load(left, PASSWORDS)
    for package in ("team", "own"):
        with fails("UNAVAILABLE") as failure:
            d.allowed(package)
        assert "lost its rules" in failure.message
    if left:
        with fails("UNAVAILABLE"):
            root(d).Export()
    server.load(dump(), PASSWORDS)
    assert d.allowed("no-rules")
    assert not d.allowed("own")


def test_one_package_may_lose_its_rules(server, serve):
    server.load(dump(users={"foo": ONLY_ANN}), PASSWORDS)
    d = serve(OPEN)
    assert not d.allowed("foo")
    server.load(dump(), PASSWORDS)
    assert d.allowed("foo")


def test_a_namespace_is_not_forgotten_during_a_restore(server, serve):
    whole = dump(users={"acme-*": ONLY_ANN})
    server.load(whole, PASSWORDS)
    d = serve(OPEN)
    assert not d.allowed("acme-tools")
    server.load(dump(), PASSWORDS)
    root(d).InvalidateCache()
    assert d.allowed("no-rules")
    server.load(whole, PASSWORDS)
    assert not d.allowed("acme-tools")


def test_validate_names_the_setting_for_a_server_with_no_lists(pkgauth, server, tmp_path):
    def remarks(settings):
        config = write_config(tmp_path / "config.ini", server.settings() | settings)
        return pkgauth("validate", "--config", config).ok().stdout

    assert "pkgauth.remote.other_names = false" in remarks({})
    assert "other_names" not in remarks({"pkgauth.remote.other_names": "false"})
