"""Starting, importing and editing, at both sizes."""

import time
from statistics import median

from support import eventually, pb
from support.database import sqlite_database
from support.mariadb import MariaDB
from support.oracle import Oracle
from support.postgres import Postgres

from .rig import megabytes, on_server_core, table
from .single import median_ms
from .workload import ADMIN, PASSWORD, large, usual


def engines(rig):
    """For each engine, a function that makes an empty database."""
    postgres, mariadb = rig.keep(Postgres()).start(), rig.keep(MariaDB()).start()
    return {
        "SQLite": lambda: sqlite_database(rig.path("db")),
        "PostgreSQL": postgres.create_database,
        "MariaDB": mariadb.create_database,
    }


def filled(rig, new_database, workload):
    settings = new_database().settings
    rig.import_dump(settings, workload.dump())()
    return settings


def time_to_ready(rig, settings):
    d, times = rig.daemon(settings), []
    for _ in range(5):
        d.stop()
        with on_server_core():
            start = time.perf_counter()
            d.start(wait=False)
        # The log is watched, as a gRPC client would wait out its reconnection delay.
        eventually(lambda: d.stderr().count(" ready ") == len(times) + 2, within=60, every=0.001)
        times.append((time.perf_counter() - start) * 1e3)
    memory = megabytes(d)
    d.stop()
    return [f"{median(times):,.0f} ms", f"{memory:.0f} MB"]


def start(rig):
    sizes = (usual(), large())
    stores = {"config": [workload.settings() for workload in sizes]}
    for name, new_database in engines(rig).items():
        stores[name] = [filled(rig, new_database, workload) for workload in sizes]
    rows = [
        [name, *time_to_ready(rig, small), *time_to_ready(rig, big)]
        for name, (small, big) in stores.items()
    ]
    table(["store", "ready, usual", "peak memory", "ready, large", "peak memory"], rows)


def edits(admin):
    def rule(number):
        return pb.PackageGrant(package=f"package-{number}", subject={"user": ADMIN}, read=True)

    return {
        "grant": lambda n: admin.Grant(grant=rule(n)),
        "revoke": lambda n: admin.Revoke(grant=rule(n)),
        "add a user": lambda n: admin.CreateUser(username=f"new-{n}", password=PASSWORD),
        "delete a user": lambda n: admin.DeleteUser(username=f"user-{n + 1}"),
        "delete a group": lambda n: admin.DeleteGroup(group=f"group-{n}"),
        "reset": lambda n: admin.ResetPackage(package=f"package-{n + 500}"),
    }


def edit_ms(edit):
    times = []
    for number in range(9):
        start = time.perf_counter()
        assert edit(number).changed
        times.append((time.perf_counter() - start) * 1e3)
    return median(times)


def edit(rig):
    rows, databases = [], engines(rig)
    for name, new_database in databases.items():
        imports = (rig.import_dump(new_database().settings, usual().dump()) for _ in range(3))
        import_ms = median(median_ms(run, 1) for run in imports)
        d = rig.daemon(filled(rig, new_database, large()))
        times = [edit_ms(edit) for edit in edits(d.admin.as_user(ADMIN, PASSWORD)).values()]
        rows.append([name, *(f"{ms:,.0f} ms" for ms in (import_ms, *times))])
        d.stop()
    oracle, dump = Oracle(databases["SQLite"]().settings), usual().dump()
    import_ms, names = median_ms(lambda: oracle.load(dump), 1), list(edits(None))
    rows.append(["PyPICloud on SQLite", f"{import_ms:,.0f} ms", *[""] * len(names)])
    table(["", "import, usual", *names], rows)
