"""Disabling a directory's users, and finding those who have left it."""

import pytest

from support import eventually, fails
from support.openldap import GROUPS, user_dn
from support.rights import grant, ownership, rights

from .helpers import ANN, BEN, ROOT, invalidate, logs_in, new_token, settings


@pytest.fixture
def d(directory, sqlite_db, daemon):
    ldap = settings(directory, fallback="sql", local_users="ci", group_base_dn=GROUPS)
    d = daemon(sqlite_db.settings | ldap)
    d.root = d.admin.as_user(*ROOT)
    d.root.Grant(grant=grant("foo user ann rw"))
    return d


def as_root(d, line):
    return d.cli(*line.split(), user=ROOT[0], password=ROOT[1])


def gets_in(d, token):
    """By each way, and in each spelling."""
    ways = [{"token": token}]
    for name in ("ann", "ANN", " Ann "):
        ways += [{"trusted": name}, *({"user": name, "password": pw} for pw in (ANN[1], token))]
    return {d.allowed("foo", **way) for way in ways}


def test_a_user_is_disabled_at_once_in_every_spelling(d):
    token = new_token(d, *ANN)
    assert gets_in(d, token) == {True}
    as_root(d, "user disable ANN").ok()
    assert gets_in(d, token) == {False}
    assert d.root.GetUser(username="Ann").user.disabled
    assert logs_in(d, *BEN)
    as_root(d, "user enable Ann").ok()
    assert gets_in(d, token) == {True}


def test_a_user_who_was_disabled_while_locked_is_enabled_in_any_spelling(d, directory):
    directory.replace(user_dn("ann"), pwdAccountLockedTime="000001010000Z")
    invalidate(d)
    assert "check the spelling" in as_root(d, "user disable ANN").ok().stderr
    directory.replace(user_dn("ann"), pwdAccountLockedTime=[])
    invalidate(d)
    assert not logs_in(d, *ANN)
    assert d.root.SetDisabled(username="ann", disabled=False).changed
    assert logs_in(d, *ANN)


def test_a_user_is_disabled_while_the_directory_is_down(d, directory):
    token = new_token(d, *ANN)
    invalidate(d, "ann")
    assert logs_in(d, *ROOT)
    directory.stop()
    assert d.root.SetDisabled(username="ann", disabled=True).changed
    with fails("UNAVAILABLE"):
        d.root.SetDisabled(username="unheard-of", disabled=True)
    with fails("UNAVAILABLE"):
        d.root.ListLeavers()
    directory.start()
    assert eventually(lambda: gets_in(d, token), within=30) == {False}


def test_removing_a_disabled_user_does_not_let_them_back_in(d):
    as_root(d, "user disable ann").ok()
    as_root(d, "user remove ann").ok()
    assert not logs_in(d, *ANN)
    as_root(d, "user enable ann").ok()
    assert logs_in(d, *ANN)
    assert rights(d, "foo", "ann") == ""


def test_a_directorys_admin_is_disabled_only_by_another(d, directory):
    with fails("FAILED_PRECONDITION", "LAST_ADMIN"):
        d.root.SetDisabled(username="ROOT", disabled=True)
    directory.set_admins("root", "ben")
    invalidate(d)
    d.admin.as_user(*BEN).SetDisabled(username="root", disabled=True)
    with fails("UNAUTHENTICATED"):
        d.root.SetDisabled(username="root", disabled=False)


def test_the_report_lists_what_is_left_of_those_who_have_left(d, directory):
    d.root.CreateUser(username="ci", no_password=True)
    d.root.CreateGroup(group="devs")
    for name in ("ann", "ben", "ci"):
        d.root.AddMember(group="devs", username=name)
    d.root.AddOwner(**ownership("acme-* user ann"))
    new_token(d, *ANN)
    d.root.SetDisabled(username="ben", disabled=True)
    assert as_root(d, "user leavers --json").json() == []

    directory.delete(user_dn("ann"))
    invalidate(d)
    left = {
        "grants": ["foo"],
        "groups": ["devs"],
        "owns": ["acme-*"],
        "tokens": ["ci"],
        "publishers": [],
    }
    assert as_root(d, "user leavers --json").json() == [{"username": "ann"} | left]
    as_root(d, "user remove ann").ok()
    assert as_root(d, "user leavers --json").json() == []


def test_a_config_file_disables_a_directorys_user_in_any_case(directory, daemon):
    d = daemon(settings(directory, fallback="config") | {"pkgauth.disabled_users": "ANN"})
    assert [logs_in(d, *who) for who in (ANN, BEN)] == [False, True]
