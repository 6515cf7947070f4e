"""Several daemons on one database."""

import contextlib
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from support import eventually, fails

from .helpers import (
    ANN_READS_FOO,
    admin,
    dump,
    grant,
    load,
    reader_account,
    reads,
    revoke,
    served_grants,
    stored_grants,
    usernames,
)

PYPICLOUD_TABLES = [
    f"pypicloud_{name}"
    for name in [
        "keyvals",
        "users",
        "groups",
        "user_groups",
        "user_permissions",
        "group_permissions",
    ]
]


def start_together(daemon, settings, count):
    daemons = [daemon(settings, wait=False) for _ in range(count)]
    for d in daemons:
        d.wait_ready()
    return daemons


def at_once(*jobs):
    with ThreadPoolExecutor(len(jobs)) as pool:
        return [future.result() for future in [pool.submit(job) for job in jobs]]


def test_replicas_start_together_on_an_empty_database(database, daemon, seed):
    daemons = start_together(daemon, database.settings, 6)
    assert database.execute("SELECT id, format FROM pkgauth_state") == [(1, 1)]
    seed(database, **ANN_READS_FOO)
    for d in daemons:
        eventually(lambda d=d: reads(d, "ann", "foo"))
        assert "ERROR" not in d.log()


def test_an_edit_is_in_force_here_at_once_and_elsewhere_within_two_seconds(database, daemon, seed):
    seed(database, **ANN_READS_FOO)
    here, there = start_together(daemon, database.settings, 2)
    token = here.account.as_user("ann", "pw").CreateToken(token={"name": "ci"}).secret
    eventually(lambda: there.allowed("foo", token=token), within=2)
    revoke(here, "foo", user="ann")
    assert not reads(here, "ann", "foo")
    eventually(lambda: not reads(there, "ann", "foo"), within=2)
    admin(there).DeleteUser(username="ann")
    eventually(lambda: not here.allowed("bar", token=token), within=2)


def test_a_replica_that_the_log_has_left_behind_catches_up(database, daemon, seed):
    seed(database, **ANN_READS_FOO)
    here, there = start_together(daemon, database.settings, 2)
    there.freeze()
    revoke(here, "foo", user="ann")
    database.execute("DELETE FROM pkgauth_changes")
    # Too many keys for one entry of the log.
    load(here, dump(user_grants={f"{n:0100}": {"ann": ["read"]} for n in range(5500)}))
    there.thaw()
    eventually(lambda: served_grants(there) == stored_grants(database), within=20, every=0.3)


def test_outside_changes_reach_every_kind_of_daemon_within_thirty_seconds(
    sqlite_db, postgres_db, mariadb_db, postgres, pypicloud, daemon
):
    """One test for all, as each must wait for a scan."""
    with postgres.create_database() as untouched:
        databases = [sqlite_db, postgres_db, mariadb_db, untouched]
        oracles = [pypicloud(database, **ANN_READS_FOO) for database in databases]
        daemons = [daemon(reader_account(untouched))]
        for database in databases[:3]:
            daemons += [*start_together(daemon, database.settings, 2)]
            daemons += [daemon(reader_account(database))]
        deadline = time.monotonic() + 30
        for oracle in oracles:
            with oracle.request() as access:
                access.edit_user_permission("foo", "root", "read", True)
                access.edit_user_permission("foo", "ann", "read", False)
        for d in daemons:
            left = deadline - time.monotonic()
            eventually(lambda d=d: not reads(d, "ann", "foo"), within=left, every=0.2)
        for database in [postgres_db, mariadb_db]:
            state = "SELECT version, scans_begun, scans_done FROM pkgauth_state"
            assert database.execute(state) == [(1, 1, 1)], "one daemon scans for all"


def test_an_idle_daemon_asks_one_small_query_a_second(mariadb_db, daemon, seed):
    seed(mariadb_db)
    daemon(mariadb_db.settings)
    server = mariadb_db.server
    server.execute("TRUNCATE mysql.general_log")
    server.execute("SET GLOBAL log_output = 'TABLE', general_log = 1")
    started = time.monotonic()
    time.sleep(3)
    server.execute("SET GLOBAL general_log = 0")
    elapsed = time.monotonic() - started
    queries = server.execute(
        "SELECT argument FROM mysql.general_log WHERE thread_id IN "
        "(SELECT id FROM information_schema.processlist WHERE db = :name)",
        name=mariadb_db.name,
    )
    assert set(queries) == {("SELECT * FROM pkgauth_state WHERE id = 1",)}
    assert len(queries) <= elapsed + 1


