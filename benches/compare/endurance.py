"""A flood of wrong passwords, and a ten-minute soak."""

import os
import random

from support import credentials, hashed, pb
from support.database import sqlite_database

from .rig import ONE_AT_A_TIME, figures, megabytes, table
from .workload import ADMIN, PASSWORD, usual

FLOOD_SECONDS = 20
SOAK_MINUTES = 10


def wrong_passwords(rig):
    """Each is new. Half are for real users, and half for names that are new too."""
    rng, users = random.Random(0), usual().users
    denied = pb.AuthorizeResponse(decision=pb.Decision(reason=pb.REASON_INVALID_CREDENTIALS))

    def call(number):
        who = credentials(rng.choice([rng.choice(users), f"nobody-{number}"]), f"guess {number}")
        return pb.AuthorizeRequest(
            credentials=who, package="package-1", action=pb.ACTION_READ
        ), denied

    return rig.cases(map(call, range(300_000)))


def flood(rig):
    cached, wrong, rows = rig.cases(usual().authorize_calls()), wrong_passwords(rig), []
    # The second flood overflows the hash queue, and is mostly refused.
    for streams in (16, 512):
        d = rig.daemon(usual().settings())
        rig.each_once(d, cached)
        attack = rig.start_load(d, wrong, "--seconds", FLOOD_SECONDS, "--streams", streams)
        users = rig.load(d, cached, "--seconds", FLOOD_SECONDS, *ONE_AT_A_TIME)
        attack = figures(attack, errors_allowed=True)
        rows.append(
            [
                f"{4 * streams:,}",
                f"{attack['rate']:,.0f}",
                f"{attack['errors'] / attack['calls']:.0%}",
                f"{users['p99_us'] / 1e3:.2f} ms",
                f"{megabytes(d):.0f} MB",
            ]
        )
        d.stop()
    table(["guesses at once", "a second", "refused", "cached login, p99", "peak memory"], rows)


def soak(rig):
    settings = sqlite_database(rig.path("db")).settings
    # With a cheap hash, guesses fill the bounded caches at once, and any later growth is a leak.
    cheap_hash = hashed(PASSWORD, "pbkdf2_sha256", rounds=1)
    rig.import_dump(settings, usual().dump(cheap_hash))()
    d = rig.daemon(settings | {"pkgauth.audit_log": os.devnull})
    cached, wrong = rig.cases(usual().authorize_calls()), wrong_passwords(rig)
    rig.each_once(d, cached)
    admin, rows, calls = d.admin.as_user(ADMIN, PASSWORD), [], 0
    attack = rig.start_load(d, wrong, "--seconds", SOAK_MINUTES * 60, *ONE_AT_A_TIME)
    for minute in range(1, SOAK_MINUTES + 1):
        for _ in range(60):
            calls += rig.load(d, cached, "--seconds", 1)["calls"]
            subject = pb.Subject(user=ADMIN)
            admin.Grant(grant=pb.PackageGrant(package="soak", subject=subject, read=True))
            admin.ResetPackage(package="soak")
        descriptors = len(os.listdir(f"/proc/{d.pid}/fd"))
        rows.append([minute, f"{calls:,}", f"{megabytes(d, 'VmRSS'):.1f} MB", descriptors])
    guesses = figures(attack, errors_allowed=True)["calls"]
    table(["minute", "calls so far", "memory", "file descriptors"], rows)
    print(f"\nBesides those calls, {guesses:,} wrong passwords.")
