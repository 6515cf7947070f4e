"""Owners, access reviews and `apply`, with a directory's users and groups."""

import pytest

from support import fails
from support.openldap import GROUPS, MANAGER, group_dn, user_dn
from support.rights import grant, listed_owners, ownership, rights

from .helpers import ANN, BEN, ROOT, invalidate, settings


@pytest.fixture
def d(directory, sqlite_db, daemon):
    """The directory has ben in its group staff."""
    directory.add_group("staff", user_dn("ben"))
    ldap = settings(directory, fallback="sql", local_users="ci", group_base_dn=GROUPS)
    d = daemon(sqlite_db.settings | ldap)
    d.root = d.admin.as_user(*ROOT)
    return d


def test_a_directorys_group_owns_for_as_long_as_one_is_in_it(d, directory):
    d.root.AddOwner(**ownership("acme-* group staff"))
    ben = d.admin.as_user("BEN", BEN[1])
    ben.Grant(grant=grant("acme-db user ANN r"))
    ben.AddOwner(**ownership("acme-db user ANN"))
    assert rights(d, "acme-db", "ann") == "r"
    assert listed_owners(d.admin.as_user(*ANN)) == ["acme-db user ann"]
    assert "staf" in d.root.AddOwner(**ownership("foo group staf")).warnings[0]

    directory.replace(group_dn("staff"), member=[MANAGER])
    invalidate(d, "ben")
    with fails("PERMISSION_DENIED"):
        ben.Grant(grant=grant("acme-db user ben r"))


def test_an_owner_cannot_reach_everyone_by_another_name(d):
    """Beside a directory, a grant may name a group that the store lacks."""
    d.root.AddOwner(**ownership("foo user ann"))
    ann = d.admin.as_user(*ANN)
    with fails("PERMISSION_DENIED"):
        ann.Grant(grant=grant("foo group system.Everyone r"))
    for name in ("Everyone", "group:everyone", "group:system.Everyone"):
        ann.Grant.future(grant=grant(f"foo group {name} r")).code()
        assert rights(d, "foo") == ""
    for name in ("system.Everyone", "system.Authenticated"):
        with fails("INVALID_ARGUMENT"):
            ann.AddOwner(**ownership(f"foo group {name}"))


def test_access_says_that_a_directorys_members_cannot_be_listed(d):
    d.root.Grant(grant=grant("foo group staff rw"))
    d.root.Grant(grant=grant("foo user ann r"))
    answer = d.cli("access", "foo", "--json", user=ROOT[0], password=ROOT[1])
    listed = {(row["kind"], row["name"]) for row in answer.json()}
    assert listed == {("group", "staff"), ("user", "ann")}
    assert "cannot list" in answer.stderr

    own = d.account.as_user("BEN", BEN[1]).ListUserAccess().entries
    assert [(entry.package, entry.access.write) for entry in own] == [("", False), ("foo", True)]


def test_apply_takes_a_directorys_names_and_says_what_it_cannot_know(d):
    # The store's empty group does not hide the directory's members.
    file = b"group.staff =\npackage.foo.group.staff = rw\npackage.foo.user.ann = r\n"
    report = d.root.Apply(file=file, prune=True)
    assert [rights(d, "foo", user) for user in ("ann", "ben")] == ["r", "rw"]
    assert any(row.subject.group == "staff" and row.gains_write for row in report.access_changes)
    assert "directory" in " ".join(report.warnings)
    with fails("NOT_FOUND", "NO_SUCH_USER"):
        d.root.Apply(file=file + b"package.foo.user.ci = r\n")