def test_two_daemons_make_fifty_edits_each_at_once(database, daemon, seed):
    seed(database, ["ann"])
    daemons = start_together(daemon, database.settings, 2)

    def edits(number):
        return [grant(daemons[number], f"p{number}-{n}", user="ann").changed for n in range(50)]

    assert at_once(lambda: edits(0), lambda: edits(1)) == [[True] * 50] * 2
    assert len(stored_grants(database)) == 100
    for d in daemons:
        eventually(lambda d=d: served_grants(d) == stored_grants(database))


def test_two_admins_who_step_down_at_once_leave_one(database, daemon, seed):
    seed(database, ["ann"])
    one, other = start_together(daemon, database.settings, 2)

    def step_down(d, name):
        try:
            return d.admin.as_user(name, "pw").SetAdmin(username=name, admin=False).changed
        except grpc.RpcError as error:
            assert "last admin" in error.details()
            return False

    for _ in range(5):
        database.execute("UPDATE pypicloud_users SET admin = TRUE")
        for d in [one, other]:
            d.restart()
        outcomes = at_once(lambda: step_down(one, "root"), lambda: step_down(other, "ann"))
        assert sorted(outcomes) == [False, True]
        assert len(database.execute("SELECT username FROM pypicloud_users WHERE admin")) == 1


def test_a_retry_on_another_replica_succeeds(postgres_db, daemon, seed):
    seed(postgres_db)
    one, other = start_together(daemon, postgres_db.settings, 2)
    assert admin(one).CreateUser(username="ann", password="pw").changed
    assert not admin(other).CreateUser(username="ann", password="pw").changed


def test_a_slow_reload_cannot_undo_a_revoke(postgres_db, daemon, seed, fault_proxy):
    seed(postgres_db, **ANN_READS_FOO)
    proxy = fault_proxy(postgres_db.server.port)
    d = daemon(postgres_db.via(proxy.port).settings)
    proxy.slow(0.03)
    before = proxy.bytes_to_client
    reload = admin(d).InvalidateCache.future()
    eventually(lambda: proxy.bytes_to_client > before + 500, every=0.002)
    revoke(d, "foo", user="ann")
    assert not reads(d, "ann", "foo")
    reload.result()
    assert not reads(d, "ann", "foo")


def test_ten_daemons_converge_under_random_edits_and_kills(postgres_db, daemon, seed):
    people = [f"u{n}" for n in range(6)]
    seed(postgres_db, people)
    daemons = start_together(daemon, postgres_db.settings, 10)
    acknowledged, stop = [], threading.Event()

    def edit(number):
        chance = random.Random(number)
        for count in range(400):
            if stop.is_set():
                return
            d, user = chance.choice(daemons), chance.choice(people)
            package = f"p{chance.randrange(8)}"
            with contextlib.suppress(grpc.RpcError):
                match chance.randrange(8):
                    case 0:
                        admin(d).DeleteUser(username=user)
                    case 1:
                        load(d, dump([user]))
                    case 2:
                        admin(d).ResetPackage(package=package)
                    case 3:
                        revoke(d, package, chance.choice("rw"), user=user)
                    case 4 | 5:
                        grant(d, package, chance.choice("rw"), user=user)
                    case _:
                        grant(d, f"kept-{number}-{count}", user="root")
                        acknowledged.append((f"kept-{number}-{count}", "root", True, False))

    def kill():
        try:
            for d in random.Random(0).choices(daemons, k=10):
                time.sleep(0.3)
                d.kill()
                d.start()
        finally:
            stop.set()

    at_once(kill, *(lambda n=n: edit(n) for n in range(3)))
    time.sleep(2)  # The documented bound.
    stored = stored_grants(postgres_db)
    users = sorted(name for (name,) in postgres_db.execute("SELECT username FROM pypicloud_users"))
    assert acknowledged
    assert stored >= set(acknowledged)
    for d in daemons:
        assert (served_grants(d), usernames(d)) == (stored, users)


@pytest.mark.parametrize("tables", ["*", PYPICLOUD_TABLES], ids=["all", "pypicloud"])
def test_a_read_only_account_serves_and_refuses_edits(database, daemon, seed, tables):
    seed(database, **ANN_READS_FOO)
    assert_serves_read_only(daemon(reader_account(database, tables)))


def test_a_read_only_account_needs_none_of_our_tables(database, daemon, pypicloud):
    pypicloud(database, **ANN_READS_FOO)
    d = daemon(reader_account(database))
    assert_serves_read_only(d)
    assert "own tables" in d.log()


def assert_serves_read_only(d):
    assert d.allowed("foo", "read", "ann", "pw")
    with fails("FAILED_PRECONDITION", "READ_ONLY") as failure:
        revoke(d, "foo", user="ann")
    assert "account may write" in failure.message
    assert admin(d).Export().dump
    assert reads(d, "ann", "foo")
