"""The cost of one decision, one listing and one first login."""

import os
import re
import subprocess
import time
from statistics import median

from pypicloud.access import SCHEMES, get_pwd_context

from support import credentials, pb
from support.oracle import Oracle

from .rig import LOAD_CORE, ONE_AT_A_TIME, SERVER_CORE, on_server_core, table
from .workload import PASSWORD, usual


def median_ms(work, times):
    def once():
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) * 1e3

    with on_server_core():
        return median(once() for _ in range(times))


def decision(_):
    bench = ["cargo", "bench", "--locked", "--features", "internals", "--bench", "decide"]
    os.sched_setaffinity(0, {SERVER_CORE, LOAD_CORE})
    subprocess.run([*bench, "--no-run", "--quiet"], check=True)
    with on_server_core():
        output = subprocess.check_output([*bench, "--quiet"], text=True)
    found = re.findall(r"^decide/(\S+)\s+time:\s+\[\S+ \S+ (\S+ \S+)", output, re.M)
    table(["policy", "one decision"], found)


def listing(rig):
    workload = usual()
    names, users = list(workload.rules), workload.users[1:21]

    def readable(user):
        return [name for name in names if workload.reason_to_read(user, name) != pb.REASON_NO_GRANT]

    candidates = pb.PackageNames(names=names)
    cases = rig.cases(
        (
            pb.ListPackagesRequest(credentials=credentials(user, PASSWORD), candidates=candidates),
            pb.ListPackagesResponse(packages=readable(user), allowed_by_default=True),
        )
        for user in users
    )
    method = "/pkgauth.v1.AccessService/ListPackages"
    ours = rig.load(rig.daemon(workload.settings()), cases, *ONE_AT_A_TIME, method=method)
    expected = readable(users[0])
    with Oracle(workload.settings()).request(users[0]) as access:

        def filter_names():
            assert [name for name in names if access.has_permission(name, "read")] == expected

        theirs = median_ms(filter_names, 5)
    ours = ours["p50_us"] / 1e3
    row = ["10,000 candidates", f"{ours:.2f} ms", f"{theirs:.0f} ms", f"{theirs / ours:.0f}"]
    table(["", "pkgauth", "PyPICloud, config", "times as fast"], [row])


def first_login(rig):
    rows, users = [], [f"user-{number}" for number in range(60)]
    logins = [
        (
            pb.AuthenticateRequest(credentials=credentials(user, PASSWORD)),
            pb.AuthenticateResponse(authenticated=True, identity=pb.Identity(username=user)),
        )
        for user in users
    ]
    batches = [rig.cases(logins[start : start + 3]) for start in range(0, len(users), 3)]
    method = "/pkgauth.v1.AccessService/Authenticate"
    for scheme in SCHEMES:
        context = get_pwd_context(scheme)
        stored = context.hash(PASSWORD)
        d = rig.daemon({f"user.{user}": stored for user in users})
        # In turns, so that the machine's drift falls on both.
        pairs = [
            (
                rig.each_once(d, batch, *ONE_AT_A_TIME, method=method)["p50_us"] / 1e3,
                median_ms(lambda c=context, h=stored: c.verify(PASSWORD, h), 3),
            )
            for batch in batches
        ]
        times = (f"{median(times):.2f} ms" for times in zip(*pairs, strict=True))
        rows.append([scheme, *times, f"{median(ours / theirs for ours, theirs in pairs):.2f}"])
    table(["scheme", "pkgauth, the whole call", "passlib, the hash alone", "ratio"], rows)
