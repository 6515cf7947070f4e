"""Names that MySQL takes for one."""

import pytest

from support import fails

from .helpers import admin, dump, grant, load, reads, revoke, stored_grants, usernames

ANNS = {"user_grants": {"foo": {"ann": ["read"]}}, "groups": {"devs": ["ann"]}}


@pytest.mark.parametrize("options", ["", "COLLATE utf8mb4_bin", "CHARACTER SET latin1"])
def test_a_login_needs_the_exact_name(mariadb, pypicloud, daemon, options):
    with mariadb.create_database(options) as database:
        pypicloud(database, ["ann", "zoë"])
        d = daemon(database.settings)
        grant(d, "foo", user="zoë")
        assert d.allowed("foo", "read", "zoë", "pw")
        assert d.allowed("bar", "read", "ann", "pw")
        for name in ["ANN", "ann ", "zoe"]:
            assert not d.allowed("bar", "read", name, "pw")


def test_an_edit_never_reaches_a_lookalike(mariadb_db, seed, daemon):
    seed(mariadb_db, ["ann"], **ANNS)
    d = daemon(mariadb_db.settings)
    before = admin(d).Export().dump
    for edit in [
        lambda: admin(d).CreateUser(username="ANN", password="other"),
        lambda: admin(d).CreateGroup(group="Devs"),
        lambda: load(d, dump(["ann "])),
        lambda: load(d, dump(user_grants={"bar": {"ANN": ["read"]}})),
        lambda: load(d, dump(groups={"ops": ["änn"]})),
    ]:
        with fails("FAILED_PRECONDITION", "DOES_NOT_FIT") as failure:
            edit()
        assert "collation" in failure.message
    assert not admin(d).DeleteUser(username="ANN").changed
    assert not admin(d).DeleteGroup(group="DEVS").changed
    assert not admin(d).RemoveMember(group="devs", username="ANN").changed
    assert not revoke(d, "foo", user="ANN").changed
    assert admin(d).Export().dump == before


def test_a_cascade_through_a_lookalike_is_refused(mariadb_db, pypicloud, daemon):
    pypicloud(mariadb_db, ["ann", "ben"], user_grants={"foo": {"ANN": ["read"]}})
    d = daemon(mariadb_db.settings)
    with fails("FAILED_PRECONDITION", "DOES_NOT_FIT") as failure:
        admin(d).DeleteUser(username="ann")
    assert '"foo"' in failure.message
    assert stored_grants(mariadb_db) == {("foo", "ANN", True, False)}
    revoke(d, "foo", user="ANN")
    admin(d).DeleteUser(username="ann")
    assert not reads(d, "ben", "foo")


def test_a_name_that_the_character_set_lacks_is_refused(mariadb, seed, daemon):
    with mariadb.create_database("CHARACTER SET latin1") as database:
        seed(database)
        d = daemon(database.settings)
        with fails("FAILED_PRECONDITION", "DOES_NOT_FIT"):
            admin(d).CreateUser(username="安", password="pw")
        assert usernames(d) == ["root"]


def test_lookalikes_are_two_users_where_the_engine_allows(postgres_db, sqlite_db, seed, daemon):
    for database in [postgres_db, sqlite_db]:
        seed(database, ["ann", "ANN"], **ANNS)
        d = daemon(database.settings)
        assert not reads(d, "ANN", "foo")
        admin(d).DeleteUser(username="ANN")
        assert reads(d, "ann", "foo")
