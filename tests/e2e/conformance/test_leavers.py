"""Disabled users, accounts for machines, and what is left of those who have gone."""

import json

import pytest

from support import basic_header, eventually, fails
from support.accounts import login, reason
from support.oracle import Oracle
from support.rights import grant, listed_grants, listed_owners, new_token, ownership, rights
from support.site import dump
from support.telemetry import audit_records

ANN = login("ann")
POLICY = dump(["ann", "ben"], {"devs": ["ann"]}, ["foo user ann rw", "open group everyone r"])


@pytest.fixture
def d(store):
    return store.load(POLICY).start()


def ways_in(token):
    return [
        {"user": "ann", "password": ANN[1]},
        {"header": basic_header(*ANN)},
        {"trusted": "ann"},
        {"token": token},
        {"user": "__token__", "password": token},
        {"user": "ann", "password": token},
    ]


def test_disable_ends_every_way_in_and_enable_restores_them(d, store):
    d.root.AddOwner(**ownership("foo user ann"))
    ways, other = ways_in(new_token(d, "ann")), store.start()
    assert all(replica.allowed("foo", **way) for replica in (d, other) for way in ways)

    assert d.as_root("user disable ann --json").json()["changed"]
    assert not d.root.SetDisabled(username="ann", disabled=True).changed
    other.root.InvalidateCache()
    for replica in (d, other):
        # Not even what an anonymous requester has.
        assert {reason(replica.authorize("open", **w)) for w in ways} == {"INVALID_CREDENTIALS"}
        with fails("UNAUTHENTICATED"):
            replica.account.as_user(*ANN).ChangePassword(new_password="back in")
        with fails("UNAUTHENTICATED"):
            replica.admin.as_user(*ANN).ListGrants(package="foo")
    assert d.root.GetUser(username="ann").user.disabled
    assert "disabled" in d.as_root("check foo read --as ann").stdout
    assert listed_grants(d.root, "foo") == ["foo user ann rw"]
    eventually(lambda: audit_records(d.stdout(), event="failed_login", cause="disabled"))

    other.as_root("user enable ann").ok()
    d.root.InvalidateCache()
    assert all(replica.allowed("foo", **way) for replica in (d, other) for way in ways)
    assert listed_owners(d.admin.as_user(*ANN)) == ["foo user ann"]
    assert d.root.GetUser(username="ann").user.groups == ["devs"]


def test_a_sql_replica_follows_by_itself(database, new_site):
    site = new_site(database.settings).load(POLICY)
    a, b = site.start(), site.start()
    a.root.SetDisabled(username="ann", disabled=True)
    eventually(lambda: rights(b, "foo", "ann") == "", within=20)
    a.root.SetDisabled(username="ann", disabled=False)
    eventually(lambda: rights(b, "foo", "ann") == "rw", within=20)


def test_a_disabled_admin_cannot_come_back_through_a_replica_that_is_behind(store):
    store.load(dump(admins=["root", "ann"]))
    a, behind = store.start(), store.start()
    a.root.SetDisabled(username="ann", disabled=True)
    back = behind.admin.as_user(*ANN).SetDisabled.future(username="ann", disabled=False)
    assert back.code().name in ("ABORTED", "UNAUTHENTICATED")
    assert not store.start().authenticate(*ANN).authenticated


def test_the_last_admin_who_can_log_in_stays(d):
    d.root.SetAdmin(username="ann", admin=True)
    d.root.SetDisabled(username="ann", disabled=True)
    d.root.CreateUser(username="robot", admin=True, no_password=True)
    for call, fields in [
        (d.root.SetDisabled, {"disabled": True}),
        (d.root.SetAdmin, {"admin": False}),
        (d.root.DeleteUser, {}),
    ]:
        with fails("FAILED_PRECONDITION", "LAST_ADMIN"):
            call(username="root", **fields)
    for disabled in (True, False):
        with fails("NOT_FOUND", "NO_SUCH_USER"):
            d.root.SetDisabled(username="nobody", disabled=disabled)
    d.root.SetDisabled(username="ann", disabled=False)
    assert d.root.SetDisabled(username="root", disabled=True).changed


