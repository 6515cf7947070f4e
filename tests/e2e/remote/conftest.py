import pytest

from support.remote_server import RemoteServer

from .data import PASSWORDS, dump


@pytest.fixture
def server():
    with RemoteServer(dump(), PASSWORDS) as server:
        yield server


@pytest.fixture
def serve(daemon, server):
    """serve(settings, *args) starts a daemon on the server. Its cache outlasts the test."""

    def start(settings=None, *args, **options):
        settings = server.settings() | {"pkgauth.remote.cache_time": "1h"} | (settings or {})
        return daemon(settings, *args, **options)

    return start
