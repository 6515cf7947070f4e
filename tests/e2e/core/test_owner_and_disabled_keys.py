"""Owners and disabled users in a config file."""

import pytest

from support import eventually, fails
from support.accounts import login, user_lines
from support.ini import write_config
from support.rights import grant, listed_grants, listed_owners, rights

ANN, BEN, ROOT = login("ann"), login("ben"), login("root")
HEAD = user_lines("ann", "ben", "root") + (
    "auth.admins = root\ngroup.leads = ben\n"
    "package.acme-*.user.ann = rw\npackage.foo.user.ben = r\n"
)
OWNERS = "pkgauth.owner.Acme_*.groups = leads\npkgauth.owner.my.lib.users =\n    ann\n    ben\n"
DISABLED = "pkgauth.disabled_users = ann\n"


@pytest.fixture
def validate(pkgauth, tmp_path):
    def run(text):
        return pkgauth("validate", "--config", write_config(tmp_path / "config.ini", HEAD + text))

    return run


def test_owners_review_their_packages_and_nobody_edits(daemon):
    d = daemon(HEAD + OWNERS)
    root, ben = d.admin.as_user(*ROOT), d.admin.as_user(*BEN)
    assert listed_owners(root) == ["acme-* group leads", "my-lib user ann", "my-lib user ben"]
    assert listed_grants(ben) == ["acme-* user ann rw"]
    assert len(ben.ListPackageAccess(package="acme-db").entries) == 2
    assert [rights(d, name, "ben") for name in ("acme-db", "my-lib")] == ["", "r"]
    for call, fields in [
        (ben.Grant, {"grant": grant("acme-db user ben r")}),
        (root.SetDisabled, {"username": "ann", "disabled": True}),
        (root.Apply, {"file": OWNERS.encode(), "dry_run": True}),
    ]:
        with fails("FAILED_PRECONDITION", "READ_ONLY"):
            call(**fields)


def test_both_follow_the_file(daemon):
    d = daemon(HEAD + OWNERS)
    assert d.authenticate(*ANN).authenticated
    d.write_config(HEAD + DISABLED)
    eventually(lambda: not d.authenticate(*ANN).authenticated, within=15)
    assert rights(d, "acme-db", "ann") == ""
    with fails("PERMISSION_DENIED"):
        d.admin.as_user(*BEN).ListOwners()
    d.write_config(HEAD)
    eventually(lambda: d.authenticate(*ANN).authenticated, within=15)


def test_a_file_that_is_cut_short_enables_nobody(daemon):
    d = daemon(HEAD + DISABLED)
    with open(d.config, "r+") as file:
        file.truncate(len(HEAD))
    eventually(lambda: "half-written" in d.log(), within=15)
    assert not d.authenticate(*ANN).authenticated


@pytest.mark.parametrize(
    "line",
    [
        "pkgauth.disabled_user = ann",
        "pkgauth.disabled-users = ann",
        "pkgauth.disabled_users = ann, ben",
        "pkgauth.owner.foo = ann",
        "pkgauth.owner.foo.user = ann",
        "pkgauth.owner.a*b.users = ann",
        "pkgauth.owner.foo.groups = authenticated",
        "pkgauth.owner.foo.groups = system.Everyone",
    ],
)
def test_a_mistake_is_an_error_that_names_its_key(validate, line):
    result = validate(line + "\n")
    assert result.returncode == 2
    assert line.split()[0] in result.stderr


def test_validate_names_unknown_users_and_groups(validate):
    clean = validate(OWNERS + DISABLED).ok()
    assert "warning:" not in clean.stdout + clean.stderr
    result = validate("pkgauth.disabled_users = anne\npkgauth.owner.foo.groups = leeds\n").ok()
    assert all(name in result.stdout + result.stderr for name in ("anne", "leeds"))


def test_disabled_users_that_would_have_no_effect_are_an_error(daemon, sqlite_db):
    beside_a_store = daemon(sqlite_db.settings | {"pkgauth.disabled_users": "ann"}, wait=False)
    assert beside_a_store.wait() == 2
    assert "user disable" in beside_a_store.log()
