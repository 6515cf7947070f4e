"""Every route, tried by each kind of visitor."""

import re

from support.paths import ROOT

from .sample import PUBLISHER, start
from .visitor import Visitor, text_of

ANYONE, USERS, OWNERS, ITS_OWNER, ADMINS = (
    {None, "eve", "cho", "ann", "root"},
    {"eve", "cho", "ann", "root"},
    {"cho", "ann", "root"},
    {"ann", "root"},
    {"root"},
)
PACKAGE = {"package": "acme-tools"}
TO_BEN = PACKAGE | {"kind": "user", "name": "ben", "rights": "rw"}
NEW_PASSWORD = {"password": "another-pw", "repeated": "another-pw"}

# Who may use each route, with the fields to send. Actions are in an order in which each works.
# ann owns acme-tools, cho owns something else, and eve owns nothing. "ME" is the visitor's name.
PAGES = [
    ("/_/style.css", ANYONE, {}),
    ("/_/copy.js", ANYONE, {}),
    ("/_/icon.svg", ANYONE, {}),
    ("/_/login", ANYONE, {}),
    ("/_/invitation", ANYONE, {}),
    ("/_/register", ANYONE, {}),
    ("/_/", USERS, {}),
    ("/_/password", USERS, {}),
    ("/_/tokens", USERS, {}),
    ("/_/publishers", USERS, {}),
    ("/_/new-publisher", USERS, {"platform": "gitlab"}),
    ("/_/packages", OWNERS, {}),
    ("/_/package", ITS_OWNER, PACKAGE),
    ("/_/users", ADMINS, {}),
    ("/_/user", ADMINS, {"user": "ben"}),
    ("/_/groups", ADMINS, {}),
    ("/_/group", ADMINS, {"group": "developers"}),
    ("/_/all-tokens", ADMINS, {}),
    ("/_/check", ADMINS, {"user": "ben", "action": "read"} | PACKAGE),
    ("/_/system", ADMINS, {}),
]
ACTIONS = [
    ("/_/tokens/create", USERS, {"name": "ci"}),
    ("/_/tokens/rotate", USERS, {"token": "ci"}),
    ("/_/tokens/revoke", USERS, {"token": "ci"}),
    ("/_/new-publisher", USERS, {"name": "ci"} | PUBLISHER),
    ("/_/new-publisher", ADMINS, {"name": "ci", "user": "builds"} | PUBLISHER),
    ("/_/publishers/remove", USERS, {"publisher": "ci", "user": "ME"}),
    ("/_/publishers/remove", ADMINS, {"publisher": "ci", "user": "builds"}),
    ("/_/package/grant", ITS_OWNER, TO_BEN),
    ("/_/package/revoke", ITS_OWNER, TO_BEN),
    ("/_/package/add-owner", ITS_OWNER, TO_BEN),
    ("/_/package/remove-owner", ITS_OWNER, TO_BEN),
    ("/_/package/reset", ADMINS, PACKAGE),
    ("/_/users/invite", ADMINS, {"user": "fay"}),
    ("/_/users/uninvite", ADMINS, {"user": "fay"}),
    ("/_/users/add", ADMINS, {"user": "deploys"}),
    ("/_/users/approve", ADMINS, {"user": "dee"}),
    ("/_/user/token", ADMINS, {"user": "builds", "name": "ci"}),
    ("/_/all-tokens/revoke", ADMINS, {"user": "builds", "token": "ci"}),
    ("/_/user/promote", ADMINS, {"user": "dee", "on": "yes"}),
    ("/_/user/password", ADMINS, {"user": "dee"} | NEW_PASSWORD),
    ("/_/user/disable", ADMINS, {"user": "dee", "on": "yes"}),
    ("/_/user/remove", ADMINS, {"user": "dee"}),
    ("/_/groups/add", ADMINS, {"group": "testers"}),
    ("/_/group/add-member", ADMINS, {"group": "testers", "user": "ben"}),
    ("/_/group/remove-member", ADMINS, {"group": "testers", "member": "ben"}),
    ("/_/group/remove", ADMINS, {"group": "testers"}),
    ("/_/system/backup", ADMINS, {}),
    ("/_/register", ANYONE, {"username": "new-ME"} | NEW_PASSWORD),
    ("/_/users/registration", ADMINS, {"enabled": ""}),
    ("/_/password", USERS, {"current": "ME-pw"} | NEW_PASSWORD),
    ("/_/logout", USERS, {}),
    ("/_/invitation", ANYONE, {"token": "INVITATION"} | NEW_PASSWORD),
    ("/_/login", ANYONE, {"username": "ben", "password": "ben-pw"}),
]


