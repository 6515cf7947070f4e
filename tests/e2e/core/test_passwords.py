"""Hashes against passlib, the credential cache, and login rate limiting."""

import base64
import time

import grpc
import pytest
from pypicloud.access import SCHEMES, get_pwd_context

from support import basic_header, credentials, eventually, fails, hashed, pb
from support.accounts import login, users
from support.site import dump
from support.stub import Stub, open_channel
from support.telemetry import OpsPort

PASSWORDS = ["plain", "pässwörd ✓ with: spaces ", "x" * 200]
HASHES = "pkgauth_password_hashes_total"


def start_checks(d, logins):
    request = {"package": "foo", "action": "ACTION_READ"}
    return [d.access.Authorize.future(credentials=credentials(*who), **request) for who in logins]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_hashes_pass_both_ways(daemon, pkgauth, scheme):
    context = get_pwd_context(scheme)
    d = daemon({f"user.u{n}": context.hash(password) for n, password in enumerate(PASSWORDS)})
    for n, password in enumerate(PASSWORDS):
        assert d.authenticate(f"u{n}", password).authenticated
        assert not d.authenticate(f"u{n}", "y" + password).authenticated
        ours = pkgauth("hash-password", "-i", "-s", scheme, stdin=password).ok().stdout.strip()
        assert context.identify(ours) == scheme
        assert context.verify(password, ours)


@pytest.mark.filterwarnings("ignore::passlib.exc.PasslibWarning")
@pytest.mark.parametrize(
    ("scheme", "prefix"), [("bcrypt", "$2b$04$"), ("sha512_crypt", "$6$rounds=1000$")]
)
def test_too_few_rounds_are_raised_as_passlib_raises_them(
    new_site, sqlite_db, pkgauth, scheme, prefix
):
    assert get_pwd_context(scheme, 1).hash("pw").startswith(prefix)
    site = new_site(sqlite_db.settings | {"auth.scheme": scheme, "auth.rounds": 1})
    site.run("bootstrap", "root", "--password-stdin", stdin="pw").ok()
    assert site.export()["users"][0]["password"].startswith(prefix)
    d = site.start()
    assert d.authenticate("root", "pw").authenticated
    assert "auth.rounds: is raised to" in d.log()
    made = pkgauth("hash-password", "-i", "-s", scheme, "-r", 1, stdin="pw").ok()
    assert made.stdout.startswith(prefix)
    assert "--rounds is raised to" in made.stderr


@pytest.mark.parametrize("line_end", ["\n", "\r\n", ""])
def test_hash_password_drops_the_line_end(pkgauth, line_end):
    hash = pkgauth("hash-password", "-i", "-r", 1234, stdin="pw" + line_end).ok().stdout.strip()
    assert hash.startswith("$6$rounds=1234$")
    assert get_pwd_context().verify("pw", hash)


@pytest.mark.parametrize(
    ("args", "stdin", "expected"),
    [
        (["-i"], "\n", "empty"),
        (["-i"], "x" * 4097, "4096 bytes"),
        (["-i", "-s", "bcrypt", "-r", "20500"], "pw", "4 to 16"),
        ([], "pw", "use -i"),
    ],
)
def test_hash_password_says_why_it_refuses(pkgauth, args, stdin, expected):
    result = pkgauth("hash-password", *args, stdin=stdin)
    assert (result.returncode, result.stdout) == (2, "")
    assert expected in result.stderr


def test_200_checks_at_once_cost_one_hash(daemon):
    ops = OpsPort()
    d = daemon({"user.ann": hashed("pw", rounds=656_000)}, *ops.args)
    assert all(call.result().decision.allowed for call in start_checks(d, [("ann", "pw")] * 200))
    assert ops.metrics()[HASHES] == 1
    assert not d.allowed("foo", "read", "ann", "wrong")


def test_an_unknown_user_costs_a_hash_like_a_wrong_password(daemon):
    ops = OpsPort()
    d = daemon(users("ann") | {"user.broken": "not a hash"}, *ops.args)
    for count, name in enumerate(["ann", "nobody", "broken"], 1):
        for _ in range(3):
            assert not d.authenticate(name, "wrong").authenticated
        assert ops.metrics()[HASHES] == count


