"""Rules, local accounts and API tokens in a store, for users in the directory."""

import pytest

from support import eventually, fails
from support.openldap import GROUPS, user_dn

from .helpers import ANN, BEN, ROOT, identity, invalidate, logs_in, new_token, settings


@pytest.fixture(params=["sql", "aws_secrets_manager"])
def d(request, directory, daemon):
    if request.param == "sql":
        store, env = request.getfixturevalue("sqlite_db").settings, None
    else:
        moto = request.getfixturevalue("moto")
        store, env = moto.new_settings(), moto.client_env()
    ldap = settings(directory, fallback=request.param, local_users="ci", group_base_dn=GROUPS)
    return daemon(store | ldap, env=env)


def as_root(d, *args, **options):
    return d.cli(*args, user="root", password="root-secret", **options)


def test_rules_for_directory_users_and_groups_are_edited_through_the_api(d, directory):
    directory.add_group("staff", user_dn("ben"))
    as_root(d, "grant", "foo", "--user", "ANN", "rw").ok()
    as_root(d, "grant", "bar", "--group", "staff", "w").ok()
    as_root(d, "group", "add", "stored").ok()
    as_root(d, "group", "add-member", "stored", "ann").ok()
    assert identity(d, *ANN).groups == ["stored"]
    assert [d.allowed("foo", "write", *login) for login in (ANN, BEN)] == [True, False]
    assert [d.allowed("bar", "write", *login) for login in (ANN, BEN)] == [False, True]
    as_root(d, "revoke", "foo", "--user", "ann", "rw").ok()
    assert not d.allowed("foo", "read", *ANN)


def test_only_a_listed_name_can_be_a_local_account(d):
    as_root(d, "user", "add", "ci", "--password-stdin", stdin="ci-secret\n").ok()
    assert logs_in(d, "ci", "ci-secret")
    for name in ("ann", "CI"):
        refused = as_root(d, "user", "add", name, "--password-stdin", stdin="pw\n")
        assert refused.returncode == 1
        assert "auth.ldap.local_users" in refused.stderr
    with fails("FAILED_PRECONDITION"):
        d.admin.as_user(*ROOT).SetAdmin(username="ann", admin=True)


def test_a_token_ends_with_its_owner_and_is_not_inherited(d, directory):
    token = new_token(d, "ANN", "ann-secret")
    directory.replace(user_dn("ann"), userPassword="changed")
    invalidate(d, "ann")
    assert d.authenticate(token=token).identity.username == "ann"
    directory.delete(user_dn("ann"))
    invalidate(d, "ann")
    assert not d.allowed("foo", token=token)
    directory.add_user(*ANN)
    invalidate(d, "ann")
    assert logs_in(d, *ANN)
    assert not d.allowed("foo", token=token)


def test_a_token_as_its_owners_password_never_reaches_the_directory(directory, sqlite_db, daemon):
    d = daemon(sqlite_db.settings | settings(directory, fallback="sql"))
    token = new_token(d, *ANN)
    assert identity(d, "ANN", token).username == "ann"
    assert not logs_in(d, "ben", token)
    d.account.as_user(*ANN).RevokeToken(name="ci")
    assert not logs_in(d, "ann", token)
    assert [directory.binds(user_dn(name)) for name in ("ann", "ben")] == [1, 0]


def test_a_token_stops_within_cache_time_of_a_lock(directory, sqlite_db, daemon, pkgauth):
    sqlite_db.add_a_group(pkgauth)
    d = daemon(sqlite_db.settings | settings(directory, fallback="sql", cache_time=1))
    token = new_token(d, *ANN)
    assert d.allowed("foo", token=token)
    directory.replace(user_dn("ann"), pwdAccountLockedTime="000001010000Z")
    eventually(lambda: not d.allowed("foo", token=token), within=20)
    assert directory.binds(user_dn("ann")) == 1
