import pytest

from support.public import PublicPort
from support.site import dump
from support.telemetry import OpsPort


@pytest.fixture
def public(new_site, sqlite_db):
    """public(settings, *args, tls=) is a daemon on SQLite, with the users root, ann and ben.

    Its `.public` is the PublicPort, and its `.ops` the OpsPort.
    """

    def start(settings=None, *args, tls=None, data=None):
        site = new_site({"pypi.auth": "sql", "auth.db.url": sqlite_db.url} | (settings or {}))
        site.load(data or dump(["ann", "ben"], grants=["foo user ann rw"]))
        port, ops = PublicPort(tls), OpsPort()
        d = site.start(*port.args, *ops.args, *args)
        d.public, d.ops = port, ops
        return d

    return start
