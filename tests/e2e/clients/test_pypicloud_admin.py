"""PyPICloud's admin, sign-up and account routes, editing a daemon's SQL store."""

import base64
import gzip
import itertools
import json
import time

import pytest

from support import command, eventually
from support.database import sqlite_database
from support.ini import write_config

from .pypicloud import file_path, login

_numbers = itertools.count(1)


def sql_config(folder):
    settings = sqlite_database(folder / "access.db").settings | {"auth.signing_key": "s" * 40}
    return write_config(folder / "config.ini", settings)


@pytest.fixture(scope="module")
def sidecar(module_daemon, tmp_path_factory):
    config = sql_config(tmp_path_factory.mktemp("store"))
    args = ["bootstrap", "--config", config, "root", "--password-stdin"]
    command.run(*args, cwd=config.parent, stdin=login("root")[1]).ok()
    return module_daemon(config)


@pytest.fixture(scope="module")
def site(module_pypicloud, sidecar):
    return module_pypicloud({"pkgauth.server": sidecar.address})


@pytest.fixture
def api(sidecar):
    return sidecar.admin.as_user(*login("root"))


@pytest.fixture(params=["session", "password", "token"])
def admin(request, site, sidecar):
    if request.param == "token":
        token = {"name": f"script{next(_numbers)}", "admin": True, "write": True}
        secret = sidecar.account.as_user(*login("root")).CreateToken(token=token).secret
        return site.visitor(("__token__", secret))
    return site.logged_in("root") if request.param == "session" else site.visitor("root")


@pytest.fixture
def name():
    """A name that no other test uses."""
    return f"name{next(_numbers)}"


@pytest.fixture
def new_user(api):
    def create(admin=False):
        username, password = login(f"user{next(_numbers)}")
        api.CreateUser(username=username, password=password, admin=admin)
        return username

    return create


def can_log_in(sidecar, user):
    return sidecar.authenticate(*login(user)).authenticated


def register(site, user):
    username, password = login(user)
    return site.visitor().put("/acct/login", json={"username": username, "password": password})


def tokens_of(sidecar, user):
    return list(sidecar.account.as_user(*login("root")).ListTokens(owner=user).tokens)


# Admin routes


def test_users(admin, sidecar, name):
    path = f"/admin/user/{name}"
    assert admin.json(path) is None
    assert admin.status(path, "PUT", json={"password": login(name)[1]}) == 200
    assert can_log_in(sidecar, name)
    assert {"username": name, "admin": False} in admin.json("/admin/user")
    assert admin.status(path, "PUT", json={"password": "another"}) == 409

    assert admin.status(f"{path}/admin", "POST", json={"admin": True}) == 200
    assert admin.json(path) == {"username": name, "admin": True, "groups": []}
    assert admin.status(f"{path}/admin", "POST", data={"admin": "false"}) == 200
    assert not sidecar.allowed("", "administer", *login(name))

    assert admin.status(path, "DELETE") == 200
    assert not can_log_in(sidecar, name)


def test_groups(admin, sidecar, name, new_user):
    user, path = new_user(), f"/admin/group/{name}"
    assert admin.status(path, "PUT") == 200
    assert name in admin.json("/admin/group")
    assert admin.status(f"/admin/user/{user}/group/{name}", "PUT") == 200
    assert sidecar.authenticate(*login(user)).identity.groups == [name]
    assert admin.json(path) == {"members": [user], "packages": []}
    assert admin.json(f"/admin/user/{user}")["groups"] == [name]
    assert admin.status(f"/admin/user/{user}/group/{name}", "DELETE") == 200
    assert admin.json(path)["members"] == []
    assert admin.status(path, "DELETE") == 200
    assert name not in admin.json("/admin/group")


def test_permissions(admin, site, name, new_user):
    user, package = new_user(), f"/admin/package/{name}"
    visitor = site.visitor(user)
    assert visitor.upload(name) == 403
    assert admin.status(f"{package}/user/{user}/write", "PUT") == 200
    assert admin.status(f"{package}/group/everyone/read", "PUT") == 200
    assert (visitor.upload(name), site.visitor().status(file_path(name))) == (200, 200)

    assert admin.json(package) == {
        "user": [{"username": user, "permissions": ["write"]}],
        "group": [{"group": "everyone", "permissions": ["read"]}],
    }
    held = admin.json(f"/admin/user/{user}/permissions")
    assert held == [{"package": name, "permissions": ["write"]}]
    assert admin.json("/admin/group/everyone")["packages"] == [
        {"package": name, "permissions": ["read"]}
    ]

    assert admin.status(f"{package}/group/everyone/read", "DELETE") == 200
    assert admin.status(f"{package}/user/{user}/write", "DELETE") == 200
    assert (visitor.upload(name, "2.0"), visitor.status(file_path(name))) == (403, 403)
    assert admin.json(f"/admin/user/{user}/permissions") == []
    assert [g["permissions"] for grants in admin.json(package).values() for g in grants] == [[]]


