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


def edit(rig):
    rows, databases = [], engines(rig)
    for name, new_database in databases.items():
        imports = (rig.import_dump(new_database().settings, usual().dump()) for _ in range(3))
        import_ms = median(median_ms(run, 1) for run in imports)
        d = rig.daemon(filled(rig, new_database, large()))
        admin, times = d.admin.as_user(ADMIN, PASSWORD), []
        for number in range(21):
            subject = pb.Subject(user=f"user-{number}")
            grant = pb.PackageGrant(package="package-7", subject=subject, read=True)
            start = time.perf_counter()
            assert admin.Grant(grant=grant).changed
            times.append((time.perf_counter() - start) * 1e3)
        rows.append(
            [name, f"{import_ms:,.0f} ms", f"{median(times):.0f} ms", f"{megabytes(d):.0f} MB"]
        )
        d.stop()
    oracle, dump = Oracle(databases["SQLite"]().settings), usual().dump()
    rows.append(
        ["PyPICloud on SQLite", f"{median_ms(lambda: oracle.load(dump), 1):,.0f} ms", "", ""]
    )
    table(["", "import, usual", "one grant, large", "peak memory, large"], rows)
