"""Bringing the first release's tables up to date, and working beside other releases."""

import json
from pathlib import Path

import pytest

from support import eventually, fails

from .helpers import admin, grant, reader_account, reads, revoke

FORMATS = Path(__file__).parent / "formats"
TOKEN = (FORMATS / "1-token.txt").read_text().strip()
EXPORT = json.loads((FORMATS / "1-export.json").read_text())


@pytest.fixture
def first_release(database):
    """A database as the first release wrote it."""
    for file in [f"1-{database.engine}.sql", "1-rows.sql"]:
        for statement in (FORMATS / file).read_text().split(";\n")[:-1]:
            database.execute(statement.replace(":", r"\:"))
    return database


def migrations(database):
    return sorted(row[0] for row in database.execute("SELECT version FROM pkgauth_migrations"))


def assert_whole(d):
    assert json.loads(admin(d).Export().dump) == EXPORT
    assert d.allowed("acme-tools", "write", token=TOKEN)


def test_replicas_migrate_together_and_keep_the_first_format(first_release, daemon):
    daemons = [daemon(first_release.settings, wait=False) for _ in range(4)]
    for d in daemons:
        d.wait_ready()
        assert_whole(d)
        assert "ERROR" not in d.log()
    assert grant(daemons[0], "new", user="ann").changed
    assert migrations(first_release) == [2, 3, 4]
    assert first_release.execute("SELECT format FROM pkgauth_state") == [(1,)]


@pytest.mark.parametrize(
    "undo",
    ["DELETE FROM pkgauth_migrations", "DROP TABLE pkgauth_migrations"],
    ids=["before its record", "between its tables"],
)
def test_a_migration_that_was_killed_is_finished(first_release, daemon, undo):
    """These are the states that a kill leaves on MySQL, which commits each statement."""
    d = daemon(first_release.settings)
    d.kill()
    first_release.execute(undo)
    assert_whole(d.start())
    assert migrations(first_release) == [2, 3, 4]


def test_a_read_only_account_serves_before_and_after_a_migration(first_release, daemon):
    reader = daemon(reader_account(first_release))
    assert_whole(reader)
    writer = daemon(first_release.settings)
    grant(writer, "new", user="ann")
    revoke(writer, "new", user="ann")
    eventually(lambda: not reads(reader, "ann", "new"))
    assert reader.allowed("acme-tools", "write", token=TOKEN)


@pytest.mark.parametrize("database", ["postgres", "mariadb"], indirect=True)
def test_an_account_that_cannot_create_tables_still_edits(first_release, daemon):
    settings = reader_account(first_release)
    tables = "ALL TABLES IN SCHEMA public" if first_release.engine == "postgres" else "*"
    first_release.execute(
        f"GRANT INSERT, UPDATE, DELETE ON {tables} TO reader_{first_release.name}"
    )
    d = daemon(settings)
    assert grant(d, "new", user="ann").changed
    assert d.account.as_user("root", "pw").CreateToken(token={"name": "new"}).secret


def test_a_record_of_a_later_release_is_left_alone(database, seed, daemon):
    seed(database, ["ann"])
    database.execute("INSERT INTO pkgauth_records VALUES ('later/ann', '{}')")
    d = daemon(database.settings)
    admin(d).DeleteUser(username="ann")
    assert database.execute("SELECT COUNT(*) FROM pkgauth_records") == [(1,)]


def test_a_running_daemon_stops_deciding_as_soon_as_the_format_is_newer(database, seed, daemon):
    seed(database, ["ann"])
    d = daemon(database.settings)
    database.execute("UPDATE pkgauth_state SET format = 99")
    eventually(lambda: "upgrade pkgauth" in d.log())
    with fails("UNAVAILABLE") as failure:
        reads(d, "ann", "foo")
    assert "upgrade pkgauth" in failure.message
    database.execute("UPDATE pkgauth_state SET format = 1")
    eventually(lambda: reads(d, "ann", "foo"))


def test_an_account_that_reads_only_pypiclouds_tables_learns_the_format(postgres_db, seed, daemon):
    seed(postgres_db)
    settings = reader_account(postgres_db)
    postgres_db.execute(f"REVOKE SELECT ON pkgauth_state FROM reader_{postgres_db.name}")
    postgres_db.execute("INSERT INTO pypicloud_keyvals VALUES ('pkgauth_format', '99')")
    d = daemon(settings, wait=False)
    eventually(lambda: "upgrade pkgauth" in d.log(), within=20)
    assert not d.ready()