def test_registration(admin, site, sidecar, name):
    assert admin.status("/admin/register", "POST", json={"allow": True}) == 200
    assert site.visitor().page_variable("ALLOW_REGISTER", "/acct/login") == "true"
    assert register(site, name).status_code == 200
    assert not can_log_in(sidecar, name)
    assert admin.json("/admin/pending_users") == [name]
    assert admin.json(f"/admin/user/{name}") is None

    taken = site.visitor().put("/api/user/root", json={"password": "mine now"})
    assert taken.status_code == 400 and "root" in taken.json()["message"]

    assert admin.status(f"/admin/user/{name}/approve", "POST") == 200
    assert can_log_in(sidecar, name)
    assert admin.status("/admin/register", "POST", json={"allow": False}) == 200
    assert register(site, f"{name}-late").status_code == 403


def test_a_signup_token_works_once(admin, site, api, name):
    token = admin.json(f"/admin/token/{name}")["token"]
    browser = site.visitor()
    assert browser.page_variable("ALLOW_REGISTER_TOKEN", "/acct/login") == "true"

    def redeem(token):
        body = {"token": token, "password": login(name)[1]}
        return browser.status("/acct/tokenRegister", "PUT", json=body)

    assert [redeem(bad) for bad in ("abc", token.replace(name, "other"), 7)] == [400] * 3
    assert redeem(token) == 200
    assert browser.page_variable("USER") == f'"{name}"'
    assert site.visitor(name).status("/simple/") == 200
    api.DeleteUser(username=name)
    assert redeem(token) == 409


def test_the_download_is_a_dump_that_imports(admin, api):
    dump = admin.get("/admin/acl.json.gz").content
    assert "root" in [user["username"] for user in json.loads(gzip.decompress(dump))["users"]]
    assert not api.Import(dump=dump, dry_run=True).changed


def test_rebuild(admin):
    assert admin.status("/admin/rebuild") == 200


def test_refusals_keep_their_cause(admin):
    for method, path, body, expected in [
        ("POST", "/admin/user/root/admin", {"admin": False}, (409, "LAST_ADMIN")),
        ("PUT", "/admin/user/root/group/missing", None, (404, "NO_SUCH_GROUP")),
        ("PUT", "/admin/package/a b/user/root/read", None, (400, "INVALID_NAME")),
        ("PUT", "/admin/user/new", {"password": ["x"]}, (400, "MALFORMED_REQUEST")),
    ]:
        response = admin.request(method, path, json=body)
        assert (response.status_code, response.json()["error"]) == expected


ADMIN_ROUTES = """
    GET rebuild, GET pending_users, GET user, GET user/root, PUT user/x, DELETE user/root,
    POST user/x/approve, POST user/x/admin, PUT user/x/group/g, DELETE user/x/group/g,
    GET user/root/permissions, GET group, GET group/g, PUT group/g, DELETE group/g,
    GET package/p, PUT package/p/user/x/read, DELETE package/p/group/g/write,
    POST register, GET token/x, GET acl.json.gz
"""


def test_every_admin_route_is_closed_to_others(site, new_user):
    user = new_user()
    visitors = [site.visitor(), site.visitor(user), site.logged_in(user)]
    for method, path in map(str.split, ADMIN_ROUTES.split(",")):
        assert [v.status(f"/admin/{path}", method) for v in visitors] == [401, 403, 403], path


def test_the_first_to_register_is_not_made_admin(daemon, pypicloud, tmp_path):
    empty = daemon(sql_config(tmp_path))
    site = pypicloud({"pkgauth.server": empty.address})
    assert site.visitor().page_variable("NEED_ADMIN", "/acct/login") == "false"
    assert register(site, "first").status_code == 403
    assert site.visitor().status("/api/user/first", "PUT", json={"password": "x"}) == 403
    assert not can_log_in(empty, "first")


# Accounts and sessions


@pytest.mark.parametrize("by", ["logged_in", "visitor"])
def test_changing_a_password_takes_the_old_one(site, sidecar, new_user, by):
    user = new_user()
    visitor = getattr(site, by)(user)

    def change(old):
        body = {"old_password": old, "new_password": "changed"}
        return visitor.status("/api/user/password", "POST", json=body)

    assert change("wrong") == 403
    assert can_log_in(sidecar, user)
    assert change(login(user)[1]) == 200
    assert sidecar.authenticate(user, "changed").authenticated


