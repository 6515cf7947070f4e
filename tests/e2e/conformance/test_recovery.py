"""A lost admin password, and restoring a backup in place."""

import json

from support import fails
from support.accounts import login
from support.rights import grant, listed_grants, listed_owners, new_token, ownership, rights
from support.site import dump

ANN, BEN = login("ann"), login("ben")
POLICY = dump(["ann", "ben"], {"devs": ["ben"]}, ["foo user ann rw", "bar group devs r"])


def bootstrap(store, name, *flags):
    return store.run("bootstrap", name, "--password-stdin", "--json", *flags, stdin="recovered\n")


def is_admin(d, name):
    return d.allowed("", "administer", name, "recovered")


def test_reset_password_lets_an_admin_back_in(store):
    store.load(dump(["ann"], admins=["root", "old"]))
    d = store.start()
    d.root.SetDisabled(username="old", disabled=True)
    before = store.export()
    assert not bootstrap(store, "root").json()["changed"]
    for mistyped in ("ann", "rot"):
        assert bootstrap(store, mistyped, "--reset-password").returncode == 1
    assert store.export() == before

    bootstrap(store, "root", "--reset-password").ok()
    assert "enabled" in bootstrap(store, "old", "--reset-password").json()["warnings"][0]
    d = store.start()
    assert [is_admin(d, name) for name in ("root", "old", "ann")] == [True, True, False]
    assert not d.authenticate(*login("root")).authenticated


def test_only_an_admin_who_can_log_in_counts(store):
    data = dump(admins=["broken", "empty", "machine"])
    for user, stored in zip(data["users"], ["$6$cut", "", "!pkgauth-no-password-1"], strict=True):
        user["password"] = stored
    store.load(data)
    assert "--reset-password" in bootstrap(store, "broken").stderr
    assert bootstrap(store, "new").json()["changed"]
    assert not bootstrap(store, "second").json()["changed"]
    bootstrap(store, "broken", "--reset-password").ok()
    d = store.start()
    assert [is_admin(d, name) for name in ("new", "second", "broken")] == [True, False, True]


def with_every_record(store):
    """A daemon whose store has owners, a token, a disabled user and a machine's account."""
    d = store.load(POLICY).start()
    d.root.AddOwner(**ownership("acme-* user ann"))
    d.root.AddOwner(**ownership("bar group devs"))
    d.root.SetDisabled(username="ben", disabled=True)
    d.root.CreateUser(username="ci", no_password=True)
    return d, new_token(d, "ci", acting="root")


def assert_has_every_record(d, token):
    assert listed_owners(d.root) == ["acme-* user ann", "bar group devs"]
    assert listed_owners(d.admin.as_user(*ANN)) == ["acme-* user ann"]
    assert not d.authenticate(*BEN).authenticated
    assert d.authenticate(token=token).authenticated
    assert d.root.GetUser(username="ci").user.no_password


def test_export_and_import_keep_owners_and_disabled_users(store, new_site, tmp_path):
    _, token = with_every_record(store)
    backup = store.export()
    copy = new_site({"pypi.auth": "sql", "auth.db.url": f"sqlite:///{tmp_path}/copy.db"})
    report = copy.run("import", "--json", stdin=json.dumps(backup)).json()
    assert (report["owners"], report["disabled"], report["warnings"]) == (2, 1, [])
    assert copy.export() == backup
    assert_has_every_record(copy.start(), token)
    assert_has_every_record(new_site({}).paste(backup).start(), token)


def test_a_merging_import_enables_nobody(d, store):
    backup = store.export()
    d.root.SetDisabled(username="ann", disabled=True)
    assert not d.root.Import(dump=json.dumps(backup).encode()).changed
    assert not d.authenticate(*ANN).authenticated


def test_replace_restores_a_dump_exactly_on_every_replica(store):
    d, token = with_every_record(store)
    backup = store.export()
    for line in [
        "user enable ben",
        "user disable ann",
        "user remove ci",
        "user promote ben",
        "group remove devs",
        "owner add foo --user ben",
        "grant foo --group everyone r",
        "grant later --user ben r",
        "registration on",
    ]:
        d.as_root(line).ok()
    d.root.SetPassword(username="ann", password="changed")
    d.root.CreateUser(username="eve", password="eve-pw", admin=True)
    later_token, other, damaged = new_token(d, "ben"), store.start(), store.export()

    plan = d.as_root("import --replace --dry-run --json", stdin=json.dumps(backup)).json()
    assert store.export() == damaged
    done = d.as_root("import --replace --json", stdin=json.dumps(backup)).json()
    assert done == plan | {"dry_run": False}
    assert all(name in " ".join(done["warnings"]) for name in ('"later"', '"eve"', '"ann"', '"ci"'))
    assert store.export() == backup
    other.root.InvalidateCache()
    for replica in (d, other):
        assert_has_every_record(replica, token)
        assert not replica.authenticate(token=later_token).authenticated
        assert [rights(replica, "foo"), rights(replica, "later", "ann")] == ["", "r"]
    again = store.run("import", "--replace", "--json", stdin=json.dumps(backup)).json()
    assert not again["changed"]


def test_replace_keeps_the_grants_of_a_user_or_group_that_it_removes(store):
    """A cascade would take them, and open both packages."""
    d = store.load(POLICY).start()
    smaller = dump(["cat"], {"team": ["ben"]}, ["foo user ann rw", "bar group devs r"])
    d.root.Import(dump=json.dumps(smaller).encode(), replace=True)
    for replica in (d, store.start()):
        assert listed_grants(replica.root) == ["bar group devs r", "foo user ann rw"]
        assert [user.username for user in replica.root.ListUsers().users] == ["cat", "root"]
        assert not replica.root.ListUsers(pending=True).users
        assert [group.name for group in replica.root.ListGroups().groups] == ["team"]
        assert [rights(replica, name, "cat") for name in ("foo", "bar")] == ["", ""]
        assert not replica.authenticate(*ANN).authenticated
        assert [left.username for left in replica.root.ListLeavers().leavers] == ["ann", "ben"]

    d.root.CreateUser(username="ann", password="someone else")
    assert rights(d, "foo", "ann") == ""


def test_replace_refuses_a_dump_that_would_lock_everyone_out(d, store):
    d.root.Grant(grant=grant("foo user ann r"))
    before = store.export()
    for data in (dump(["ann"], admins=()), dump(admins=())):
        with fails("FAILED_PRECONDITION", "LAST_ADMIN"):
            d.root.Import(dump=json.dumps(data).encode(), replace=True)
    for text in ("", json.dumps(before)[:-20]):
        assert store.run("import", "--replace", stdin=text).returncode == 2
    assert store.export() == before
