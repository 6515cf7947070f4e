"""Runs the named parts of the benchmark, and prints a Markdown table for each."""

import argparse
import contextlib
import os

from support import environment

from . import authorize, database, editing, endurance, gateway, pages, pod, single
from .rig import LOAD_CORE, Rig

PARTS = {
    "authorize": authorize.run,
    "large": authorize.at_large_size,
    "decision": single.decision,
    "listing": single.listing,
    "login": single.first_login,
    "start": editing.start,
    "edit": editing.edit,
    "database": database.run,
    "pod": pod.run,
    "gateway": gateway.run,
    "pages": pages.run,
    "flood": endurance.flood,
    "soak": endurance.soak,
}

parser = argparse.ArgumentParser("scripts/bench")
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
parts = parser.parse_args().parts or list(PARTS)
if unknown := set(parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")

environment.isolate_this_process()
# Children inherit this, so backends run beside the load and never on the server's core.
os.sched_setaffinity(0, {LOAD_CORE})
for part in parts:
    print(f"\n## {part}\n", flush=True)
    with contextlib.ExitStack() as stack:
        PARTS[part](Rig(stack))