def test_bad_logins_are_refused(site):
    browser = site.visitor()
    for password, status in [("wrong", 403), ("x" * 5000, 403), (7, 400), ("\ud800", 400)]:
        assert browser.log_in("root", password).status_code == status
    assert browser.page_variable("USER") == "null"


def test_the_audit_log_names_the_admin(site, sidecar, new_user, name):
    boss = new_user(admin=True)
    assert site.logged_in(boss).status(f"/admin/group/{name}", "PUT") == 200
    (line,) = eventually(lambda: [x for x in sidecar.stdout().splitlines() if f'"{name}"' in x], 30)
    assert json.loads(line)["user"] == boss


def test_an_admins_session_has_one_short_token_until_logout(site, sidecar, new_user):
    boss = new_user(admin=True)
    browser = site.logged_in(boss)
    assert browser.log_in(*login(boss)).status_code == 200
    (token,) = tokens_of(sidecar, boss)
    assert token.expire_time.seconds <= time.time() + 3600

    copy = site.visitor()
    copy.cookies.update(browser.cookies)
    assert browser.status("/acct/logout") == 302
    assert tokens_of(sidecar, boss) == []
    assert [who.status("/admin/user") for who in (browser, copy)] == [401, 401]


def test_other_sessions_have_no_token(site, sidecar, new_user):
    user = new_user()
    assert site.logged_in(user).page_variable("IS_ADMIN") == "false"
    assert tokens_of(sidecar, user) == []


def test_a_session_whose_token_has_ended_asks_for_the_password(site, sidecar, new_user):
    boss = new_user(admin=True)
    browser = site.logged_in(boss)
    (token,) = tokens_of(sidecar, boss)
    sidecar.account.as_user(*login(boss)).RevokeToken(name=token.name)
    assert "Basic" in browser.get("/admin/user").headers["WWW-Authenticate"]
    browser.auth = (boss, "wrong")
    assert browser.status("/admin/user") == 401
    browser.auth = login(boss)
    assert browser.status("/admin/user") == 200


def test_demotion_and_removal_reach_a_session_at_once(site, api, new_user):
    boss = new_user(admin=True)
    browser = site.logged_in(boss)
    assert browser.page_variable("IS_ADMIN") == "true"
    api.SetAdmin(username=boss, admin=False)
    assert browser.status("/admin/user") == 403
    api.DeleteUser(username=boss)
    assert browser.status("/api/package/anything/") == 401
    assert browser.page_variable("USER") == "null"


def test_disabling_a_user_ends_their_session_password_and_token(site, sidecar, api, new_user):
    boss, page = new_user(admin=True), "/api/package/anything/"
    secret = sidecar.account.as_user(*login(boss)).CreateToken(token={"name": "ci"}).secret
    visitors = [site.logged_in(boss), site.visitor(boss), site.visitor(("__token__", secret))]
    assert [visitor.status(page) for visitor in visitors] == [200, 200, 200]
    api.SetDisabled(username=boss, disabled=True)
    assert [visitor.status(page) for visitor in visitors] == [401, 401, 401]
    assert site.visitor().log_in(*login(boss)).status_code == 403
    api.SetDisabled(username=boss, disabled=False)
    assert [visitor.status(page) for visitor in visitors] == [401, 200, 200]


def test_a_readable_cookie_holds_no_secret(pypicloud, sidecar, new_user):
    site = pypicloud({"pkgauth.server": sidecar.address, "session.encrypt_key": None})
    boss = new_user(admin=True)
    browser = site.logged_in(boss)
    signature_length = 40
    content = base64.b64decode(browser.cookies["beaker.session.id"].strip('"')[signature_length:])
    assert boss.encode() in content
    assert b"password" not in content and b"pkgauth_" not in content
    assert tokens_of(sidecar, boss) == []
    assert "Basic" in browser.get("/admin/user").headers["WWW-Authenticate"]


def test_a_session_on_the_server_holds_the_token_under_a_new_id(pypicloud, sidecar, new_user):
    settings = {"session.encrypt_key": None, "session.type": "memory"}
    site = pypicloud(settings | {"pkgauth.server": sidecar.address})
    browser, earlier = site.logged_in(new_user()), site.visitor()
    earlier.cookies.update(browser.cookies)
    assert browser.log_in(*login("root")).status_code == 200
    assert [who.status("/admin/user") for who in (browser, earlier)] == [200, 403]