def visitors(d):
    """Those with the fewest rights first."""
    return {None: Visitor(d.public)} | {
        name: d.visitor(name) for name in ("eve", "cho", "ann", "root")
    }


def assert_refused(reply, name, path):
    expected = (403, None) if name else (303, "/_/login")
    place = reply.headers["Location"]
    assert (reply.status, place and place.split("?")[0]) == expected, (path, name)


def test_no_route_is_left_out():
    source = (ROOT / "src/api/web/routes.rs").read_text()
    pages = re.findall(r'page\(\s*"([^"]+)"|\("([^"]+)", "[a-z]+/', source)
    assert {page or asset for page, asset in pages} == {path for path, *_ in PAGES}
    actions = re.findall(r'(?<!page)\("([^"]+)", boxed!', source)
    assert set(actions) == {path for path, *_ in ACTIONS}
    assert set(re.findall(r'"(/_/[^"]*)"', source)) == {path for path, *_ in PAGES + ACTIONS}
    assert source.count(".route(") == 3, "routes come only from PAGES and ASSETS"


def test_pages(d):
    for name, visitor in visitors(d).items():
        for path, allowed, query in PAGES:
            reply = visitor.get(path, **query)
            if name in allowed:
                assert reply.status == 200, (path, name)
            else:
                assert_refused(reply, name, path)
                assert "developers" not in reply.text


def test_actions(site, d):
    everyone = visitors(d)
    invitations = {name: d.root.CreateSignupToken(username=f"{name}-2").token for name in everyone}
    for path, allowed, fields in ACTIONS:
        before = site.export()
        for name in everyone.keys() - allowed:
            # Without `confirmed`, the question could give away what the action would remove.
            for confirmed in "", "yes":
                assert_refused(everyone[name].post(path, confirmed=confirmed, **fields), name, path)
        assert site.export() == before, path

        for name in filter(allowed.__contains__, everyone):
            sent = {key: value.replace("ME", str(name)) for key, value in fields.items()}
            if path == "/_/invitation":
                sent["token"] = invitations[name]
            reply = everyone[name].post(path, confirmed="yes", **sent)
            assert reply.status in (200, 303), (path, name, text_of(reply))
            if path == "/_/password":
                assert everyone[name].is_logged_in()
        stores_nothing = ("/_/users/invite", "/_/system/backup", "/_/logout", "/_/login")
        assert (site.export() == before) == (path in stores_nothing), path


def test_no_action_works_by_get_from_another_site_or_without_the_form_token(site, d):
    root, other_session, before = d.visitor("root"), d.visitor("root"), site.export()
    for path, allowed, fields in ACTIONS:
        fields = fields | {"confirmed": "yes"}
        assert root.get(path, **fields).status in (200, 303)
        for headers in (
            {"Sec-Fetch-Site": "cross-site"},
            {"Sec-Fetch-Site": "same-site"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            assert root.post(path, headers, **fields).status == 403, (path, headers)
        for token in ("", other_session.form_token) if allowed != ANYONE else ():
            assert root.post(path, form_token=token, **fields).status == 403, path
    assert site.export() == before


def test_admin_pages_can_be_kept_off_the_public_listener(site, d):
    root = start(site.configure({"pkgauth.public_admin": "false"})).visitor("root")
    before = site.export()
    for path, allowed, query in PAGES:
        assert root.get(path, **query).status == (200 if "eve" in allowed else 403), path
    for path, allowed, fields in ACTIONS:
        if "eve" not in allowed:
            assert root.post(path, confirmed="yes", **fields).status == 403, path
    assert site.export() == before
