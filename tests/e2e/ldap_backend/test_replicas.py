"""Which answers are about the user, and which send pkgauth to another replica."""

import grpc
import pytest

from support import credentials
from support.openldap import GROUPS, MANAGER, MANAGER_PASSWORD, PEOPLE, RETCODE, user_dn

from .helpers import (
    ANN,
    BEN,
    PASSWORDS,
    by_search,
    groups,
    health_becomes,
    logs_in,
    settings,
    unavailable,
)

both_modes = pytest.mark.parametrize("mode", [{}, by_search(base=PEOPLE)], ids=["dn", "search"])
# The one account that can bind to a server with no entries.
AS_MANAGER = {"service_dn": MANAGER, "service_password": MANAGER_PASSWORD}


@pytest.mark.parametrize("code", [53, 50, 123])
def test_a_refused_account_is_not_tried_on_another_replica(code, openldap, directory, daemon):
    first = openldap(PASSWORDS, **RETCODE)
    first.answer_with(user_dn("ann"), "bind", code)
    d = daemon(settings(first, url=[first.url, directory.url]))
    assert not logs_in(d, *ANN)
    assert d.health("backend.ldap") == "SERVING"
    guesses = [
        d.access.Authenticate.future(credentials=credentials("ann", f"guess {n}"))
        for n in range(40)
    ]
    assert grpc.StatusCode.RESOURCE_EXHAUSTED in {guess.code() for guess in guesses}
    assert logs_in(d, *BEN)
    assert [directory.binds(user_dn(name)) for name in ("ann", "ben")] == [0, 0]


def test_a_busy_server_is_passed_over(openldap, directory, daemon):
    first = openldap(PASSWORDS, **RETCODE)
    first.answer_with(user_dn("ann"), "bind", 51)
    assert logs_in(daemon(settings(first, url=[first.url, directory.url])), *ANN)
    assert [server.binds(user_dn("ann")) for server in (first, directory)] == [1, 1]


@both_modes
@pytest.mark.parametrize("extra", ["", "referral ldap://127.0.0.1:1"], ids=["plain", "referring"])
def test_an_empty_replica_is_passed_over(mode, extra, openldap, directory, daemon):
    empty = openldap(extra=extra).wipe()
    d = daemon(settings(directory, **mode, **AS_MANAGER, url=[empty.url, directory.url]))
    assert logs_in(d, *ANN)
    assert not logs_in(d, "nobody", "pw")
    assert d.health("backend.ldap") == "SERVING"


@both_modes
def test_a_directory_that_is_being_rebuilt_is_down_until_it_is_back(mode, directory, daemon):
    d = daemon(settings(directory, **mode, **AS_MANAGER))
    assert d.allowed("foo", trusted="ann")
    directory.wipe()
    # Only ann's entry is cached.
    for login in (ANN, BEN):
        assert f"{PEOPLE} does not exist" in unavailable(d, login)
    assert d.health("backend.ldap") == "NOT_SERVING"
    directory.load(PASSWORDS)
    health_becomes(d, "SERVING")
    assert logs_in(d, *ANN)
    assert logs_in(d, *BEN)


def test_a_replica_without_the_groups_is_passed_over(openldap, directory, daemon, run):
    partial = openldap(PASSWORDS)
    partial.delete(GROUPS)
    directory.add_group("staff", user_dn("ann"))
    config = settings(directory, url=[partial.url, directory.url], group_base_dn=GROUPS)
    assert groups(daemon(config), *ANN) == ["staff"]
    report = run(config, "ldap", "test", "ann")
    assert report.returncode == 3
    assert f"{partial.url}: {GROUPS} does not exist" in report.stdout


def test_no_such_object_under_a_base_that_exists_is_an_unknown_user(openldap, daemon):
    """Google's directory answers so."""
    server = openldap(PASSWORDS, **RETCODE)
    server.answer_with(user_dn("ben"), "search", 32)
    d = daemon(settings(server, **by_search(base=PEOPLE)))
    assert not logs_in(d, *BEN)
    assert d.health("backend.ldap") == "SERVING"
    assert logs_in(d, *ANN)


def test_logins_by_dn_need_no_access_to_the_entry_above_the_users(openldap, daemon):
    server = openldap(PASSWORDS, database=f'access to dn.base="{PEOPLE}" by * none')
    d = daemon(settings(server))
    assert logs_in(d, *ANN)
    assert not logs_in(d, "ann", "wrong")
    assert d.health("backend.ldap") == "SERVING"
