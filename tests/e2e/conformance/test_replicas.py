"""A replica that has not yet seen an edit cannot be used to undo it."""

import contextlib

import grpc

from support import pb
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
