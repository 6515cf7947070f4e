"""A database, a connection or a daemon that fails."""

import contextlib
import json
import random
import resource
import shutil
import threading
import time

import grpc
import pytest
import sqlalchemy

from support import eventually, fails
from support.database import sqlite_database
from support.oracle import Oracle

from .helpers import ANN_READS_FOO, admin, dump, grant, load, reads, revoke, rule, stored_grants

ROOT_READS = {"root": ["read"]}


def bulk(prefix, count):
    return dump(user_grants={f"{prefix}-{n}": ROOT_READS for n in range(count)})


def test_an_edit_succeeds_after_the_server_closes_the_connection(server_db, seed, daemon):
    seed(server_db, ["ann"])
    d = daemon(server_db.settings)
    for number in range(3):
        server_db.disconnect_all()
        assert grant(d, f"p{number}", user="ann").changed
    assert "ERROR" not in d.log()


def test_a_revoke_reaches_a_replica_that_was_cut_off(server_db, seed, daemon, fault_proxy):
    seed(server_db, **ANN_READS_FOO)
    proxy = fault_proxy(server_db.server.port)
    here, there = daemon(server_db.settings), daemon(server_db.via(proxy.port).settings)
    proxy.refuse()
    revoke(here, "foo", user="ann")
    assert reads(there, "ann", "foo"), "the last good policy is served"
    with fails("UNAVAILABLE"):
        grant(there, "bar", user="ann")
    proxy.heal()
    eventually(lambda: not reads(there, "ann", "foo"), within=2)


def test_decisions_stop_after_max_stale_and_resume(server_db, seed, daemon, fault_proxy):
    seed(server_db, **ANN_READS_FOO)
    proxy = fault_proxy(server_db.server.port)
    d = daemon(server_db.via(proxy.port).settings | {"pkgauth.max_stale": "2s"})
    proxy.refuse()
    with fails("UNAVAILABLE") as failure:
        for _ in range(100):
            assert reads(d, "ann", "foo")
            time.sleep(0.1)
    assert "max_stale" in failure.message
    proxy.heal()
    eventually(lambda: reads(d, "ann", "foo"))


@pytest.mark.parametrize("fault", ["freeze", "garbage", "cut"])
def test_an_edit_fails_in_bounded_time(postgres_db, mariadb_db, seed, daemon, fault_proxy, fault):
    cases = []
    for database in [postgres_db, mariadb_db]:
        seed(database, ["ann"])
        proxy = fault_proxy(database.server.port)
        d = daemon(database.via(proxy.port).settings | {"auth.db.pool_timeout": 1})
        getattr(proxy, fault)()
        cases.append((proxy, d, admin(d).Grant.future(grant=rule("foo", user="ann"), timeout=25)))
    for proxy, d, call in cases:
        with fails("UNAVAILABLE", "BACKEND_UNAVAILABLE"):
            call.result()
        assert reads(d, "ann", "bar")
        proxy.heal()
    for _, d, _ in cases:
        assert eventually(lambda d=d: grant(d, "foo", user="ann"), within=20).changed


