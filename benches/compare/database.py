"""What a daemon costs the database server, at the large size: the figures of docs/sql.md."""

import contextlib
import time
from pathlib import Path

import psutil

from support.mariadb import MariaDB
from support.postgres import Postgres

from .editing import edits
from .rig import table
from .workload import ADMIN, PASSWORD, large

FOLLOWERS, EDITS, IDLE_SECONDS = 3, 5, 8


def cpu_times(database):
    """Nanoseconds for each thread. Of PostgreSQL's processes, only the clients' count."""
    processes = [psutil.Process(database.server.pid)]
    if database.engine == "postgres":
        processes = [p for p in processes[0].children() if "127.0.0.1" in " ".join(p.cmdline())]
    times = {}
    for process in processes:
        with contextlib.suppress(OSError):
            for task in Path(f"/proc/{process.pid}/task").iterdir():
                times[task] = int((task / "schedstat").read_text().split()[0])
    return times


def costs(rig, database):
    """For each kind of work, milliseconds of the server's CPU."""
    results = {}

    @contextlib.contextmanager
    def measured(what, times=1):
        before = cpu_times(database)
        yield
        cpu = sum(ns - before.get(task, 0) for task, ns in cpu_times(database).items()) / 1e6
        results[what] = cpu / times

    def postpone_scans():
        turn = "scans_done = scans_begun + 1, scans_begun = scans_begun + 1"
        database.execute(f"UPDATE pkgauth_state SET {turn}")
        time.sleep(2)

    rig.import_dump(database.settings, large().dump())()
    if database.engine == "postgres":
        database.execute("VACUUM ANALYZE")
    with measured("starting"):
        daemons = [rig.daemon(database.settings)]
    admin = daemons[0].admin.as_user(ADMIN, PASSWORD)
    with measured("a scan"):
        admin.InvalidateCache()
    for what, edit in edits(admin).items():
        with measured(what, EDITS):
            assert all(edit(n).changed for n in range(EDITS))

    daemons += [rig.daemon(database.settings) for _ in range(FOLLOWERS)]
    postpone_scans()
    with measured("an idle poll", IDLE_SECONDS * len(daemons)):
        time.sleep(IDLE_SECONDS)
    postpone_scans()
    with measured(f"a grant, {FOLLOWERS} daemons following it, and a second's polls", EDITS):
        for number in range(EDITS):
            edits(admin)["grant"](number)
            time.sleep(1)
    for daemon in daemons:
        daemon.stop()
    return results


def run(rig):
    servers = [rig.keep(server()).start() for server in (Postgres, MariaDB)]
    columns = [costs(rig, server.create_database()) for server in servers]
    rows = [[what, *(f"{column[what]:.2f} ms" for column in columns)] for what in columns[0]]
    table(["", "PostgreSQL", "MariaDB"], rows)
