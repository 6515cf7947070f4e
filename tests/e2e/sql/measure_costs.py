"""The figures of docs/sql.md. Not part of the suite: name this file to pytest, with -s."""

import contextlib
import json
import time
from pathlib import Path

import psutil
import pytest

from .helpers import admin, dump, grant, revoke

USERS, GROUPS, PACKAGES = 10_000, 1_000, 100_000
FOLLOWERS, EDITS = 3, 5


def large_policy():
    groups = {f"g{n}": [] for n in range(GROUPS)}
    for n in range(USERS):
        for step in range(3):
            groups[f"g{(n + step * 7) % GROUPS}"].append(f"u{n}")
    return dump(
        [f"u{n}" for n in range(USERS)],
        groups,
        {f"pkg-{n}": {f"u{n % USERS}": ["read", "write"]} for n in range(PACKAGES)},
        {
            f"pkg-{n}": {f"g{n % GROUPS}": ["read"], f"g{(n + 1) % GROUPS}": ["write"]}
            for n in range(PACKAGES)
        },
    )


def cpu_times(pid, children):
    """Nanoseconds for each thread. Of PostgreSQL's processes, only the clients' count."""
    processes = [psutil.Process(pid)]
    if children:
        processes = [p for p in processes[0].children() if "127.0.0.1" in " ".join(p.cmdline())]
    tasks = [task for p in processes for task in Path(f"/proc/{p.pid}/task").iterdir()]
    return {task: int((task / "schedstat").read_text().split()[0]) for task in tasks}


@pytest.mark.timeout(600)
def test_costs(server_db, direct, daemon):
    database = server_db

    @contextlib.contextmanager
    def measured(what, times=1):
        def server():
            return cpu_times(database.server.pid, database.engine == "postgres")

        before, started = server(), time.monotonic()
        yield
        wall = (time.monotonic() - started) * 1e3 / times
        cpu = sum(ns - before.get(task, 0) for task, ns in server().items()) / 1e6 / times
        print(f"\n{database.engine}: {what}: {wall:.1f} ms, server CPU {cpu:.3f} ms", end="")

    content = json.dumps(large_policy())
    direct(database.settings, "import", stdin=content, timeout=400).ok()
    if database.engine == "postgres":
        database.execute("VACUUM ANALYZE")
    with measured("start"):
        d = daemon(database.settings)

    def peak():
        return Path(f"/proc/{d.pid}/status").read_text().split("VmHWM:")[1].split()[0]

    print(f"\npeak {peak()} kB", end="")
    for _ in range(2):
        with measured("scan"):
            admin(d).InvalidateCache()
    print(f"\npeak {peak()} kB", end="")

    for what, edit in {
        "grant": lambda n: grant(d, f"pkg-{n}", user="u9000"),
        "revoke": lambda n: revoke(d, f"pkg-{n}", group=f"g{n}"),
        "reset": lambda n: admin(d).ResetPackage(package=f"pkg-{n + 500}"),
        "delete user": lambda n: admin(d).DeleteUser(username=f"u{n}"),
        "delete group": lambda n: admin(d).DeleteGroup(group=f"g{n}"),
    }.items():
        with measured(what, EDITS):
            assert all(edit(n).changed for n in range(EDITS))

    daemons = [d, *(daemon(database.settings) for _ in range(FOLLOWERS))]

    def postpone_scans():
        database.execute(
            "UPDATE pkgauth_state SET scans_done = scans_begun + 1, scans_begun = scans_begun + 1"
        )
        time.sleep(2)

    postpone_scans()
    with measured("one idle poll", 8 * len(daemons)):
        time.sleep(8)
    postpone_scans()
    with measured(f"a grant, {FOLLOWERS} daemons following it, and 1.2 s of polls", EDITS):
        for n in range(EDITS):
            grant(d, f"pkg-{n}", user="u9001")
            time.sleep(1.2)
