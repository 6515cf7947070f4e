"""Loopback ports."""

import random
import socket

# Below the ephemeral range, so that no outgoing connection takes a port during a restart.
_unused = random.SystemRandom().sample(range(12000, 32000), 20000)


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
