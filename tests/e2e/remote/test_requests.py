"""The requests that pkgauth sends, beside PyPICloud's."""

import itertools
import json

import pytest

from support import basic_header, fails
from support.oracle import ACTIONS, Oracle
from support.remote_server import ENDPOINTS

from .data import PASSWORDS, dump, root

AWKWARD = "a b&c=d+e%20~*/?#é☃"


def sent_by(server, act):
    server.requests.clear()
    act()
    return set(server.requests)


def test_decisions_are_pypiclouds(server, serve):
    settings = {"pypi.default_write": "dev", "pypi.allow_overwrite_groups": "admin dev"}
    d, oracle = serve(settings), Oracle(server.settings() | settings)
    logins = [(None, None), *PASSWORDS.items()]
    for login, package, action in itertools.product(
        logins, ["own", "Team", "public", "no_rules"], ACTIONS
    ):
        case = (package, action, *login)
        assert d.allowed(*case) == oracle.allowed(*case), case


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"auth.user": "index", "auth.password": "sécret:1"},
        {"auth.user": "index", "auth.password": ""},
        {f"auth.uri.{name}": f"/v2/{name}?site=1" for name in ENDPOINTS},
        {"auth.backend_server": "http://index:p%40ss@127.0.0.1:{port}/api"},
    ],
    ids=["defaults", "login", "empty password", "uris", "login in url"],
)
def test_requests_are_pypiclouds_to_the_byte(server, serve, settings):
    data = dump()
    data["users"].append({"username": AWKWARD, "admin": False})
    server.load(data, PASSWORDS | {AWKWARD: AWKWARD})
    settings = {key: value.format(port=server.port) for key, value in settings.items()}
    d, oracle = serve(settings), Oracle(server.settings() | settings)

    case = ("Team", "read", AWKWARD, AWKWARD)
    ours = sent_by(server, lambda: d.allowed(*case))
    assert len(ours) == 5
    assert ours == sent_by(server, lambda: oracle.allowed(*case))

    root(d).GetBackend()
    extra = sent_by(server, root(d).Export) ^ sent_by(server, oracle.dump)
    assert sorted(request.params["group"] for request in extra) == ["authenticated", "everyone"]


def test_nothing_is_asked_about_a_user_whose_password_is_wrong(server, serve):
    d = serve()
    assert not d.allowed("public", "read", "ann", "wrong")
    assert not d.allowed("public", "read", "", "pw")
    assert not d.allowed("public", trusted="")
    assert [request.endpoint for request in server.requests] == ["verify"]


def test_post_keeps_the_password_out_of_the_url(server, serve, tmp_path):
    (tmp_path / "password").write_text("service\n")
    login = {"auth.user": "index", "auth.password_file": tmp_path / "password"}
    server.load(dump(), {"ann": AWKWARD})
    d = serve(login | {"pkgauth.remote.verify_method": "post"})
    assert d.authenticate("ann", AWKWARD).authenticated
    verify, *others = server.requests
    assert (verify.method, verify.target) == ("POST", "/verify")
    assert verify.params == {"username": "ann", "password": AWKWARD}
    assert verify.authorization == basic_header("index", "service")
    assert {request.method for request in others} == {"GET"}


def test_a_trusted_name_must_be_a_user(serve):
    d = serve()
    assert d.allowed("team", trusted="ann")
    assert not d.allowed("no-rules", trusted="nobody")


def test_admins_can_look_but_not_edit(serve):
    d = serve()
    admin = root(d)
    assert [user.username for user in admin.ListUsers().users] == ["ann", "ben", "root"]
    assert list(admin.ListMembers(group="dev").usernames) == ["ann"]
    assert list(admin.GetUser(username="ann").user.groups) == ["dev"]
    assert json.loads(admin.Export().dump)["packages"] == dump()["packages"]
    with fails("FAILED_PRECONDITION", "READ_ONLY"):
        admin.CreateGroup(group="new")
