"""Where the repository and the programs under test are."""

import os
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]

_TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
BINARY = Path(os.environ.get("PKGAUTH_BIN", _TARGET / "debug/pkgauth")).resolve()

# Debian keeps servers off an ordinary user's PATH, and PostgreSQL's off everybody's.
SEARCH_PATH = os.pathsep.join(
    [
        str(Path(sys.executable).parent),
        os.environ.get("PATH", os.defpath),
        "/usr/sbin",
        *sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True),
    ]
)


def program(name):
    """The path of an installed program. A missing one fails the test: a skip would go unseen."""
    path = shutil.which(name, path=SEARCH_PATH)
    if path is None:
        raise FileNotFoundError(f"{name} is not installed: run scripts/setup")
    return path


def binary():
    if not BINARY.is_file():
        raise FileNotFoundError(f"{BINARY} is missing: run cargo build, or set PKGAUTH_BIN")
    return str(BINARY)
