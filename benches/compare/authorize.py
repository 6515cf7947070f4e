"""Authorize with cached passwords on each backend, beside the peers."""

import dataclasses
import json
import time
from statistics import median

from support import BINARY, pb
from support.database import sqlite_database
from support.moto import Moto
from support.openldap import OpenLDAP
from support.oracle import Oracle
from support.postgres import Postgres
from support.process import Process
from support.remote_server import RemoteServer

from . import cerbos, chart
from .rig import AUTHORIZE, LOAD, ONE_AT_A_TIME, megabytes, on_server_core, table
from .workload import ADMIN, PASSWORD, large, usual

ROUNDS = 5
NOOP, CERBOS = "tonic, doing nothing", "Cerbos"


@dataclasses.dataclass
class Target:
    server: Process
    cases: object
    method: str = AUTHORIZE
    # A directory's cache is emptied and filled before each run, so that none expires during it.
    expires: bool = False


def targets(rig):
    workload = usual()
    cases = rig.cases(workload.authorize_calls())
    noop = Process("noop")
    noop.argv = [LOAD, "noop", f"127.0.0.1:{noop.port}"]
    empty = ((request, pb.AuthorizeResponse()) for request, _ in workload.authorize_calls())
    yield NOOP, Target(rig.serve(noop), rig.cases(empty))
    yield "pkgauth, config", Target(rig.daemon(workload.settings()), cases)

    postgres = rig.keep(rig.keep(Postgres()).start().create_database())
    for name, database in (("SQLite", sqlite_database(rig.path("db"))), ("PostgreSQL", postgres)):
        rig.import_dump(database.settings, workload.dump())()
        yield f"pkgauth, {name}", Target(rig.daemon(database.settings), cases)

    directory = rig.keep(OpenLDAP(workload.passwords, [ADMIN], log=False)).start()
    rules = {
        key: value
        for key, value in workload.settings().items()
        if key.startswith(("group.", "package."))
    }
    settings = directory.settings() | {"auth.ldap.fallback": "config"} | rules
    yield "pkgauth, LDAP", Target(rig.daemon(settings), cases, expires=True)

    moto = rig.keep(Moto()).start()
    settings = moto.new_settings()
    moto.client.create_secret(
        Name=settings["auth.secret_id"], SecretString=json.dumps(workload.secret())
    )
    yield "pkgauth, Secrets Manager", Target(rig.daemon(settings, moto.client_env()), cases)

    remote = rig.keep(RemoteServer(workload.dump(), workload.passwords, record=False))
    yield "pkgauth, remote", Target(rig.daemon(remote.settings()), cases, expires=True)
    yield (
        "pkgauth, config, large",
        Target(rig.daemon(large().settings()), rig.cases(large().authorize_calls())),
    )
    peer = rig.serve(cerbos.Cerbos())
    yield CERBOS, Target(peer, rig.cases(peer.calls(workload)), cerbos.METHOD)


def measure(rig, target, first):
    if target.expires:
        target.server.admin.as_user(ADMIN, PASSWORD).InvalidateCache()
    if first or target.expires:
        rig.each_once(target.server, target.cases, method=target.method)
    busy = rig.load(target.server, target.cases, "--seconds", 3, method=target.method)
    alone = rig.load(
        target.server, target.cases, "--seconds", 1, *ONE_AT_A_TIME, method=target.method
    )
    return busy["rate"], alone["p50_us"], alone["p99_us"]


def pypicloud_rate():
    workload = usual()
    oracle, questions = Oracle(workload.settings()), workload.questions[:300]
    with on_server_core():
        start = time.perf_counter()
        for user, package in questions:
            expected = workload.reason_to_read(user, package) != pb.REASON_NO_GRANT
            assert oracle.allowed(package, "read", user, PASSWORD) == expected
        return len(questions) / (time.perf_counter() - start)


def run(rig):
    everything = dict(targets(rig))
    runs = {name: [] for name in everything}
    # Taking turns spreads the machine's drift over all of them.
    for number in range(ROUNDS):
        for name, target in everything.items():
            runs[name].append(measure(rig, target, first=number == 0))
    medians = {name: list(map(median, zip(*rows, strict=True))) for name, rows in runs.items()}
    (noop_rate, _, noop_p99), cerbos_rate = medians[NOOP], medians[CERBOS][0]
    rows = [
        [
            name,
            f"{rate:,.0f}",
            f"{rate / noop_rate:.2f}",
            f"{rate / cerbos_rate:.1f}",
            f"{p50:.0f} µs",
            f"{p99:.0f} µs",
            f"{p99 / noop_p99:.2f}",
            f"{megabytes(everything[name].server):.0f} MB",
        ]
        for name, (rate, p50, p99) in medians.items()
    ]
    rates = {name: row[0] for name, row in medians.items()} | {
        "PyPICloud, config": pypicloud_rate()
    }
    rows.append(["PyPICloud, config", f"{rates['PyPICloud, config']:,.0f}", *[""] * 6])
    table(
        [
            "",
            "calls a second",
            "÷ no-op",
            "÷ Cerbos",
            "alone, p50",
            "p99",
            "÷ no-op",
            "peak memory",
        ],
        rows,
    )
    path = BINARY.with_name("authorize.svg")
    path.write_text(chart.bars("Authorize calls a second, on one core", rates))
    print(f"\nThe chart is in {path}")
