"""How much memory a server takes while a test loads it."""

import contextlib
import re
from pathlib import Path
from types import SimpleNamespace

MIB = 1 << 20


@contextlib.contextmanager
def peak_growth(*processes):
    """Afterwards `.bytes` is how far the peaks of resident memory rose, all together."""
    growth = SimpleNamespace()
    before = sum(_status(process, "VmRSS") for process in processes)
    yield growth
    growth.bytes = sum(_status(process, "VmHWM") for process in processes) - before
    print(f"resident memory grew by {growth.bytes / 1e6:.1f} MB")


def _status(process, field):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+) kB", status)[1]) * 1024
