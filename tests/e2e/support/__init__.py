"""The harness of the end-to-end tests. The fixtures are in conftest.py."""

from .api import pb
from .credentials import basic, basic_header, bearer, credentials, hashed
from .paths import BINARY, ROOT
from .ports import free_port
from .status import fails
from .waiting import eventually

__all__ = [
    "BINARY",
    "ROOT",
    "basic",
    "basic_header",
    "bearer",
    "credentials",
    "eventually",
    "fails",
    "free_port",
    "hashed",
    "pb",
]
