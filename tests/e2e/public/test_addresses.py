"""The client's address: in the audit log, and in the limit on guessing."""

import concurrent.futures

import pytest

from support import eventually, pb
from support.accounts import login
from support.telemetry import audit_records

ROOT, ANN, BEN = login("root"), login("ann"), login("ben")
OK, RESOURCE_EXHAUSTED, UNAUTHENTICATED = 0, 8, 16
PROXY, STRANGER = "127.0.0.2", "127.0.0.3"
BEHIND_PROXY = {"pkgauth.public_trusted_proxies": PROXY}


def list_tokens(d, who, source, forwarded=None):
    headers = {"X-Forwarded-For": forwarded} if forwarded else {}
    return d.public.grpc_web("AccountService/ListTokens", None, headers, login=who, source=source)


def test_the_audit_log_has_the_clients_address(public):
    d = public(BEHIND_PROXY)
    list_tokens(d, ("via", "wrong"), PROXY, forwarded="192.0.2.66, 192.0.2.1")
    list_tokens(d, ("direct", "wrong"), STRANGER, forwarded="192.0.2.1")
    d.public.grpc_web("AdminService/ListUsers", login=ANN, source=STRANGER)
    request = pb.CreateGroupRequest(group="staff")
    d.public.grpc_web("AdminService/CreateGroup", request, login=ROOT, source=STRANGER)
    d.root.DeleteGroup(group="staff")

    eventually(lambda: audit_records(d.stdout(), operation="delete_group"))
    assert [(r["event"], r["user"], r.get("client")) for r in audit_records(d.stdout())] == [
        ("failed_login", "via", "192.0.2.1"),
        ("failed_login", "direct", STRANGER),
        ("decision", "ann", STRANGER),
        ("edit", "root", STRANGER),
        ("edit", "root", None),
    ]


def until_limited(attempt):
    """Makes attempts, eight at a time, until one is refused for its address."""
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        for first in range(0, 120, 8):
            for code, message in pool.map(attempt, range(first, first + 8)):
                if code == RESOURCE_EXHAUSTED:
                    assert "from this address" in message
                    return first
    pytest.fail("no attempt was refused")


def test_guessing_across_users_is_limited_whatever_a_stranger_forwards(public):
    d = public(BEHIND_PROXY)
    token = d.account.as_user(*ANN).CreateToken(token=pb.Token(name="ci")).secret

    def guess(n):
        return list_tokens(d, (f"user{n}", "wrong"), STRANGER, forwarded=f"192.0.2.{n}")

    assert until_limited(guess) >= 24
    limited = 'pkgauth_public_limited_total{limit="logins_per_address"}'
    assert d.ops.metrics()[limited] > 0

    # While the guessing goes on, a cached login and a token from that address still get in.
    with concurrent.futures.ThreadPoolExecutor(16) as pool:
        guesses = pool.map(guess, range(200, 216))
        for _ in range(10):
            assert list_tokens(d, ANN, STRANGER)[0] == OK
            assert "can neither manage" in list_tokens(d, ("__token__", token), STRANGER)[1]
        assert list_tokens(d, BEN, "127.0.0.4")[0] == OK
        assert RESOURCE_EXHAUSTED in [code for code, _ in guesses]


def test_clients_behind_a_trusted_proxy_are_limited_one_by_one(public):
    d = public(BEHIND_PROXY)
    for n in range(60):
        assert list_tokens(d, (f"a{n}", "wrong"), PROXY, f"192.0.2.{n}")[0] == UNAUTHENTICATED
    until_limited(lambda n: list_tokens(d, (f"b{n}", "wrong"), PROXY, f"2001:db8::{n}"))
    assert list_tokens(d, BEN, PROXY, "192.0.2.1")[0] == OK


def test_registering_counts_against_the_address(public):
    d = public()
    d.root.SetRegistration(enabled=True)

    def register(n):
        request = pb.RegisterRequest(username=f"new{n}", password="a password")
        return d.public.grpc_web("AccountService/Register", request)

    until_limited(register)