def test_an_edit_cut_off_at_any_point_is_whole_or_absent(server_db, seed, daemon, fault_proxy):
    seed(server_db)
    proxy = fault_proxy(server_db.server.port)
    d = daemon(server_db.via(proxy.port).settings)
    before = proxy.bytes_to_client
    load(d, bulk("measure", 3))
    length = proxy.bytes_to_client - before
    for after in [*range(1, length, length // 15), length - 1]:
        proxy.cut(after)
        with contextlib.suppress(grpc.RpcError):
            load(d, bulk(f"cut{after}", 3))
        proxy.heal()
        packages = [g for g in stored_grants(server_db) if g[0].startswith(f"cut{after}-")]
        assert len(packages) in (0, 3)
        load(d, bulk(f"cut{after}", 3))


def test_a_cancelled_edit_leaves_no_transaction_open(postgres_db, seed, daemon, fault_proxy):
    seed(postgres_db)
    proxy = fault_proxy(postgres_db.server.port)
    d = daemon(postgres_db.via(proxy.port).settings)

    def in_transaction():
        return postgres_db.execute(
            "SELECT pid FROM pg_stat_activity WHERE datname = current_database() "
            "AND application_name = 'pkgauth' AND xact_start IS NOT NULL AND state <> 'active'"
        )

    proxy.slow(0.05)
    call = admin(d).Import.future(dump=json.dumps(bulk("p", 20)).encode())
    eventually(in_transaction)
    assert call.cancel()
    proxy.heal()
    eventually(lambda: not in_transaction())
    assert len(stored_grants(postgres_db)) == 20


def test_a_daemon_frozen_in_an_edit_loses_the_lock(
    postgres_db, mariadb_db, seed, daemon, fault_proxy
):
    def is_locked(database):
        if database.engine == "postgres":
            return database.execute(
                "SELECT 1 FROM pg_locks WHERE relation = 'pkgauth_state'::regclass "
                "AND mode = 'ExclusiveLock'"
            )
        try:
            return not database.execute("SELECT 1 FROM pkgauth_state FOR UPDATE NOWAIT")
        except sqlalchemy.exc.OperationalError:
            return True

    others = []
    for database in [postgres_db, mariadb_db]:
        seed(database)
        proxy = fault_proxy(database.server.port)
        stuck = daemon(database.via(proxy.port).settings)
        others.append(daemon(database.settings))
        proxy.slow(0.1)
        call = admin(stuck).Grant.future(grant=rule("lost", user="root"))
        eventually(lambda database=database: is_locked(database))
        stuck.freeze()
        call.cancel()
    for database, other in zip([postgres_db, mariadb_db], others, strict=True):
        assert reads(other, "root", "foo")
        eventually(lambda other=other: grant(other, "foo", user="root"), within=40)
        assert stored_grants(database) == {("foo", "root", True, False)}


def test_sigkill_loses_nothing_that_was_acknowledged(database, seed, daemon):
    seed(database)
    d = daemon(database.settings)
    chance, acknowledged, number = random.Random(1), [], 0
    for _ in range(5):
        killer = threading.Timer(chance.uniform(0.05, 0.3), d.kill)
        load(d, dump())
        killer.start()
        with contextlib.suppress(grpc.RpcError):
            while number < 10_000:
                number += 1
                load(d, bulk(f"n{number}", 5))
                acknowledged.append(number)
        killer.join()
        d.start()
    packages = [package.split("-")[0] for package, *_ in stored_grants(database)]
    assert acknowledged
    assert {f"n{number}" for number in acknowledged} <= set(packages)
    assert {packages.count(name) for name in packages} == {5}


def test_a_full_disk_fails_an_edit_and_nothing_else(sqlite_db, seed, daemon, tmp_path):
    seed(sqlite_db, **ANN_READS_FOO)
    d = daemon(sqlite_db.settings)
    d.stop()
    # With the signal ignored, a write past the size limit fails as one to a full disk does.
    d.argv = ["sh", "-c", 'trap "" XFSZ; exec "$@"', "sh", *d.argv]
    d.start()
    size = (tmp_path / sqlite_db.name).stat().st_size
    _, most = resource.prlimit(d.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(d.pid, resource.RLIMIT_FSIZE, (size, most))
    with fails("UNAVAILABLE") as failure:
        load(d, bulk("p", 2000))
    assert "disk" in failure.message
    assert reads(d, "ann", "foo")
    assert len(stored_grants(sqlite_db)) == 1
    resource.prlimit(d.pid, resource.RLIMIT_FSIZE, (most, most))
    assert load(d, bulk("p", 2000)).grants == 2000


def test_a_lost_table_is_never_taken_for_no_rules(database, seed, daemon):
    seed(database, ["ann"], user_grants={"foo": ROOT_READS})
    d = daemon(database.settings)
    database.execute("DROP TABLE pypicloud_user_permissions")
    with fails("UNAVAILABLE"):
        admin(d).InvalidateCache()
    assert not reads(d, "ann", "foo")
    d.restart(wait=False)
    eventually(lambda: "no table pypicloud_user_permissions" in d.log(), within=20)
    with fails("UNAVAILABLE"):
        reads(d, "ann", "foo")


def test_a_partial_restore_is_not_completed_with_empty_tables(database, daemon):
    with Oracle(database.settings).request() as access:
        access.register("ann", "pw")
    database.execute("DROP TABLE pypicloud_user_permissions")
    d = daemon(database.settings, wait=False)
    eventually(lambda: "no table pypicloud_user_permissions" in d.log(), within=20)
    assert d.health() != "SERVING"


def test_a_sqlite_file_that_is_copied_over_is_read_again(sqlite_db, seed, daemon, tmp_path):
    other = sqlite_database(tmp_path / "other.db")
    seed(sqlite_db, **ANN_READS_FOO)
    seed(other, ["ann"], user_grants={"foo": ROOT_READS})
    d = daemon(sqlite_db.settings)
    assert reads(d, "ann", "foo")
    shutil.copyfile(tmp_path / other.name, tmp_path / sqlite_db.name)
    admin(d).InvalidateCache()
    assert not reads(d, "ann", "foo")


def test_a_sqlite_file_that_is_removed_and_restored_is_followed(sqlite_db, seed, daemon, tmp_path):
    backup, path = sqlite_database(tmp_path / "backup.db"), tmp_path / sqlite_db.name
    seed(backup, **ANN_READS_FOO)
    seed(sqlite_db, ["ann"])
    seed(sqlite_db, user_grants={"foo": ROOT_READS})
    d = daemon(sqlite_db.settings)
    path.unlink()
    with fails("UNAVAILABLE"):
        grant(d, "bar", user="ann")
    assert not path.exists()
    assert not reads(d, "ann", "foo")
    shutil.move(tmp_path / backup.name, path)
    eventually(lambda: reads(d, "ann", "foo"))


def test_decisions_go_on_through_an_import_that_outlasts_max_stale(
    postgres_db, seed, daemon, fault_proxy
):
    seed(postgres_db, **ANN_READS_FOO)
    proxy = fault_proxy(postgres_db.server.port)
    d = daemon(postgres_db.via(proxy.port).settings | {"pkgauth.max_stale": "2s"})
    proxy.slow(0.04)
    started = time.monotonic()
    call = admin(d).Import.future(dump=json.dumps(bulk("p", 4900)).encode(), timeout=100)
    while not call.done():
        assert reads(d, "ann", "foo")
        time.sleep(0.05)
    assert call.result().grants == 4900
    assert time.monotonic() - started > 2
    assert reads(d, "ann", "foo")


def test_an_edit_on_a_session_left_read_only_is_retried_on_a_new_one(postgres_db, seed, daemon):
    seed(postgres_db, ["ann"])
    setting = f"ALTER DATABASE {postgres_db.name} SET default_transaction_read_only = "
    postgres_db.server.execute(setting + "on")
    d = daemon(postgres_db.settings)
    postgres_db.server.execute(setting + "off")
    assert grant(d, "foo", user="ann").changed
