"""The Python client's calls."""

import concurrent.futures
import pickle

import pytest

from pkgauth import (
    Action,
    Client,
    Decision,
    Error,
    Header,
    Identity,
    InvalidCredentials,
    Login,
    Reason,
    Token,
    TrustedUser,
    Unavailable,
)
from pkgauth.v1 import admin_pb2
from support import basic_header, hashed

ANN, BEN, ROOT = Login("ann", "pä:ss"), Login("ben", "pw"), Login("root", "pw")
BULK = [f"bulk{number:05}" for number in range(10_001)]


@pytest.fixture(scope="module")
def client(module_daemon):
    config = {f"user.{who.username}": hashed(who.password) for who in (ANN, BEN, ROOT)}
    config |= {"auth.admins": "root", "group.devs": "ann", "package.acme-*.group.devs": "r"}
    config |= {"package.lib.user.ann": "rw", "package.open.group.everyone": "r"}
    config |= {f"package.{name}.user.ben": "w" for name in BULK}
    with Client(module_daemon(config).address, timeout=60) as client:
        yield client


def test_a_decision_is_true_only_if_it_allows(client):
    allowed, denied = (client.authorize(who, Action.WRITE, "lib") for who in (ANN, BEN))
    assert allowed == Decision(True, Reason.USER_GRANT, "ann")
    assert denied == Decision(False, Reason.NO_GRANT, "ben")
    assert (bool(allowed), bool(denied)) == (True, False)


@pytest.mark.parametrize(
    ("who", "reason", "needs_credentials"),
    [
        (Header(basic_header("ann", "pä:ss")), Reason.USER_GRANT, False),
        (TrustedUser("ann"), Reason.USER_GRANT, False),
        (BEN, Reason.NO_GRANT, False),
        (None, Reason.CREDENTIALS_REQUIRED, True),
        (Login("ann", "wrong"), Reason.INVALID_CREDENTIALS, True),
        (Login("", ""), Reason.INVALID_CREDENTIALS, True),
        (Token(""), Reason.INVALID_CREDENTIALS, True),
        (TrustedUser(""), Reason.INVALID_CREDENTIALS, True),
    ],
)
def test_each_kind_of_credentials(client, who, reason, needs_credentials):
    decision = client.authorize(who, Action.READ, "lib")
    assert (decision.reason, decision.needs_credentials) == (reason, needs_credentials)


def test_a_decision_is_explained_on_request(client):
    assert "devs" in client.authorize(ANN, Action.READ, "acme-x", explain=True).explanation


def test_authenticate(client):
    assert client.authenticate(ANN) == Identity("ann", False, ("devs",))
    assert client.authenticate(Login("ann", "wrong")) is None
    assert client.authenticate(None) is None


def test_a_batch_may_pass_the_daemons_limit(client):
    checks = [(Action.WRITE, name) for name in [*BULK, "lib"]]
    assert list(map(bool, client.authorize_many(BEN, iter(checks)))) == [True] * len(BULK) + [False]


def test_filtering_keeps_order_and_spelling(client):
    names = ["Open", "bulk00001", "LIB", "Acme_X"]
    assert client.filter_packages(ANN, names) == ["Open", "LIB", "Acme_X"]
    assert client.filter_packages(ANN, names, Action.WRITE) == ["LIB"]
    assert client.filter_packages(ANN, []) == []


def test_a_reply_may_pass_grpcs_default_size(client):
    names = [f"{number:030}" for number in range(200_001)]
    assert client.filter_packages(ANN, names) == names


def test_a_listing_gathers_every_page(client):
    assert client.list_packages(BEN, Action.WRITE).packages == tuple(BULK)
    listing = client.list_packages(ANN)
    assert (listing.packages, listing.namespaces) == (("lib", "open"), ("acme-*",))
    assert listing.allowed_by_default


def test_a_wrong_password_lists_nothing(client):
    with pytest.raises(InvalidCredentials):
        client.filter_packages(Login("ann", "wrong"), [])
    with pytest.raises(InvalidCredentials):
        client.list_packages(Login("ann", "wrong"))


def test_any_call_can_be_made_as_a_user(client):
    call = admin_pb2.GetUserRequest(username="ann"), admin_pb2.GetUserResponse
    assert client.call(*call, ROOT).user.groups == ["devs"]
    with pytest.raises(InvalidCredentials):
        client.call(*call)
    with pytest.raises(Error) as raised:
        client.call(*call, ANN)
    refusal = pickle.loads(pickle.dumps(raised.value))
    assert (type(refusal), refusal.reason) == (Error, "FORBIDDEN")


def test_a_request_over_a_limit_is_not_an_outage(client):
    with pytest.raises(Error, match="4096") as raised:
        client.authorize(Login("ann", "x" * 5000), Action.READ, "lib")
    assert not isinstance(raised.value, Unavailable)


def test_mistaken_arguments_are_refused(client):
    call = admin_pb2.ListUsersRequest(), admin_pb2.ListUsersResponse
    for mistake in (
        lambda: client.authorize("ann", Action.READ, "open"),
        lambda: client.authorize(ANN, "open", Action.READ),
        lambda: client.filter_packages(ANN, "open"),
        lambda: client.call(call[0], admin_pb2.ListGroupsResponse, ROOT),
        lambda: client.call(*call, TrustedUser("root")),
        lambda: client.call(*call, Login("ann:pä", "ss")),
    ):
        with pytest.raises((TypeError, ValueError)):
            mistake()


def test_secrets_stay_out_of_reprs_and_errors(client):
    assert "hush" not in repr([Login("ann", "hush"), Token("hush"), Header("hush")])
    with pytest.raises(ValueError, match="printable") as raised:
        client.call(admin_pb2.ListUsersRequest(), admin_pb2.ListUsersResponse, Token("hush\n"))
    assert "hush" not in str(raised.value)


def test_threads_get_their_own_answers(client):
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        answers = pool.map(lambda who: client.authorize(who, Action.READ, "lib"), [ANN, BEN] * 100)
    assert list(map(bool, answers)) == [True, False] * 100
