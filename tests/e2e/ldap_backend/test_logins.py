"""Who can log in, and under what name."""

import pytest

from support import fails, hashed, pb
from support.openldap import PEOPLE, SERVICE, SERVICE_PASSWORD, SUFFIX, user_dn

from .helpers import ANN, BEN, ROOT, by_search, identity, logs_in, settings

both_modes = pytest.mark.parametrize("mode", [{}, by_search()], ids=["dn", "search"])


@pytest.mark.parametrize("password", ["", "\0", "ann-secret\0"])
def test_an_empty_password_is_denied_with_no_bind(password, directory, daemon):
    decision = daemon(settings(directory)).authorize("foo", "read", "ann", password)
    assert decision.reason == pb.REASON_INVALID_CREDENTIALS
    assert directory.binds(user_dn("ann")) == 0


@both_modes
def test_a_username_is_only_text(mode, directory, daemon):
    d = daemon(settings(directory, **mode))
    hostile = ["*", "a*", "ann)(uid=*", "ann,ou=x", "ann+cn=ann", "\\61nn", "ann\\", "ann\0", "#61"]
    for name in [*hostile, "", " ", "{username}", '"ann"', "ann\n", "é" * 127, "\u200b"]:
        assert not logs_in(d, name, "ann-secret"), name
        assert not d.allowed("foo", trusted=name or " "), name
    assert directory.binds(user_dn("ann")) == 0


@both_modes
def test_a_name_with_special_characters_logs_in(mode, directory, daemon):
    name = "lee, ann (x*) \\+"
    directory.add_user(name, "pw")
    directory.set_admins(name)
    user = identity(daemon(settings(directory, **mode)), name.upper(), "pw")
    assert (user.username, user.admin) == (name, True)


@both_modes
def test_the_user_is_named_as_the_directory_spells_them(mode, directory, daemon):
    d = daemon(settings(directory, **mode, fallback="config") | {"package.foo.user.ann": "rw"})
    for spelling in ["ANN", "ann", " Ann ", "\uff41\uff4e\uff4e", "ANN"]:
        assert identity(d, spelling, "ann-secret").username == "ann"
        assert d.allowed("foo", "write", spelling, "ann-secret")
        assert d.allowed("foo", "write", trusted=spelling)
    assert directory.binds(user_dn("ann")) == 1


def test_a_second_value_does_not_give_another_users_name(directory, daemon):
    directory.replace(user_dn("ben"), uid=["ben", "aaron"], mail="ben@example.org")
    d = daemon(settings(directory, **by_search("(|(uid={username})(mail={username}))")))
    for name in ["ben", "aaron", "ben@example.org"]:
        assert identity(d, name.upper(), "ben-secret").username == name


@both_modes
def test_admin_value_is_one_dn_however_it_is_spelled(mode, directory, daemon):
    value = "CN=Index Admins, OU=Roles,DC=example,DC=org"
    admins = {"admin_group_dn": None, "admin_field": "memberof", "admin_value": value}
    directory.add_group("Index Admins", user_dn("ann"))
    d = daemon(settings(directory, **mode, **admins))
    assert identity(d, *ROOT).admin
    assert not identity(d, *ANN).admin


def test_admin_group_dn_works_in_search_mode(directory, daemon):
    d = daemon(settings(directory, **by_search()))
    assert [identity(d, *login).admin for login in (ROOT, ANN)] == [True, False]


def test_searches_run_as_the_service_account_after_a_users_bind(directory, daemon):
    d = daemon(settings(directory, cache_time=0))
    for _ in range(3):
        assert logs_in(d, *ANN)
        assert not logs_in(d, "ben", "wrong")
        assert identity(d, *ROOT).admin
    assert directory.binds(SERVICE) <= 2


def test_a_directory_user_cannot_take_the_service_accounts_name(directory, daemon):
    d = daemon(settings(directory, service_username="ann"))
    assert identity(d, "ann", SERVICE_PASSWORD).admin
    assert not logs_in(d, *ANN)
    assert not logs_in(d, "ANN", "ann-secret")


def test_a_permanent_lock_disables_an_account_and_a_passing_one_does_not(directory, daemon):
    directory.replace(user_dn("ann"), pwdAccountLockedTime="000001010000Z")
    directory.replace(user_dn("ben"), pwdAccountLockedTime="20200101000000Z")
    d = daemon(settings(directory))
    assert not d.allowed("foo", trusted="ann")
    assert not logs_in(d, *ANN)
    assert d.allowed("foo", trusted="ben")


class TestLocalAccounts:
    @pytest.fixture
    def config(self, directory):
        directory.add_user("ci", "directory-secret")
        return settings(directory, fallback="config", local_users="ci ghost") | {
            "user.ci": hashed("local-secret"),
            "user.ann": hashed("stored-secret"),
            "package.foo.user.ci": "rw",
            "auth.admins": "ann",
        }

    def test_a_name_has_one_source(self, config, directory, daemon):
        directory.add_user("ghost", "directory-secret")
        d = daemon(config)
        assert d.allowed("foo", "write", "ci", "local-secret")
        assert not logs_in(d, "ci", "directory-secret")
        assert not logs_in(d, "ghost", "directory-secret")
        assert not logs_in(d, "ann", "stored-secret")
        assert not identity(d, *ANN).admin

    def test_no_other_spelling_reaches_the_directory(self, config, directory, daemon):
        d = daemon(config)
        for name in ["CI", " ci", "ci ", "\uff43\uff49", "c\u00adi", "\u217d\u2170"]:
            assert not logs_in(d, name, "directory-secret"), name
            assert not logs_in(d, name, "local-secret"), name
            assert not d.allowed("foo", trusted=name), name
        assert directory.searches(PEOPLE) == 0

    def test_they_work_while_the_directory_is_down(self, config, directory, daemon):
        directory.stop()
        d = daemon(config)
        assert d.allowed("foo", "write", "ci", "local-secret")
        with fails("UNAVAILABLE"):
            d.authenticate("ann", "stored-secret")


def test_an_entry_outside_the_base_cannot_log_in(directory, daemon):
    directory.add_user("eve", "pw", dn=f"uid=eve,ou=roles,{SUFFIX}")
    d = daemon(settings(directory, **by_search(base=PEOPLE)))
    assert not logs_in(d, "eve", "pw")
    assert logs_in(d, *BEN)


def test_a_filter_may_escape_parentheses_with_a_backslash(directory, daemon):
    directory.replace(user_dn("ann"), ou="Staff (EU)")
    search = r"(&(ou=Staff \(EU\))(uid={username}))"
    with directory.manager() as libldap:
        assert len(libldap.search_s(SUFFIX, 2, search.format(username="ann"))) == 1
    d = daemon(settings(directory, **by_search(search)))
    assert [logs_in(d, *login) for login in (ANN, BEN)] == [True, False]


def test_no_password_reaches_the_log(directory, daemon):
    d = daemon(settings(directory), "--log-level", "trace")
    assert logs_in(d, *ANN)
    assert not logs_in(d, "ann", "wrong-secret")
    directory.stop()
    with fails("UNAVAILABLE") as failure:
        d.authenticate(*BEN)
    assert "-secret" not in d.log() + failure.message
