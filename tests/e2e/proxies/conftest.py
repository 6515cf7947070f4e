import contextlib

import pytest

from support import free_port, hashed

USERS = ("root", "ann", "ben", "eve")


def policy(**more):
    """ann publishes `pub` and ben reads it. `priv` is root's alone. eve has only the defaults."""
    return {
        **{f"user.{user}": hashed(f"{user}-pw") for user in USERS},
        "auth.admins": "root",
        "package.pub.user.ann": "rw",
        "package.pub.user.ben": "r",
        "package.priv.user.root": "rw",
        **more,
    }


def with_http(start, config, *args, **options):
    """Starts a daemon that serves /forward-auth too, on its `http_port`."""
    port = free_port()
    daemon = start(config, "--http-listen", f"127.0.0.1:{port}", *args, **options)
    daemon.http_port = port
    return daemon


def _runner():
    with contextlib.ExitStack() as stack:
        yield lambda server: stack.enter_context(server).start()


@pytest.fixture
def run():
    """run(server) starts a Process that ends with the test."""
    yield from _runner()


@pytest.fixture(scope="module")
def module_run():
    yield from _runner()
