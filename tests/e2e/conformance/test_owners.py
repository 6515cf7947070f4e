"""Owners manage what they own, and nothing else."""

import grpc
import pytest

from support import eventually, fails
from support.accounts import login
from support.htpasswd import stored_hashes, with_weak_hashes
from support.rights import grant, listed_grants, listed_owners, new_token, ownership, rights, run_as
from support.site import dump
from support.telemetry import audit_records

ANN, BEN, CAT = login("ann"), login("ben"), login("cat")
POLICY = dump(
    ["ann", "ben", "cat"],
    {"leads": ["ben"]},
    ["acme-* user cat r", "pub-* group everyone r", "vault user cat r"],
)
# These begin or end like "acme-*", and are not within it.
OUTSIDE = ["acme", "acmetools", "acmes-*", "my-acme-db", "vault", "pub-*"]


@pytest.fixture
def d(store):
    """ann owns acme-*. ben, through the group leads, owns pub-tool."""
    d = store.load(POLICY).start()
    d.root.AddOwner(**ownership("acme-* user ann"))
    d.root.AddOwner(**ownership("pub-tool group leads"))
    return d


def test_an_owner_manages_grants_and_owners_within_a_namespace(d):
    assert rights(d, "acme-db", "ann") == "", "owning gives no read or write"
    run_as(d, "ann", "grant Acme_DB --user ben rw").ok()
    run_as(d, "ann", "grant acme-web-* --group authenticated r").ok()
    run_as(d, "ann", "revoke acme-* --user cat r").ok()
    assert [rights(d, name, "ben") for name in ("acme-db", "acme-web-ui")] == ["rw", "r"]
    assert rights(d, "acme-other", "cat") == ""

    run_as(d, "ann", "owner add ACME.db --user cat").ok()
    assert run_as(d, "cat", "owner list --json").json() == [
        {"package": "acme-db", "kind": "user", "name": "cat", "status": "active"}
    ]
    cat = d.admin.as_user(*CAT)
    assert listed_owners(cat, "acme-db") == ["acme-* user ann", "acme-db user cat"]
    assert listed_grants(cat) == ["acme-db user ben rw"]
    assert not cat.AddOwner(**ownership("acme-db user cat")).changed
    run_as(d, "ann", "owner remove acme-db --user cat").ok()
    with fails("PERMISSION_DENIED"):
        cat.Grant(grant=grant("acme-db user cat r"))
    eventually(lambda: audit_records(d.stdout(), user="ann", operation="remove_owner"))


def test_an_owner_can_touch_and_see_nothing_outside_what_they_own(d, store):
    ann, ben, before = d.admin.as_user(*ANN), d.admin.as_user(*BEN), store.export()
    beyond_a_package = ["pub-*", "pub-tool-*", "pub-tool-x", "pub-tools", "acme-db"]
    for owner, names in [(ann, OUTSIDE), (ben, beyond_a_package)]:
        for name in names:
            for call, fields in [
                (owner.Grant, {"grant": grant(f"{name} user ann r")}),
                (owner.Grant, {"grant": grant(f"{name} user ann r"), "inherit": True}),
                (owner.Revoke, {"grant": grant(f"{name} user cat r")}),
                (owner.AddOwner, ownership(f"{name} user ann")),
                (owner.RemoveOwner, ownership(f"{name} group leads")),
                (owner.ListGrants, {"package": name}),
                (owner.ListOwners, {"package": name}),
                (owner.ListPackageAccess, {"package": name}),
            ]:
                with fails("PERMISSION_DENIED", "FORBIDDEN"):
                    call(**fields)
    for name in ["*", "acme*", "acme-*-x", "acme-db/../vault"]:
        assert ann.Grant.future(grant=grant(f"{name} user ann r")).code() != grpc.StatusCode.OK
    assert listed_grants(ann) == ["acme-* user cat r"]
    assert listed_owners(ann) == ["acme-* user ann"]
    assert [entry.package for entry in ann.ListGrants(subject={"user": "cat"}).grants] == ["acme-*"]
    assert store.export() == before


def test_only_an_admin_opens_a_package_or_manages_accounts(d, store):
    ann, ben, before = d.admin.as_user(*ANN), d.admin.as_user(*BEN), store.export()
    for call, fields in [
        (ann.Grant, {"grant": grant("acme-db group everyone r")}),
        (ann.Grant, {"grant": grant("acme-db group system.Everyone r")}),
        # This would copy the namespace's grant to everyone.
        (ben.Grant, {"grant": grant("pub-tool user ben w"), "inherit": True}),
        (ann.ResetPackage, {"package": "acme-*"}),
        (ann.AddMember, {"group": "leads", "username": "ann"}),
        (ann.SetAdmin, {"username": "ann", "admin": True}),
        (ann.SetDisabled, {"username": "ben", "disabled": True}),
        (ann.Apply, {"file": b"package.acme-db.user.ann = r\n"}),
        (ann.Import, {"dump": b"{}", "replace": True}),
        (ann.ListUsers, {}),
        (ann.ListLeavers, {}),
        (ann.Export, {}),
    ]:
        with fails("PERMISSION_DENIED", "FORBIDDEN"):
            call(**fields)
    for group in ["everyone", "authenticated"]:
        with fails("INVALID_ARGUMENT"):
            d.root.AddOwner(**ownership(f"acme-* group {group}"))
    with fails("NOT_FOUND", "NO_SUCH_USER"):
        ann.AddOwner(**ownership("acme-* user nobody"))
    assert store.export() == before

    ann.Revoke(grant=grant("acme-* user cat r"))
    assert rights(d, "acme-db", "ben") == "", "revoking the last grant is no way to the defaults"


