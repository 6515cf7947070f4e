"""Groups from the directory."""

import pytest

from support import fails
from support.openldap import GROUPS, SUFFIX, group_dn, user_dn

from .helpers import ANN, BEN, PASSWORDS, groups, identity, settings

BY_SEARCH = {"group_base_dn": GROUPS}
BY_MEMBER_OF = BY_SEARCH | {"group_field": "memberOf"}
both_ways = pytest.mark.parametrize("way", [BY_SEARCH, BY_MEMBER_OF], ids=["search", "memberOf"])


def test_groups_are_off_unless_configured(directory, daemon):
    directory.add_group("staff", user_dn("ann"))
    d = daemon(settings(directory) | {"pypi.default_write": "staff"})
    assert groups(d, *ANN) == []
    assert not d.allowed("foo", "write", *ANN)


@both_ways
def test_groups_work_in_grants_and_lists_beside_the_stores(way, directory, daemon):
    directory.add_group("staff", user_dn("ann"))
    rules = {
        "pypi.default_write": "staff",
        "pypi.allow_overwrite_groups": "staff",
        "package.foo.group.staff": "r",
        "group.stored": "ann",
    }
    d = daemon(settings(directory, **way, fallback="config") | rules)
    assert groups(d, *ANN) == ["staff", "stored"]
    for question in [("foo", "read"), ("bar", "write"), ("bar", "overwrite")]:
        assert d.allowed(*question, *ANN)
        assert not d.allowed(*question, *BEN)


def test_a_posix_group_lists_uids_and_not_login_names(directory, daemon):
    entry = {"objectClass": "inetOrgPerson", "sn": "x", "uid": "other", "userPassword": "pw"}
    directory.add(f"cn=ann,{SUFFIX}", **entry)
    for group, member in (("anns", "ann"), ("others", "other")):
        directory.add(group_dn(group), objectClass="posixGroup", gidNumber="1", memberUid=member)
    d = daemon(settings(directory, **BY_SEARCH, user_dn_format=f"cn={{username}},{SUFFIX}"))
    assert groups(d, "ann", "pw") == ["others"]


def test_the_search_finds_all_three_kinds_of_group(directory, daemon):
    directory.add_group("names", user_dn("ann"))
    directory.add(group_dn("unique"), objectClass="groupOfUniqueNames", uniqueMember=user_dn("ann"))
    directory.add(group_dn("posix"), objectClass="posixGroup", gidNumber="1", memberUid="ann")
    d = daemon(settings(directory, **BY_SEARCH))
    assert groups(d, "ANN", "ann-secret") == ["names", "posix", "unique"]
    assert groups(d, *BEN) == []
    only_posix = settings(directory, **BY_SEARCH, group_search_filter="(memberUid={username})")
    assert groups(daemon(only_posix), *ANN) == ["posix"]


@both_ways
def test_a_group_outside_the_base_does_not_count(way, directory, daemon):
    directory.add(f"cn=staff,ou=roles,{SUFFIX}", objectClass="groupOfNames", member=user_dn("ann"))
    directory.add_group("a, (b)", user_dn("ann"))
    assert groups(daemon(settings(directory, **way)), *ANN) == ["a, (b)"]


@both_ways
def test_no_group_passes_for_a_built_in_one(way, directory, daemon):
    for name in ["admin", "Everyone", "authenticated", "system.Everyone", "group:admin", "real"]:
        directory.add_group(name, user_dn("ann"))
    lists = {"pypi.default_write": "authenticated", "pypi.allow_delete_groups": "admin"}
    d = daemon(settings(directory, **way) | lists)
    assert groups(d, *ANN) == ["real"]
    assert not d.allowed("foo", "delete", *ANN)


@both_ways
def test_nested_groups_count_when_asked_for_and_may_form_a_ring(way, directory, daemon):
    team = directory.add_group("team", user_dn("ann"))
    department = directory.add_group("department", team)
    company = directory.add_group("company", department)
    directory.replace(team, member=[user_dn("ann"), company])
    directory.add(group_dn("posix"), objectClass="posixGroup", gidNumber="1", memberUid="team")
    config = settings(directory, **way, admin_group_dn=company)
    flat = identity(daemon(config), *ANN)
    nested = identity(daemon(config | {"auth.ldap.nested_groups": "true"}), *ANN)
    assert (flat.groups, flat.admin) == (["team"], False)
    assert (nested.groups, nested.admin) == (["company", "department", "team"], True)


def test_more_groups_than_one_search_may_return_come_in_pages(directory, daemon):
    names = [f"g{number:03}" for number in range(620)]
    for name in names:
        directory.add_group(name, user_dn("ann"))
    directory.add_group("top", group_dn(names[-1]))
    d = daemon(settings(directory, **BY_SEARCH, nested_groups=True, timeout=30))
    assert groups(d, *ANN) == [*names, "top"]


def test_a_list_that_the_server_cuts_short_is_no_answer(openldap, daemon):
    server = openldap(PASSWORDS, extra="sizelimit size.soft=2 size.hard=2 size.prtotal=hard")
    for name in "abc":
        server.add_group(name, user_dn("ann"))
    with fails("UNAVAILABLE") as failure:
        daemon(settings(server, **BY_SEARCH)).authenticate(*ANN)
    assert "size limit" in failure.message


def test_a_missing_base_is_no_answer(directory, daemon):
    with fails("UNAVAILABLE") as failure:
        daemon(settings(directory, group_base_dn=f"ou=gone,{SUFFIX}")).authenticate(*ANN)
    assert "auth.ldap.group_base_dn" in failure.message
