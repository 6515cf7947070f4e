"""An invitation or a token does not outlive what it came from."""

import json
import time

import pytest

from support import fails, pb
from support.accounts import login
from support.site import dump


def assert_spent(d, token):
    with fails("FAILED_PRECONDITION", "SIGNUP_TOKEN_SPENT"):
        d.account.CheckSignupToken(token=token)
    with fails("FAILED_PRECONDITION", "SIGNUP_TOKEN_SPENT"):
        d.account.RedeemSignupToken(token=token, password="pw")


def invite(d, name):
    return d.root.CreateSignupToken(username=name).token


def test_adding_and_removing_a_user_spends_their_invitations(d):
    for _ in ("the first time", "again within the second"):
        token = invite(d, "cy")
        d.root.CreateUser(username="cy", password="pw")
        d.root.DeleteUser(username="cy")
        assert_spent(d, token)
    d.restart()
    assert_spent(d, token)
    assert d.account.RedeemSignupToken(token=invite(d, "cy"), password="pw").username == "cy"


def test_removing_someone_who_has_not_yet_signed_up_spends_their_invitation(d):
    token = invite(d, "cy")
    assert not d.root.DeleteUser(username="cy").changed
    assert_spent(d, token)


@pytest.mark.parametrize("store", ["sqlite"], indirect=True)
def test_adding_a_user_spends_their_invitation_though_pypicloud_removes_them(d, sqlite_db):
    token = invite(d, "cy")
    d.root.CreateUser(username="cy", password="pw")
    sqlite_db.execute("DELETE FROM pypicloud_users WHERE username = 'cy'")
    d.root.InvalidateCache()
    assert_spent(d, token)


def test_going_back_to_an_older_dump_revives_no_invitation(d):
    backup = d.root.Export().dump
    tokens = {name: invite(d, name) for name in ["cy", "dee"]}
    d.account.RedeemSignupToken(token=tokens["cy"], password="pw")
    d.root.DeleteUser(username="cy")
    # As a sign-up by PyPICloud or an import does, this leaves dee's invitation unspent.
    d.root.Import(dump=json.dumps(dump(["dee"])).encode())
    d.root.Import(dump=backup, replace=True)
    for token in tokens.values():
        assert_spent(d, token)
    assert not d.root.Import(dump=backup, replace=True).changed


def test_an_invitation_can_be_cancelled(d):
    cancelled, other = invite(d, "cy"), invite(d, "dee")
    assert d.cli("user", "uninvite", "cy", user="ann", password=login("ann")[1]).returncode == 1
    d.as_root("user uninvite cy").ok()
    assert_spent(d, cancelled)
    assert d.account.CheckSignupToken(token=other).username == "dee"
    assert d.account.RedeemSignupToken(token=invite(d, "cy"), password="pw").username == "cy"


def test_a_token_records_its_maker_and_removing_them_warns_of_it(d):
    for name in ["ann", "ben"]:
        d.root.SetAdmin(username=name, admin=True)
    token = pb.Token(name="back door", owner="ben", admin=True, write=True)
    d.account.as_user(*login("ann")).CreateToken(token=token)
    d.restart()
    assert [row["created_by"] for row in d.as_root("token list --all --json").json()] == ["ann"]
    for command in ["user demote ann", "user remove ann"]:
        warning = d.as_root(command).ok().stderr
        assert '"back door"' in warning
        assert '"ben"' in warning


def test_a_token_made_by_a_token_expires_no_later(d):
    hour = int(time.time()) + 3600
    short = pb.Token(name="short", admin=True, write=True, expire_time={"seconds": hour})
    maker = d.account.as_token(d.account.as_user(*login("root")).CreateToken(token=short).secret)
    for name, asked, given in [("never", None, hour), ("later", hour + 1, hour)]:
        expiry = asked and {"seconds": asked}
        made = maker.CreateToken(token=pb.Token(name=name, owner="ann", expire_time=expiry))
        assert made.token.expire_time.seconds == given
        assert "expires with" in made.warnings[0]
    sooner = maker.CreateToken(
        token=pb.Token(name="sooner", owner="ann", expire_time={"seconds": hour - 60})
    )
    assert (sooner.token.expire_time.seconds, list(sooner.warnings)) == (hour - 60, [])
