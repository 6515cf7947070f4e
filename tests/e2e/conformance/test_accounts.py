"""Registration, sign-up tokens and changing a password, on every store."""

import time
from unittest import mock

from support import fails
from support.accounts import login, reason
from support.oracle import Oracle

ANN = login("ann")


def test_registration_is_off_at_first_and_then_needs_approval(d):
    def register(password):
        return d.cli("account", "register", "dee", "--password-stdin", stdin=password)

    assert "registration is off" in register("pw").stderr
    d.as_root("registration on").ok()
    assert d.cli("registration", "--json").json() == {"enabled": True, "signup_tokens": True}
    assert [register(password).returncode for password in ("pw", "pw", "other")] == [0, 0, 1]
    with fails("ALREADY_EXISTS"):
        d.account.Register(username="ann", password=ANN[1])

    d.restart()
    assert [user["username"] for user in d.as_root("user list --pending --json").json()] == ["dee"]
    assert not d.authenticate("dee", "pw").authenticated
    assert reason(d.authorize("foo", trusted="dee")) == "INVALID_CREDENTIALS"
    assert d.as_root("user promote dee").returncode == 1
    d.as_root("user approve dee").ok()
    assert d.allowed("foo", "read", "dee", "pw")


def test_the_first_to_register_does_not_become_admin(store):
    data = {"allow_register": True, "users": [], "groups": {}, "packages": {}}
    store.load(data).start().account.Register(username="dee", password="pw")
    exported = store.export()
    assert (exported["users"], exported["pending_users"][0]["username"]) == ([], "dee")


def test_a_sign_up_token_works_once(d):
    token = d.as_root("user invite dee").ok().stdout.strip()
    assert d.account.CheckSignupToken(token=token).username == "dee"
    d.cli("account", "redeem", token, "--password-stdin", stdin="pw").ok()
    assert d.allowed("foo", "read", "dee", "pw")
    for _ in ("while dee exists", "after dee is removed"):
        with fails("FAILED_PRECONDITION", "SIGNUP_TOKEN_SPENT"):
            d.account.RedeemSignupToken(token=token, password="other")
        d.root.DeleteUser(username="dee")
        d.restart()
    again = d.root.CreateSignupToken(username="dee").token
    assert d.account.RedeemSignupToken(token=again, password="pw").username == "dee"


def test_sign_up_tokens_pass_both_ways_and_bad_ones_are_refused(store, d):
    with Oracle(store.settings, env=store.env).request() as access:
        assert access.validate_signup_token(d.root.CreateSignupToken(username="zoë").token) == "zoë"
        theirs, for_ann = access.get_signup_token("dee"), access.get_signup_token("ann")
        with mock.patch("time.time", return_value=time.time() - 8 * 24 * 3600):
            expired = access.get_signup_token("eve")
    assert d.account.RedeemSignupToken(token=theirs, password="pw").username == "dee"
    for token in (expired, "abc", "", theirs.replace("dee:", "eve:")):
        with fails("PERMISSION_DENIED", "INVALID_SIGNUP_TOKEN"):
            d.account.RedeemSignupToken(token=token, password="pw")
    with fails("ALREADY_EXISTS"):
        d.account.RedeemSignupToken(token=for_ann, password="taken over")


def test_a_user_changes_their_own_password(d):
    command = ["account", "change-password", "--password-stdin"]
    assert d.cli(*command, user="ann", password="wrong", stdin="next").returncode == 1
    assert d.cli(*command, user="ann", password=ANN[1], stdin="").returncode == 2
    d.cli(*command, user="ann", password=ANN[1], stdin="next").ok()
    assert not d.authenticate(*ANN).authenticated
    assert d.authenticate("ann", "next").authenticated
