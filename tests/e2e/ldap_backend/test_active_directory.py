"""Samba's Active Directory, with the settings that docs/ldap.md gives."""

import time

import pytest

from support import eventually, fails
from support.samba import DISABLED_ACCOUNT, DOMAIN, GROUPS, REALM, USERS, Samba

from .helpers import documented, groups, identity, ldap_keys, logs_in, new_token

PASSWORD = "User-secret-1"
BY_DN = ldap_keys(base_dn="", user_search_filter="", user_dn_format=f"CN={{username}},{USERS}")


@pytest.fixture(scope="module")
def samba(ca):
    with Samba(ca) as server:
        server.start()
        server.add(GROUPS, objectClass="organizationalUnit")
        server.add_user("pkgauth", PASSWORD)
        team = server.add_group("team", server.add_user("ann", PASSWORD, cn="Lee\\, Ann (QA)"))
        server.add_group("publishers", server.add_group("department", team))
        server.add_group("Index Admins", server.add_group("ops", server.add_user("root", PASSWORD)))
        yield server


@pytest.fixture
def config(samba, tmp_path):
    (tmp_path / "password").write_text(PASSWORD + "\n")
    return documented("Active Directory") | ldap_keys(
        url=samba.ldaps_url,
        ca_file=samba.ca,
        service_password_file=tmp_path / "password",
        timeout=60,
    )


def test_references_from_the_domain_root_are_not_multiple_results(samba, config, daemon):
    with samba.manager() as connection:
        found = connection.search_s(DOMAIN, 2, "(sAMAccountName=ann)", ["cn"])
    assert sorted(dn is None for dn, _ in found) == [False, True, True, True]
    d = daemon(config)
    assert identity(d, "ANN", PASSWORD).username == "ann"
    for login in [("ann", "wrong"), ("ann", ""), ("nobody", PASSWORD), ("*", PASSWORD)]:
        assert not logs_in(d, *login)


@pytest.mark.parametrize(
    "way",
    [
        {},
        {"group_field": ""},
        {
            "group_field": "",
            "nested_groups": False,
            "group_search_filter": "(member:1.2.840.113556.1.4.1941:={dn})",
        },
    ],
    ids=["memberOf", "search", "in-chain"],
)
def test_nested_groups_give_rights_and_admin(way, config, daemon):
    d = daemon(config | ldap_keys(**way))
    assert groups(d, "ann", PASSWORD) == ["department", "publishers", "team"]
    assert d.allowed("foo", "write", "ann", PASSWORD)
    assert not d.allowed("foo", "write", "pkgauth", PASSWORD)
    assert [identity(d, name, PASSWORD).admin for name in ("root", "ann")] == [True, False]


def test_groups_come_in_pages(samba, config, daemon):
    busy = samba.add_user("busy", PASSWORD)
    names = [f"g{number:03}" for number in range(260)]
    group = {"objectClass": "group", "member": busy}
    samba.add_all({f"CN={name},{GROUPS}": group for name in names})
    d = daemon(config | ldap_keys(group_field="", nested_groups=False))
    assert groups(d, "busy", PASSWORD) == names


def test_admin_field_and_user_dn_format_work(config, daemon):
    admins = ldap_keys(admin_group_dn="", admin_field="memberof", admin_value=f"cn=ops,{GROUPS}")
    root = identity(daemon(config | admins | BY_DN), "ROOT", PASSWORD)
    assert (root.username, root.admin) == ("root", True)


@pytest.mark.parametrize("by_dn", [False, True])
def test_a_username_is_only_text(by_dn, config, daemon):
    d = daemon(config | BY_DN if by_dn else config)
    for name in ["*", "r*", "root)(cn=*", "root,CN=x", "root+cn=x", "#00", "\\72oot", "<a>", "é;="]:
        assert not logs_in(d, name, PASSWORD), name


def test_a_name_is_read_from_the_principal_name(config, daemon):
    d = daemon(config | ldap_keys(user_search_filter=f"(userPrincipalName={{username}}@{REALM})"))
    assert identity(d, "Ann", PASSWORD).username == "ann"


def test_plain_text_is_refused_with_the_setting_to_change(samba, config, daemon):
    with fails("UNAVAILABLE") as failure:
        daemon(config | ldap_keys(url=samba.url, ca_file="")).authenticate("ann", PASSWORD)
    assert "auth.ldap.start_tls" in failure.message
    assert logs_in(daemon(config | ldap_keys(url=samba.url, start_tls=True)), "ann", PASSWORD)


def test_an_anonymous_search_is_refused_with_the_setting_to_change(config, daemon):
    d = daemon(config | ldap_keys(service_dn=""))
    with fails("UNAVAILABLE") as failure:
        d.authenticate("ann", PASSWORD)
    assert "auth.ldap.service_dn" in failure.message
    assert d.health("backend.ldap") == "NOT_SERVING"


def test_a_token_follows_its_owners_account(samba, config, sqlite_db, daemon, pkgauth):
    sqlite_db.add_a_group(pkgauth)
    dn = samba.add_user("leaver", PASSWORD)
    d = daemon(sqlite_db.settings | config | ldap_keys(fallback="sql", cache_time=0))
    token = new_token(d, "leaver", PASSWORD)
    assert d.allowed("foo", token=token)
    samba.replace(dn, userAccountControl=DISABLED_ACCOUNT)
    assert not d.allowed("foo", token=token)
    assert not d.allowed("foo", trusted="leaver")
    samba.delete(dn)
    samba.add_user("leaver", PASSWORD)
    assert logs_in(d, "leaver", PASSWORD)
    assert not d.allowed("foo", token=token)


def test_ldap_test_has_no_warning_for_an_ordinary_service_account(config, run):
    assert "warning" not in run(config, "ldap", "test", "ann").ok().stdout


def test_an_account_ends_at_its_expiry_even_while_cached(samba, config, daemon):
    dn = samba.add_user("temp", PASSWORD)
    d = daemon(config)
    assert logs_in(d, "ann", PASSWORD)
    samba.replace(dn, accountExpires=str((int(time.time()) + 5 + 11_644_473_600) * 10**7))
    assert logs_in(d, "temp", PASSWORD)
    eventually(lambda: not logs_in(d, "temp", PASSWORD), within=20, every=0.2)
    assert not daemon(config).allowed("foo", trusted="temp")
