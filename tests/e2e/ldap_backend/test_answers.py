"""What commands say about users and groups that are the directory's."""

import pytest

from support.openldap import GROUPS, user_dn

from .helpers import ANN, ROOT, invalidate, logs_in, new_token, settings


@pytest.fixture
def d(directory, sqlite_db, daemon):
    directory.add_group("publishers", user_dn("ann"))
    ldap = settings(directory, fallback="sql", local_users="ci", group_base_dn=GROUPS)
    d = daemon(sqlite_db.settings | ldap)
    d.as_root = lambda line, **more: d.cli(*line.split(), user=ROOT[0], password=ROOT[1], **more)
    return d


def test_a_local_account_gets_no_rights_before_it_exists(d):
    d.as_root("group add robots").ok()
    lines = ["grant foo --user ci r", "group add-member robots ci"]
    for line in lines:
        refused = d.as_root(line)
        assert (refused.returncode, 'no user "ci"' in refused.stderr) == (1, True)
    d.as_root("user add ci --password-stdin", stdin="pw").ok()
    assert all(d.as_root(f"{line} --json").json()["changed"] for line in lines)


def test_a_grant_to_a_group_that_the_directory_lacks_warns(d):
    warning = d.as_root("grant foo --group Publishers w").ok().stderr
    assert 'admits nobody; case matters, and there is "publishers"' in warning
    assert "admits nobody" in d.as_root("grant foo --group pub* w").ok().stderr
    assert d.as_root("grant foo --group publishers w").ok().stderr == ""


def test_taking_rights_from_a_directory_user_says_what_remains(d):
    d.as_root("grant foo --user ann w").ok()
    d.as_root("grant foo --group publishers w").ok()
    assert 'group "publishers"' in d.as_root("revoke foo --user ann w").ok().stderr
    assert "still in" in d.as_root("group remove-member publishers ann").ok().stderr

    new_token(d, *ANN)
    removed = d.as_root("user remove ann").ok()
    assert "but not the account" in removed.stdout
    assert "can still log in" in removed.stderr
    assert "0 grants, 0 memberships, 1 tokens" in removed.stderr
    assert logs_in(d, *ANN)


def test_a_token_of_someone_who_has_left_is_listed_as_ended(d, directory):
    new_token(d, *ANN)
    directory.delete(user_dn("ann"))
    invalidate(d, "ann")
    assert [row["status"] for row in d.as_root("token list --all --json").json()] == ["owner_gone"]


def test_an_empty_store_does_not_replace_a_backup_through_a_daemon(d):
    (backup := d.folder / "backup.gz").write_text("precious")
    refused = d.as_root("export -o backup.gz")
    assert (refused.returncode, backup.read_text()) == (3, "precious")
