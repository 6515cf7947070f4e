"""A server that misbehaves gives UNAVAILABLE: never an allow, and never "no rules"."""

import time

import pytest

from support import fails, free_port
from support.certs import Authority
from support.ini import write_config
from support.remote_server import DECISION_ENDPOINTS, RemoteServer, Reply

from .data import PASSWORDS, dump

NO_CACHE = {"pkgauth.remote.cache_time": "0"}
NEVER_RIGHT = [
    "false",
    "true",
    None,
    1,
    [1],
    {"ann": "read"},
    {"ann": None},
    Reply(),
    Reply(b"<html>Please log in</html>"),
    Reply(b"true true"),
    Reply(b"[" * 100_000),
    *(Reply(b"true", status) for status in (401, 403, 404, 429, 500, 503)),
    Reply(b"true", 302, {"Location": "/admin?username=root"}),
    Reply(b"{}", 200, {"Content-Length": 100, "Connection": "close"}),
]
WRONG_FOR = {
    "verify": [{}, []],
    "admin": [{}, []],
    "groups": [{}, True],
    "user_permissions": [[], False],
    "group_permissions": [[], False],
}


@pytest.mark.parametrize("endpoint", DECISION_ENDPOINTS)
def test_a_wrong_reply_is_unavailable_and_is_not_remembered(server, serve, endpoint):
    d = serve()
    for reply in NEVER_RIGHT + WRONG_FOR[endpoint]:
        server.replies[endpoint] = reply
        with fails("UNAVAILABLE", "BACKEND_UNAVAILABLE") as failure:
            d.allowed("no-rules", "read", "ann", "pw")
        assert f"auth.uri.{endpoint}" in failure.message
    assert {"username": "root"} not in server.asked("admin")
    server.replies.clear()
    assert d.allowed("no-rules", "read", "ann", "pw")


def test_a_wrong_reply_never_proves_a_trusted_name(server, serve):
    d = serve()
    others = [{}, [], True, ["ann", False], {"username": "root", "admin": True}]
    for reply in [reply for reply in NEVER_RIGHT if reply is not None] + others:
        server.replies["user_data"] = reply
        with fails("UNAVAILABLE"):
            d.allowed("public", trusted="ann")


def test_an_unknown_permission_grants_nothing(server, serve):
    server.load(dump(users={"foo": {"ann": ["read", "own"], "ben": ["rw"]}}), PASSWORDS)
    d = serve()
    assert d.allowed("foo", "read", "ann", "pw")
    assert not d.allowed("foo", "read", "ben", "pw")


@pytest.mark.parametrize("headers", [{}, {"Content-Length": None, "Connection": "close"}])
def test_a_huge_reply_is_refused(server, serve, headers):
    server.replies["verify"] = Reply(b" " * (16 << 20) + b"true", headers=headers)
    with fails("UNAVAILABLE") as failure:
        serve().authenticate("ann", "pw")
    assert "16 MiB" in failure.message


@pytest.mark.parametrize("fault", ["refuse", "freeze", "cut", "garbage"])
def test_a_network_fault_ends_in_time_and_heals(server, serve, fault_proxy, fault):
    proxy = fault_proxy(server.port)
    d = serve(server.settings(proxy.port) | NO_CACHE | {"pkgauth.remote.timeout": "2s"})
    assert d.allowed("public")
    getattr(proxy, fault)()
    started = time.monotonic()
    with fails("UNAVAILABLE"):
        d.allowed("public")
    assert time.monotonic() - started < 15
    assert "the backend is failing" in d.log()
    proxy.heal()
    assert d.allowed("public")


def test_closed_connections_are_replaced(server, serve):
    d = serve(NO_CACHE)
    for _ in range(10):
        assert d.allowed("team", "read", "ann", "pw")
        server.disconnect()


def test_no_password_reaches_an_error_or_the_log(server, serve):
    secrets = {"auth.user": "index", "auth.password": "hunter2"}
    secrets["auth.uri.verify"] = "/verify?key=hunter2"
    closed = {"auth.backend_server": f"http://index:hunter2@127.0.0.1:{free_port()}"}
    trace = ("--log-level", "trace")
    for settings, echo in [
        (closed, None),
        ({}, lambda request: request.target),
        ({}, lambda request: Reply(request.target.encode(), 500)),
        ({}, lambda request: Reply(b"", 307, {"Location": request.target})),
    ]:
        server.replies["verify"] = echo
        d = serve(secrets | settings, *trace)
        with fails("UNAVAILABLE") as failure:
            d.authenticate("ann", "hunter2")
        d.stop()
        assert "the backend is failing" in d.log()
        assert "hunter2" not in failure.message + d.log()


def test_only_the_private_authority_is_trusted(serve, ca, tmp_path):
    private = {"pkgauth.remote.ca_file": ca.cert}
    with RemoteServer(dump(), PASSWORDS, tls=ca.issue()) as server:
        assert serve(server.settings() | private).allowed("public")
    for certificate, settings in [
        (ca.issue(), {}),
        (ca.issue("other.test"), private),
        (ca.issue(days=-1), private),
        (Authority(tmp_path / "other").issue(), private),
    ]:
        with RemoteServer(dump(), PASSWORDS, tls=certificate) as server:
            with fails("UNAVAILABLE") as failure:
                serve(server.settings() | settings).authenticate("ann", "pw")
            assert "certificate" in failure.message
            assert server.requests == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"auth.backend_server": ""}, "auth.backend_server: is required"),
        ({"auth.backend_server": "index:hunter2@localhost"}, "must be an http:// or https://"),
        ({"auth.uri.verify": "verify"}, "auth.uri.verify: must be a path"),
        ({"pkgauth.remote.timeout": "0"}, "must be more than 0"),
        ({"pkgauth.remote.verify_method": "put"}, "must be one of get"),
        ({"pkgauth.remote.ca_file": "missing.pem"}, "cannot read the file"),
        ({"pkgauth.remote.ca_file": "config.ini"}, "PEM certificates"),
    ],
)
def test_bad_settings_are_named(pkgauth, server, tmp_path, settings, message):
    config = write_config(tmp_path / "config.ini", server.settings() | settings)
    result = pkgauth("validate", "--config", config)
    assert result.returncode == 2
    assert message in result.stderr
    assert "hunter2" not in result.stdout + result.stderr