def test_an_unknown_user_cannot_log_in_with_the_decoys_password(daemon):
    d = daemon(users("ann"))
    assert not d.authenticate("nobody", login("ann")[1]).authenticated


@pytest.mark.parametrize("name", ["ann", "nobody"])
def test_guessing_is_slowed_without_locking_out_a_cached_login(daemon, name):
    d = daemon(users("ann", "ben"))
    assert d.allowed("foo", "read", *login("ann"))
    guesses = start_checks(d, [(name, f"guess {n}") for n in range(100)])
    assert d.allowed("foo", "read", *login("ann"))
    assert d.allowed("foo", "read", *login("ben"))
    refused = [call for call in guesses if call.code() == grpc.StatusCode.RESOURCE_EXHAUSTED]
    assert len(refused) >= 70
    assert not any(call.result().decision.allowed for call in guesses if call not in refused)


def logs_in_impatiently(d, user, password, deadline):
    return d.access.Authenticate(credentials=credentials(user, password), timeout=deadline)


def test_a_cancelled_login_costs_no_guess(daemon):
    d = daemon(users("ann"))
    guesses = start_checks(d, [("ann", f"guess {n}") for n in range(20)])
    eventually(lambda: sum(call.done() for call in guesses) >= 10, within=30)
    eventually(lambda: logs_in_impatiently(d, *login("ann"), 0.2).authenticated, within=20)


def test_a_hash_that_outlasts_the_deadline_is_finished_and_cached(daemon):
    ops = OpsPort()
    d = daemon({"user.ann": hashed("pw", "bcrypt", 13)}, *ops.args)
    eventually(lambda: logs_in_impatiently(d, "ann", "pw", 0.1).authenticated, within=60)
    assert ops.metrics()[HASHES] == 1


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_basic_header_may_be_in_either_encoding(daemon, encoding):
    def header(password):
        return "Basic " + base64.b64encode(f"jürgen:{password}".encode(encoding)).decode()

    d = daemon({"user.jürgen": hashed("grüße§"), "auth.admins": "jürgen"})
    assert d.authenticate(header=header("grüße§")).identity.username == "jürgen"
    assert not d.authenticate(header=header("grüße")).authenticated
    assert d.admin.ListUsers(metadata=[("authorization", header("grüße§"))]).users


def test_a_token_works_as_its_owners_password_or_as_the_username(new_site, sqlite_db):
    grants = ["foo user ann rw", "foo user ben rw"]
    d = new_site(sqlite_db.settings).load(dump(["ann", "ben"], grants=grants)).start()
    account = d.account.as_user(*login("ann"))
    token = account.CreateToken(token={"name": "ci"}).secret
    forms = [("ann", token), (token, ""), (token, "x-oauth-basic")]
    for form in forms:
        assert d.authenticate(header=basic_header(*form)).identity.username == "ann"
        assert d.allowed("foo", "read", *form)
        assert d.authorize("foo", "write", *form).reason == pb.REASON_OUTSIDE_TOKEN_SCOPE
        with fails("PERMISSION_DENIED"):
            d.account.as_user(*form).ChangePassword(new_password="mine")
    for name in ("ben", "nobody", ""):
        assert not d.authenticate(name, token).authenticated
    account.RevokeToken(name="ci")
    assert not any(d.authenticate(*form).authenticated for form in forms)
    assert token not in d.log()


def test_a_full_hash_queue_refuses_a_registration_after_a_pause(new_site, sqlite_db):
    site = new_site(sqlite_db.settings | {"auth.scheme": "sha512_crypt", "auth.rounds": 5_000_000})
    d = site.load(dump([]) | {"allow_register": True}).start()
    # One connection has too few streams to fill the queue. Each hash outlasts the test.
    with open_channel(d.address) as second:
        senders = [d.account.Register, Stub(second, pb.AccountService).Register] * 520
        flood = [send.future(username="eve", password="p" * 4096) for send in senders]
        eventually(lambda: sum(call.done() for call in flood) >= 10, within=20)
        began = time.monotonic()
        with fails("RESOURCE_EXHAUSTED"):
            d.account.Register(username="dee", password="pw")
        assert time.monotonic() - began >= 0.5
