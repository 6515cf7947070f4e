"""pkgauth and PyPICloud on the same tables."""

import json
import time

import pytest

from support import fails
from support.database import sqlite_database
from support.oracle import Oracle

from .helpers import (
    HASH,
    admin,
    dump,
    grant,
    group_names,
    load,
    reads,
    revoke,
    stored_grants,
    usernames,
)

TEAM = {
    "users": ["ann", "ben", "zoë"],
    "groups": {"devs": ["ann", "zoë"], "ops": ["ben"]},
    "user_grants": {"foo": {"ann": ["read", "write"]}, "bar": {"ben": ["write"]}},
    "group_grants": {"bar": {"devs": ["read"]}},
    "pending_users": [{"username": "pat", "password": HASH}],
    "allow_register": True,
}


def assert_same_decisions(daemon, oracle, users, packages):
    for user in [None, *users]:
        for package in packages:
            for action in ["read", "write"]:
                ours = daemon.allowed(package, action, trusted=user)
                assert ours == oracle.allowed(package, action, trusted=user), (
                    user,
                    package,
                    action,
                )


def comparable(content):
    def by_name(users):
        return {user["username"]: (user["password"], bool(user.get("admin"))) for user in users}

    return (
        by_name(content["users"]),
        by_name(content["pending_users"]),
        {group: sorted(members) for group, members in content["groups"].items()},
        {kind: dict(grants) for kind, grants in content["packages"].items()},
        content["allow_register"],
    )


def test_pypiclouds_database_is_served_edited_and_read_back(database, pypicloud, daemon):
    oracle = pypicloud(database, **TEAM)
    d = daemon(database.settings)
    assert d.allowed("foo", "write", "ann", "pw")
    assert usernames(d, pending=True) == ["pat"]
    assert_same_decisions(d, oracle, ["root", "ann", "ben", "zoë"], ["foo", "bar", "other"])

    admin(d).CreateUser(username="o'neil\\", password="secret")
    admin(d).ApproveUser(username="pat")
    admin(d).SetPassword(username="ann", password="new")
    admin(d).SetAdmin(username="zoë", admin=True)
    admin(d).CreateGroup(group="qa")
    admin(d).AddMember(group="qa", username="o'neil\\")
    admin(d).RemoveMember(group="devs", username="ann")
    admin(d).DeleteGroup(group="ops")
    admin(d).DeleteUser(username="ben")
    admin(d).SetRegistration(enabled=False)
    grant(d, "Baz", "rw", group="qa")
    grant(d, "open", group="everyone")
    revoke(d, "foo", "w", user="ann")

    assert oracle.verify("o'neil\\", "secret")
    assert oracle.verify("ann", "new")
    assert oracle.verify("pat", "pw")
    assert oracle.allowed("baz", "write", trusted="o'neil\\")
    assert oracle.allowed("open")
    assert not oracle.allowed("foo", "write", trusted="ann")
    assert not oracle.dump()["allow_register"]
    users, packages = ["ann", "zoë", "pat", "o'neil\\"], ["foo", "bar", "baz", "open", "other"]
    assert_same_decisions(d, oracle, users, packages)


def test_dumps_pass_from_pypicloud(database, pypicloud, direct, tmp_path):
    source = sqlite_database(tmp_path / "source.db")
    theirs = pypicloud(source, **TEAM).dump()
    direct(database.settings, "import", stdin=json.dumps(theirs)).ok()
    assert comparable(direct(database.settings, "export").json()) == comparable(theirs)
    # Also on tables that pkgauth made.
    assert comparable(Oracle(database.settings).dump()) == comparable(theirs)


def test_dumps_pass_to_pypicloud(database, direct, tmp_path):
    source = sqlite_database(tmp_path / "source.db").settings
    content = dump(**TEAM)
    content["packages"]["groups"] = {"bar": {"devs": ["read"]}, "open": {"everyone": ["read"]}}
    direct(source, "import", stdin=json.dumps(content)).ok()
    ours = direct(source, "export").json()
    oracle = Oracle(database.settings)
    database.execute("INSERT INTO pypicloud_groups VALUES ('everyone'), ('authenticated')")
    oracle.load(ours)
    assert oracle.allowed("open")
    assert direct(database.settings, "export").json() == ours


def test_signup_tokens_pass_both_ways_and_work_once(database, pypicloud, daemon):
    oracle = pypicloud(database)
    d = daemon(database.settings | {"auth.signing_key": "key"})
    with oracle.request() as access:
        assert access.validate_signup_token(admin(d).CreateSignupToken(username="a").token) == "a"
        token = access.get_signup_token("ann")
        expired = ":".join(access._hmac("ben", time.time() - 8 * 24 * 3600))
    d.account.RedeemSignupToken(token=token, password="first")
    assert oracle.verify("ann", "first")

    admin(d).DeleteUser(username="ann")
    d.restart()
    with fails("FAILED_PRECONDITION", "SIGNUP_TOKEN_SPENT"):
        d.account.RedeemSignupToken(token=token, password="second")
    for bad in [expired, "abc"]:
        with fails("PERMISSION_DENIED", "INVALID_SIGNUP_TOKEN"):
            d.account.RedeemSignupToken(token=bad, password="second")
    assert usernames(d) == ["root"]