def test_a_token_that_cannot_administer_cannot_act_as_an_owner(d):
    d.root.AddOwner(**ownership("acme-* user root"))
    for secret in [new_token(d, "ann", write=True), new_token(d, "root", write=True)]:
        for stub in [d.admin.as_token(secret), d.admin.as_user("__token__", secret)]:
            with fails("PERMISSION_DENIED"):
                stub.Grant(grant=grant("acme-db user ann rw"))
            with fails("PERMISSION_DENIED"):
                stub.ListOwners()
    with fails("PERMISSION_DENIED"):
        d.admin.as_user("ann", new_token(d, "ann", "as-password")).ListGrants(package="acme-*")
    with fails("PERMISSION_DENIED"):
        new_token(d, "ann", "admin", admin=True, write=True)
    admins = d.admin.as_token(new_token(d, "root", "admin", admin=True, write=True))
    assert admins.AddOwner(**ownership("vault user ben")).changed


def test_ownership_outlasts_a_new_password_but_not_the_account_or_group(d):
    d.account.as_user(*ANN).ChangePassword(new_password="second")
    d.root.SetPassword(username="ann", password=ANN[1])
    assert d.admin.as_user(*ANN).Grant(grant=grant("acme-db user ann r")).changed

    d.root.DeleteUser(username="ann")
    d.root.CreateUser(username="ann", password=ANN[1])
    d.root.DeleteGroup(group="leads")
    d.root.CreateGroup(group="leads")
    d.root.AddMember(group="leads", username="ben")
    assert listed_owners(d.root) == []
    for former in (ANN, BEN):
        with fails("PERMISSION_DENIED"):
            d.admin.as_user(*former).ListGrants()


def test_ownership_outlasts_the_replacement_of_a_weak_hash(new_store):
    store = new_store("sqlite").load(with_weak_hashes("ann"))
    d, weak = store.start(), stored_hashes(store)["ann"]
    d.root.AddOwner(**ownership("foo user ann"))
    assert d.authenticate(*ANN).authenticated
    eventually(lambda: stored_hashes(store)["ann"] != weak, within=30)
    d.root.InvalidateCache()
    assert listed_owners(d.root) == ["foo user ann"]


def test_a_replica_that_is_behind_refuses_a_former_owner(d, store):
    """A SQL replica may catch up first, and deny. A secret's is polled too seldom for that."""
    d.root.AddOwner(**ownership("vault user cat"))
    behind = store.start()
    for former, package, end_it in [
        (ANN, "acme-db", lambda: d.root.RemoveOwner(**ownership("acme-* user ann"))),
        (BEN, "pub-tool", lambda: d.root.RemoveMember(group="leads", username="ben")),
        (CAT, "vault", lambda: d.root.SetDisabled(username="cat", disabled=True)),
    ]:
        stub = behind.admin.as_user(*former)
        assert stub.ListOwners().owners
        end_it()
        refusal = stub.AddOwner.future(**ownership(f"{package} user {former[0]}")).code().name
        assert refusal in ("ABORTED", "PERMISSION_DENIED", "UNAUTHENTICATED")
    d.root.InvalidateCache()
    assert listed_owners(d.root) == ["pub-tool group leads", "vault user cat"]


@pytest.mark.parametrize("engine", ["sqlite", "postgres", "mariadb"])
def test_the_transaction_refuses_an_owner_who_was_taken_out_of_the_group_by_hand(
    request, new_store, engine
):
    """A change by hand is not in the change log, so the daemon is behind until its first scan."""
    d = new_store(engine).load(POLICY).start()
    d.root.AddOwner(**ownership("vault group leads"))
    request.getfixturevalue(f"{engine}_db").execute("DELETE FROM pypicloud_user_groups")
    with fails("ABORTED", "OUTDATED"):
        d.admin.as_user(*BEN).Grant(grant=grant("vault user ben r"))
    assert rights(d, "vault", "ben") == ""


def test_inherit_adds_an_exception_without_locking_the_team_out(d):
    d.root.Grant(grant=grant("acme-* group leads rw"))
    run_as(d, "ann", "grant acme-db --user cat w --inherit").ok()
    assert [rights(d, "acme-db", user) for user in ("ben", "cat", "ann")] == ["rw", "rw", ""]
    assert rights(d, "acme-web", "cat") == "r"

    d.root.Revoke(grant=grant("acme-db group leads rw"))
    again = run_as(d, "ann", "grant acme-db --user ann r --inherit").ok()
    assert "none are copied" in again.stderr
    assert listed_grants(d.root, "acme-db") == ["acme-db user ann r", "acme-db user cat rw"]

    d.root.Grant(grant=grant("alone user ann r"), inherit=True)
    assert rights(d, "alone", "ben") == "", "the defaults are not copied"