def test_the_format_is_2_only_while_a_user_is_disabled(request, d, store):
    """An earlier release refuses format 2, where it would otherwise let the user in."""

    def stored_format():
        if secret := store.settings.get("auth.secret_id"):
            stored = request.getfixturevalue("moto").client.get_secret_value(SecretId=secret)
            return json.loads(stored["SecretString"])["pkgauth"].get("format", 1)
        database = request.getfixturevalue(f"{request.node.callspec.params['store']}_db")
        return database.execute("SELECT format FROM pkgauth_state")[0][0]

    def formats():
        return stored_format(), json.loads(d.root.Export().dump)["pkgauth"].get("format", 1)

    d.root.AddOwner(**ownership("foo group devs"))
    assert formats() == (1, 1)
    for name in ("ann", "ben"):
        d.root.SetDisabled(username=name, disabled=True)
    d.root.SetDisabled(username="ann", disabled=False)
    assert formats() == (2, 2)
    d.root.DeleteUser(username="ben")
    assert formats() == (1, 1)


def test_an_account_without_a_password_has_only_tokens(d, store):
    assert d.as_root("user add ci --no-password --json").json()["changed"]
    assert not d.root.CreateUser(username="ci", no_password=True).changed
    assert d.as_root("user show ci --json").json()["no_password"]
    d.root.Grant(grant=grant("foo user ci rw"))
    token = new_token(d, "ci", acting="root", write=True)
    assert d.allowed("foo", "write", token=token)
    (stored,) = [user["password"] for user in store.export()["users"] if user["username"] == "ci"]
    assert not any(d.authenticate("ci", guess).authenticated for guess in ["", "!", stored])

    with fails("ALREADY_EXISTS"):
        d.root.CreateUser(username="ann", no_password=True)
    with fails("INVALID_ARGUMENT"):
        d.root.CreateUser(username="both", password="a password", no_password=True)
    with fails("INVALID_ARGUMENT"):
        d.root.CreateUser(username="neither")


def test_pypicloud_on_a_shared_store_knows_neither_kind_of_user(d, store):
    d.root.SetDisabled(username="ann", disabled=True)
    d.root.CreateUser(username="ci", no_password=True)
    pypicloud = Oracle(store.path, store.env)
    assert pypicloud.allowed("foo", "write", *ANN), "the docs warn of this"
    with pytest.raises(ValueError, match="hash could not be identified"):
        pypicloud.verify("ci", "")

    d.root.SetPassword(username="ann", password="nobody knows it")
    assert not Oracle(store.path, store.env).verify(*ANN)


def test_an_edit_by_pypicloud_enables_nobody_and_passes_on_no_ownership(d, store):
    d.root.SetDisabled(username="ann", disabled=True)
    d.root.AddOwner(**ownership("foo user ben"))
    token = new_token(d, "ben")
    with Oracle(store.path, store.env).request() as access:
        access.delete_user("ben")
    d.root.InvalidateCache()
    assert d.as_root("user leavers --json").json() == [
        {
            "username": "ben",
            "grants": [],
            "groups": [],
            "owns": ["foo"],
            "tokens": ["ci"],
            "publishers": [],
        }
    ]

    with Oracle(store.path, store.env).request() as access:
        access.register("ben", "someone else")
        access.approve_user("ben")
    d.root.InvalidateCache()
    assert d.authenticate("ben", "someone else").authenticated
    assert listed_owners(d.root) == ["foo user ben (ended)"]
    with fails("PERMISSION_DENIED"):
        d.admin.as_user("ben", "someone else").Grant(grant=grant("foo user ben r"))
    assert not d.authenticate(token=token).authenticated
    assert not d.authenticate(*ANN).authenticated
