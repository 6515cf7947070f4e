"""Loopback ports."""

import os
import random
import socket

# Below the ephemeral range, so that no outgoing connection takes a port during a restart.
_PORTS = range(10000, 32000)
# Workers share none, since a port is unbound before its server starts and while it is stopped.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_unused = list(_PORTS[_WORKER :: int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))])
random.SystemRandom().shuffle(_unused)


def free_port():
    """A port that is free now and that this run has not handed out before."""
    while True:
        port = _unused.pop()
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def is_listening(port):
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex(("127.0.0.1", port)) == 0
