"""A replica that has not yet seen an edit cannot be used to undo it."""

import contextlib

import grpc
import pytest

from support import fails, pb
from support.accounts import login
from support.site import dump

ANN = login("ann")
REFUSALS = (
    grpc.StatusCode.ABORTED,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNAUTHENTICATED,
)


def is_refused(call, **fields):
    """ABORTED if the replica is still behind, and a plain denial if it has caught up."""
    return call.future(**fields).code() in REFUSALS


def test_a_demoted_admin_or_revoked_token_cannot_edit_through_another_replica(store):
    store.load(dump(["ben"], admins=["root", "ann"]))
    a, b = store.start(), store.start()
    token = b.account.as_user(*ANN).CreateToken(token=pb.Token(name="t", admin=True, write=True))
    a.account.as_user(*ANN).RevokeToken(name="t")
    assert is_refused(b.admin.as_token(token.secret).SetAdmin, username="ben", admin=True)
    a.root.SetAdmin(username="ann", admin=False)
    assert is_refused(b.admin.as_user(*ANN).SetAdmin, username="ann", admin=True)
    a.root.SetPassword(username="ann", password="reset")
    assert is_refused(b.account.as_user(*ANN).ChangePassword, new_password="taken back")
    assert [user["username"] for user in store.export()["users"] if user["admin"]] == ["root"]


@pytest.mark.parametrize("engine", ["sqlite", "postgres", "mariadb"])
def test_the_transaction_refuses_an_admin_whom_the_replica_still_believes_in(
    request, new_store, engine
):
    """A change by hand is not in the change log, so the replica is behind until its first scan."""
    store = new_store(engine).load(dump(admins=["root", "ann"]))
    behind = store.start()
    demote = "UPDATE pypicloud_users SET admin = FALSE WHERE username = 'ann'"
    request.getfixturevalue(f"{engine}_db").execute(demote)
    with fails("ABORTED", "OUTDATED"):
        behind.admin.as_user(*ANN).SetAdmin(username="ann", admin=True)
    assert [user["username"] for user in store.export()["users"] if user["admin"]] == ["root"]


def test_a_secret_refuses_an_admin_or_token_that_the_replica_still_believes_in(new_store):
    """A secret is polled so seldom that the replica is still behind."""
    store = new_store("secrets_manager").load(dump(admins=["root", "ann"]))
    a = store.start()
    token = a.account.as_user(*ANN).CreateToken(token=pb.Token(name="t", admin=True, write=True))
    b = store.start()
    a.account.as_user(*ANN).RevokeToken(name="t")
    with fails("ABORTED", "OUTDATED"):
        b.admin.as_token(token.secret).CreateGroup(group="devs")
    a.root.SetAdmin(username="ann", admin=False)
    with fails("ABORTED", "OUTDATED"):
        b.admin.as_user(*ANN).SetAdmin(username="ann", admin=True)


def test_a_token_made_just_after_a_new_password_harms_no_other(store):
    store.load(dump(["ann"]))
    a, b = store.start(), store.start()
    secrets = [b.account.as_user(*ANN).CreateToken(token=pb.Token(name="old")).secret]
    a.root.SetPassword(username="ann", password="reset")
    with contextlib.suppress(grpc.RpcError):
        new = pb.Token(name="new", owner="ann")
        secrets.append(b.account.as_user(*login("root")).CreateToken(token=new).secret)
    a.root.InvalidateCache()
    assert all(a.authenticate(token=secret).authenticated for secret in secrets)
