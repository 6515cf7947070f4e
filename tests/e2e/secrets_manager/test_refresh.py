"""Polling, and secrets that cannot be served."""

import time

import grpc
import pytest

from support import eventually, fails

from .conftest import HASH
from .helpers import ONLY_ANN, QUICK_POLL, reading, root
from .tap import aws_error

OPEN_BY_DEFAULT = {"pypi.default_read": "everyone"}


def wait_for_log(daemon, text):
    eventually(lambda: text in daemon.log(), within=20)


def test_decisions_make_no_calls(secret, serve, tap):
    secret.seed()
    d = serve()
    assert all(d.allowed(f"p{n}", "read", "ann", "pw") for n in range(20))
    assert tap.operations() == ["GetSecretValue"]


@pytest.mark.parametrize("trouble", ["invalid", "foreign", "binary", "denied", "deleted"])
def test_a_secret_that_cannot_be_read_at_start_is_not_an_empty_policy(secret, serve, tap, trouble):
    match trouble:
        case "invalid":
            secret.write({"users": HASH})
        case "foreign":
            secret.write({"username": "db", "password": HASH})
        case "binary":
            secret.aws.create_secret(Name=secret.id, SecretBinary=b"{}")
        case "denied":
            tap.hooks["GetSecretValue"] = aws_error("AccessDeniedException")
        case "deleted":
            secret.seed()
            secret.aws.delete_secret(SecretId=secret.id)
    d = serve(OPEN_BY_DEFAULT, wait=False)
    wait_for_log(d, "the backend is failing")
    eventually(lambda: d.health() == "NOT_SERVING", within=20)
    with fails("UNAVAILABLE"):
        d.allowed("foo")
    assert HASH not in d.log()


@pytest.mark.parametrize(
    ("trouble", "message"),
    [("vanished", "has vanished"), ("deleted", "restore it"), ("invalid", "is not a policy")],
)
def test_a_secret_that_goes_bad_is_neither_emptied_nor_replaced(
    secret, serve, tap, trouble, message
):
    secret.seed(packages=ONLY_ANN)
    d = serve(QUICK_POLL | OPEN_BY_DEFAULT)
    if trouble == "invalid":
        secret.write("{")
    else:
        secret.aws.delete_secret(
            SecretId=secret.id, ForceDeleteWithoutRecovery=trouble == "vanished"
        )
    wait_for_log(d, message)
    assert not d.allowed("foo")
    assert d.allowed("foo", "read", "ann", "pw")
    with fails("UNAVAILABLE") as failure:
        root(d).CreateGroup(group="dev")
    assert message in failure.message
    assert set(tap.operations()) == {"GetSecretValue"}


def test_a_secret_that_vanishes_during_an_edit_is_not_created_again(secret, serve, tap):
    def vanish(call):
        secret.aws.delete_secret(SecretId=secret.id, ForceDeleteWithoutRecovery=True)
        return call.forward()

    secret.seed()
    tap.once("PutSecretValue", vanish)
    with fails("UNAVAILABLE"):
        root(serve()).CreateGroup(group="dev")
    assert "CreateSecret" not in tap.operations()


def test_max_stale_ends_decisions_until_the_secret_is_back(secret, serve):
    secret.seed()
    d = serve({"pkgauth.max_stale": "1s"})
    secret.aws.delete_secret(SecretId=secret.id)

    def unavailable():
        try:
            d.allowed("foo")
        except grpc.RpcError as error:
            return "pkgauth.max_stale" in error.details()

    eventually(unavailable, within=20)
    secret.aws.restore_secret(SecretId=secret.id)
    eventually(lambda: d.allowed("foo", trusted="ann"), within=20)


def test_a_stale_read_does_not_undo_a_revoke(secret, serve, tap):
    secret.seed(packages=ONLY_ANN)
    d = serve()
    old_reply = tap.calls[0].forward()
    root(d).Revoke(grant=reading("foo", "ann"))
    tap.once("GetSecretValue", lambda _: old_reply)
    root(d).InvalidateCache()
    assert not tap.hooks
    assert not d.allowed("foo", trusted="ann")


def test_a_rollback_is_followed(secret, serve):
    secret.seed(packages=ONLY_ANN)
    d = serve(QUICK_POLL)
    root(d).Revoke(grant=reading("foo", "ann"))
    holder = {v["VersionStages"][0]: v["VersionId"] for v in secret.versions()}
    secret.aws.update_secret_version_stage(
        SecretId=secret.id,
        VersionStage="AWSCURRENT",
        RemoveFromVersionId=holder["AWSCURRENT"],
        MoveToVersionId=holder["AWSPREVIOUS"],
    )
    eventually(lambda: d.allowed("foo", trusted="ann"), within=30)


def test_an_edit_ends_when_aws_goes_silent(secret, serve, moto, fault_proxy):
    secret.seed()
    proxy = fault_proxy(moto.port)
    d = serve(env=moto.client_env(proxy.port))
    proxy.freeze()
    started = time.monotonic()
    with fails("UNAVAILABLE") as failure:
        root(d).CreateGroup(group="dev")
    assert time.monotonic() - started < 25
    assert "no answer" in failure.message
    proxy.heal()
    assert root(d).CreateGroup(group="dev").changed
