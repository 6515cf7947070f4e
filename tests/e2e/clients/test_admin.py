"""Managing access with the Python client."""

import json

import pytest

from pkgauth import (
    AccessChange,
    AccessSource,
    AccessSourceKind,
    Action,
    Admin,
    Client,
    Error,
    Grant,
    Leaver,
    Login,
    Outcome,
    Ownership,
    Subject,
    TrustedUser,
)
from support import pb
from support.accounts import login
from support.site import dump

ANN, BEN = Login(*login("ann")), Login(*login("ben"))
POLICY = dump(["ann", "ben"], {"devs": ["ben"]}, ["acme-* group devs r"])


@pytest.fixture
def client(new_site, sqlite_db):
    with Client(new_site(sqlite_db.settings).load(POLICY).start().address) as client:
        yield client


@pytest.fixture
def root(client):
    return Admin(client, Login(*login("root")))


def test_an_owner_grants_and_revokes(client, root):
    assert root.add_owner("acme-*", user="ann") == Outcome(changed=True)
    ann = Admin(client, ANN)
    assert "copy" in ann.grant("acme-db", user="ann", write=True, inherit=True).warnings[0]
    assert ann.grants("acme-db") == (
        Grant("acme-db", Subject("group", "devs"), read=True, write=False),
        Grant("acme-db", Subject("user", "ann"), read=False, write=True),
    )
    assert ann.revoke("acme-db", group="devs", read=True).changed
    assert not client.authorize(BEN, Action.READ, "acme-db")

    ann.add_owner("acme-db", group="devs")
    assert ann.remove_owner("acme-*", user="ann").changed
    assert root.owners() == (Ownership("acme-db", Subject("group", "devs"), ended=False),)
    with pytest.raises(Error) as refusal:
        ann.grants()
    assert refusal.value.reason == "FORBIDDEN"


def test_access_is_listed_with_its_sources(client, root):
    root.import_dump(json.dumps(dump(f"user{n}" for n in range(250))).encode())
    assert len(root.package_access("unruled").entries) == 254, "every page is read"

    through_devs = AccessSource(AccessSourceKind.GROUP_GRANT, "devs", "acme-*", True, False)
    review = root.package_access("acme-db")
    assert list(review.entries) == [Subject("user", "ben"), Subject("user", "root")]
    assert review.entries[Subject("user", "ben")].sources == (through_devs,)
    assert "acme-*" in review.notes[0]

    own = Admin(client, BEN).user_access()
    assert own == root.user_access("ben")
    assert {name: access.sources[0].kind.name for name, access in own.entries.items()} == {
        None: "DEFAULT",
        "acme-*": "GROUP_GRANT",
    }


def test_users_are_disabled_and_enabled(client, root):
    assert [root.disable_user("ann").changed for _ in range(2)] == [True, False]
    assert client.authenticate(ANN) is None
    root.enable_user("ann")
    assert client.authenticate(ANN)

    assert root.add_service_account("ci").changed
    assert client.authorize(TrustedUser("ci"), Action.READ, "unruled")
    assert client.authenticate(Login("ci", "")) is None


def test_leavers_are_listed(root):
    root.import_dump(json.dumps(dump(groups={"devs": ["gone"]}, grants=["x user gone r"])).encode())
    left = Grant("x", Subject("user", "gone"), read=True, write=False)
    assert root.leavers() == (Leaver("gone", (left,), groups=("devs",), owns=(), tokens=()),)


def test_a_file_is_applied_and_a_backup_restored(client, root):
    backup, file = root.export(), b"package.acme-*.user.ann = w\n"
    plan = root.apply(file, prune=True, dry_run=True)
    assert plan.access_changes == (
        AccessChange("acme-*", Subject("user", "ann"), False, True, False, False),
        AccessChange("acme-*", Subject("user", "ben"), False, False, True, False),
    )
    assert root.apply(file, prune=True) == plan
    assert root.import_dump(backup, replace=True, dry_run=True).changed
    assert client.authorize(ANN, Action.WRITE, "acme-db")
    root.import_dump(backup, replace=True)
    assert root.export() == backup


def test_an_ambiguous_call_is_never_sent(root):
    for subject in ({}, {"user": "ann", "group": "devs"}):
        with pytest.raises(TypeError):
            root.add_owner("foo", **subject)
    with pytest.raises(ValueError, match="empty"):
        root.user_access("")


def test_the_kinds_of_source_match_the_protos():
    kinds = {f"ACCESS_SOURCE_KIND_{kind.name}": kind.value for kind in AccessSourceKind}
    assert kinds == dict(pb.AccessSourceKind.items())
    assert AccessSourceKind(999) is AccessSourceKind.UNSPECIFIED