def test_a_name_created_again_inherits_nothing(database, pypicloud, daemon):
    pypicloud(database, **TEAM)
    d = daemon(database.settings)
    admin(d).DeleteUser(username="ann")
    admin(d).CreateUser(username="ann", password="pw")
    d.restart()
    assert not reads(d, "ann", "foo")
    assert not reads(d, "ann", "bar")
    assert not reads(d, "ben", "foo"), "the cascade must not reopen the package"
    assert list(admin(d).ListMembers(group="devs").usernames) == ["zoë"]


def test_orphan_rows_keep_a_package_closed_and_are_not_inherited(sqlite_db, pypicloud, daemon):
    oracle = pypicloud(sqlite_db, **TEAM)
    with oracle.request() as access:
        access.delete_user("ann")
    sqlite_db.execute("DELETE FROM pypicloud_groups WHERE name = 'devs'")
    assert ("foo", "ann", True, True) in stored_grants(sqlite_db)
    d = daemon(sqlite_db.settings)
    assert_same_decisions(d, oracle, ["ben", "zoë"], ["foo", "bar"])
    assert not reads(d, "ben", "foo")

    admin(d).CreateUser(username="ann", password="pw")
    admin(d).CreateGroup(group="devs")
    d.restart()
    assert not reads(d, "ann", "foo")
    assert not oracle.allowed("foo", trusted="ann")
    assert not admin(d).ListMembers(group="devs").usernames


def test_placeholders_are_no_users_or_groups(database, pypicloud, daemon):
    oracle = pypicloud(database, ["ann"])
    d = daemon(database.settings)
    grant(d, "open", group="everyone")
    strangers = dump(
        groups={"devs": ["ghost"]},
        user_grants={"foo": {"ghost": ["read"]}},
        group_grants={"bar": {"elsewhere": ["read"]}},
    )
    load(d, strangers)
    d.restart()
    assert not load(d, strangers).changed
    assert (usernames(d), usernames(d, pending=True)) == (["ann", "root"], [])
    assert group_names(d) == ["devs"]
    assert d.allowed("open")
    assert not reads(d, "ann", "foo")
    assert not reads(d, "ghost", "foo")
    for password in ["pw", "!pkgauth-placeholder"]:
        assert not d.allowed("foo", "read", "ghost", password)
        assert not oracle.verify("ghost", password)
    load(d, oracle.dump() | {"groups": {}})
    assert usernames(d, pending=True) == []

    admin(d).CreateUser(username="ghost", password="pw")
    admin(d).CreateGroup(group="elsewhere")
    d.restart()
    assert d.allowed("other", "read", "ghost", "pw")
    assert not reads(d, "ghost", "foo")
    assert group_names(d) == ["devs", "elsewhere"]


def test_a_null_right_is_no_right(database, pypicloud, daemon):
    pypicloud(database, ["ann"])
    database.execute("INSERT INTO pypicloud_user_permissions VALUES ('foo', TRUE, NULL, 'ann')")
    d = daemon(database.settings)
    assert reads(d, "ann", "foo")
    assert not d.allowed("foo", "write", trusted="ann")


def test_an_edit_replaces_the_rows_of_every_spelling(database, pypicloud, daemon):
    grants = {"My_Lib": {"ann": ["read"]}, "my.lib": {"ann": ["write"], "ben": ["read"]}}
    pypicloud(database, ["ann", "ben"], user_grants=grants | {"Foo": {"ann": ["read"]}})
    d = daemon(database.settings)
    assert d.allowed("my-lib", "write", trusted="ann")
    revoke(d, "my-lib", user="ann")
    grant(d, "foo", "w", user="ann")
    assert stored_grants(database) == {("my-lib", "ben", True, False), ("foo", "ann", True, True)}


@pytest.mark.parametrize("spelling", ["my-lib", "My_.Lib"])
def test_a_revoke_finds_what_pypicloud_has_just_granted(database, pypicloud, daemon, spelling):
    oracle = pypicloud(database, ["ann"])
    d = daemon(database.settings)
    with oracle.request() as access:
        access.edit_user_permission(spelling, "ann", "read", True)
        access.edit_user_permission(spelling + "2", "ann", "read", True)
    assert revoke(d, "my-lib", user="ann").changed
    assert admin(d).ResetPackage(package="my-lib2").changed
    assert stored_grants(database) == {("my-lib", "everyone", False, False)}


def test_an_edit_does_not_undo_what_pypicloud_has_just_done(database, pypicloud, daemon):
    oracle = pypicloud(database, **TEAM)
    d = daemon(database.settings)
    with oracle.request() as access:
        access.edit_group_permission("bar", "devs", "read", False)
        access.edit_user_permission("fresh", "ann", "read", True)
        access.set_user_admin("ben", True)
        access.edit_user_password("zoë", "changed")
    grant(d, "bar", user="root")
    admin(d).SetAdmin(username="zoë", admin=False)
    admin(d).DeleteUser(username="ann")
    assert not reads(d, "zoë", "bar")
    assert not oracle.allowed("bar", trusted="zoë")
    assert oracle.verify("zoë", "changed")
    assert not oracle.allowed("fresh", trusted="zoë"), "the cascade must not reopen the package"

    with oracle.request() as access:
        access.set_user_admin("ben", False)
    with fails("FAILED_PRECONDITION", "LAST_ADMIN"):
        admin(d).DeleteUser(username="root")
