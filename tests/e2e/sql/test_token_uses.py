"""What recording tokens' uses asks of the database, and what happens when it cannot."""

import hashlib
import json
import time

import pytest

from support import eventually, pb

from .helpers import admin, grant, reader_account, reads


def account(d):
    return d.account.as_user("root", "pw")


def create(d, name):
    return account(d).CreateToken(token={"name": name}).secret


def digest(secret):
    return hashlib.sha256(secret.encode()).hexdigest()


def saved(database):
    rows = database.execute("SELECT sha256 FROM pkgauth_token_uses")
    return {key.decode() if isinstance(key, bytes) else key for (key,) in rows}


def listed(d):
    """Whether the only token has a time, and that time's source."""
    (token,) = account(d).ListTokens().tokens
    source = pb.LastUseSource.Name(token.last_use_source).removeprefix("LAST_USE_SOURCE_")
    return token.HasField("last_use_time"), source


def test_uses_are_no_edits_and_go_with_their_tokens(database, seed, daemon):
    seed(database)
    database.execute("INSERT INTO pkgauth_token_uses VALUES ('left behind', 1)")
    d = daemon(database.settings)
    revoked, kept = create(d, "revoked"), create(d, "kept")
    log = ["SELECT version FROM pkgauth_state", "SELECT version FROM pkgauth_changes"]
    before = [database.execute(query) for query in log]
    assert d.allowed("foo", token=revoked)
    eventually(lambda: saved(database) == {digest(revoked)}, within=15)
    assert d.allowed("foo", token=kept)
    d.restart()
    assert saved(database) == {digest(revoked), digest(kept)}
    assert [database.execute(query) for query in log] == before

    account(d).RevokeToken(name="revoked")
    eventually(lambda: saved(database) == {digest(kept)}, within=15)
    account(d).RevokeAllTokens()
    d.stop()
    assert saved(database) == set()


def test_more_tokens_than_one_statement_takes(database, seed, daemon):
    seed(database)
    d = daemon(database.settings)
    create(d, "model")
    content = json.loads(admin(d).Export().dump)
    secrets = [f"pkgauth_{number:064x}" for number in range(501)]
    (model,) = content["pkgauth"]["tokens"]
    content["pkgauth"]["tokens"] = [model | {"sha256": digest(s), "name": s[-4:]} for s in secrets]
    admin(d).Import(dump=json.dumps(content).encode())
    assert all(d.allowed("foo", token=secret) for secret in secrets)
    d.restart()
    tokens = account(d).ListTokens().tokens
    assert [token.name for token in tokens if not token.HasField("last_use_time")] == ["model"]


def test_uses_are_batched_and_then_the_daemon_is_idle(mariadb_db, seed, daemon):
    seed(mariadb_db)
    d = daemon(mariadb_db.settings)
    secret, server = create(d, "ci"), mariadb_db.server
    server.execute("TRUNCATE mysql.general_log")
    server.execute("SET GLOBAL log_output = 'TABLE', general_log = 1")
    try:
        until = time.monotonic() + 3
        while time.monotonic() < until:
            assert d.allowed("foo", token=secret)
            time.sleep(0.02)
        eventually(lambda: saved(mariadb_db), within=15)
        time.sleep(2)
    finally:
        server.execute("SET GLOBAL general_log = 0")
    queries = server.execute(
        "SELECT argument FROM mysql.general_log WHERE argument LIKE '%pkgauth_token_uses%' AND "
        "thread_id IN (SELECT id FROM information_schema.processlist WHERE db = :name)",
        name=mariadb_db.name,
    )
    assert [query.split()[0] for (query,) in queries if "SELECT sha256 FROM" not in query] == [
        "INSERT",
        "DELETE",
    ]


def test_a_read_only_account_lists_saved_uses_and_its_own(database, seed, daemon):
    seed(database, ["ann"])
    writer = daemon(database.settings)
    secret = create(writer, "ci")
    reader = daemon(reader_account(database))
    assert listed(reader) == (False, "DATABASE")
    assert reader.allowed("foo", token=secret)
    eventually(lambda: "uses cannot be saved" in reader.log(), within=15)
    assert (listed(reader), listed(writer)) == ((True, "DATABASE"), (False, "DATABASE"))

    grant(writer, "foo", user="root")
    eventually(lambda: not reads(reader, "ann", "foo"), within=15)
    assert writer.allowed("foo", token=secret)
    writer.stop()
    assert reader.stop() == 0
    assert listed(reader.start()) == (True, "DATABASE")


def test_an_unmigrated_database_is_served_with_this_daemons_uses(database, seed, daemon):
    seed(database)
    writer = daemon(database.settings)
    secret = create(writer, "ci")
    writer.stop()
    database.execute("DROP TABLE pkgauth_token_uses")
    database.execute("DELETE FROM pkgauth_migrations WHERE version = 3")
    reader = daemon(reader_account(database))
    assert listed(reader) == (False, "THIS_DAEMON")
    assert reader.allowed("foo", token=secret)
    assert listed(reader) == (True, "THIS_DAEMON")


def test_a_lost_table_of_uses_stops_neither_decisions_nor_edits(database, seed, daemon):
    seed(database, ["ann"])
    d = daemon(database.settings)
    secret = create(d, "ci")
    database.execute("DROP TABLE pkgauth_token_uses")
    assert d.allowed("foo", token=secret)
    assert listed(d) == (True, "THIS_DAEMON")
    assert grant(d, "bar", user="ann").changed
    d.stop()
    assert saved(database) == {digest(secret)}


@pytest.mark.parametrize("database", ["postgres", "mariadb"], indirect=True)
def test_a_use_during_an_outage_is_listed_and_later_saved(database, seed, daemon, fault_proxy):
    seed(database)
    proxy = fault_proxy(database.server.port)
    d = daemon(database.via(port=proxy.port).settings)
    secret = create(d, "ci")
    proxy.refuse()
    assert d.allowed("foo", token=secret)
    assert listed(d) == (True, "THIS_DAEMON")
    eventually(lambda: "uses cannot be saved" in d.log(), within=15)
    proxy.heal()
    d.stop()
    assert saved(database) == {digest(secret)}
