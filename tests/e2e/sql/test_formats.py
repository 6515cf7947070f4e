"""What is stored, and what must leave it alone."""

import json
from pathlib import Path

import pytest
import sqlalchemy

from support import eventually, fails

from .helpers import admin, dump, grant, reader_account, reads

FORMATS = Path(__file__).parent / "formats"


def table_names(database):
    engine = sqlalchemy.create_engine(database.url, poolclass=sqlalchemy.pool.NullPool)
    return sorted(sqlalchemy.inspect(engine).get_table_names())


def test_a_database_of_format_1_opens_whole(database, daemon):
    """The files are what the first release wrote: never change them."""
    for file in [f"1-{database.engine}.sql", "1-rows.sql"]:
        for statement in (FORMATS / file).read_text().split(";\n")[:-1]:
            database.execute(statement.replace(":", r"\:"))
    d = daemon(database.settings)
    expected = json.loads((FORMATS / "1-export.json").read_text())
    assert json.loads(admin(d).Export().dump) == expected
    assert d.allowed("acme-tools", "write", token=(FORMATS / "1-token.txt").read_text().strip())
    assert grant(d, "new", user="ann").changed


def test_tables_of_a_newer_format_are_refused(database, seed, daemon, direct):
    seed(database, ["ann"])
    d = daemon(database.settings)
    database.execute("UPDATE pkgauth_state SET format = 200")
    database.execute("DROP TABLE pkgauth_signups")
    tables = table_names(database)
    with fails("UNAVAILABLE") as failure:
        grant(d, "foo", user="ann")
    assert "format 2" in failure.message
    assert "upgrade pkgauth" in direct(database.settings, "export").stderr
    fresh = daemon(database.settings, wait=False)
    eventually(lambda: "upgrade pkgauth" in fresh.log(), within=20)
    assert not fresh.ready()
    assert table_names(database) == tables


def test_export_and_a_dry_run_create_nothing(database, direct, pypicloud, tmp_path):
    def look():
        exported = direct(database.settings, "export")
        plan = direct(
            database.settings, "import", "--dry-run", "--json", stdin=json.dumps(dump("a"))
        )
        return exported.returncode, plan.json()["users"]

    assert look() == (2, 2)
    assert not (tmp_path / database.name).exists()
    assert table_names(database) == []
    pypicloud(database)
    tables = table_names(database)
    assert look() == (0, 1)
    assert table_names(database) == tables


def test_a_new_sqlite_file_is_private(sqlite_db, seed, tmp_path):
    seed(sqlite_db)
    assert (tmp_path / sqlite_db.name).stat().st_mode & 0o777 == 0o600


def test_a_damaged_token_row_ends_only_that_token(sqlite_db, seed, daemon):
    seed(sqlite_db, ["ann"])
    d = daemon(sqlite_db.settings)
    token = d.account.as_user("ann", "pw").CreateToken(token={"name": "ci"}).secret
    sqlite_db.execute("UPDATE pkgauth_tokens SET token = '{'")
    admin(d).InvalidateCache()
    assert not d.allowed("foo", token=token)
    assert reads(d, "ann", "foo")
    assert "damaged row" in d.log()


def test_names_that_no_table_can_hold_are_refused_whole(server_db, seed, direct):
    seed(server_db)
    before = direct(server_db.settings, "export").json()
    for name in ["x" * 256, "x" * 255 + " "]:
        refused = direct(server_db.settings, "import", stdin=json.dumps(dump(["ann", name])))
        assert refused.returncode == 1, refused.stderr
    assert direct(server_db.settings, "export").json() == before


@pytest.mark.parametrize("database", ["postgres", "mariadb"], indirect=True)
def test_an_export_warns_of_a_table_that_the_account_may_not_read(database, seed, new_site):
    """As when a backup account got its rights before a migration added the table."""
    seed(database, ["ann"])
    tables = [name for name in table_names(database) if name != "pkgauth_records"]
    export = new_site(reader_account(database, tables)).run("export").ok()
    assert "may not read pkgauth_records" in export.stderr

    database.execute("DROP TABLE pkgauth_records")
    assert "may not read" not in new_site(database.settings).run("export").ok().stderr
