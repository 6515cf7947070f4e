"""AdminService's edits, on every store."""

import pytest

from support import fails, pb
from support.accounts import login, reason
from support.site import ROOT_LOGIN, dump
from support.telemetry import audit_records

ANN, BEN = login("ann"), login("ben")


def test_users_groups_and_grants_take_effect_at_once_and_last(d):
    dee = ("dee.o'neil@example.com", "pä ss:%s")
    d.as_root(f"user add {dee[0]} --password-stdin", stdin=dee[1] + "\n").ok()
    for line in ("group add devs", f"group add-member devs {dee[0]}", "grant Foo --group devs rw"):
        assert d.as_root(line + " --json").json()["changed"]
        assert not d.as_root(line + " --json").json()["changed"], "a retry changes nothing"
    assert d.allowed("foo", "write", *dee)
    assert not d.allowed("foo", "read", *ANN)

    d.as_root("revoke foo --group devs w").ok()
    d.as_root(f"user set-password {dee[0]} --password-stdin", stdin="next").ok()
    for _ in ("before a restart", "after it"):
        assert not d.authenticate(*dee).authenticated
        assert d.allowed("foo", "read", dee[0], "next")
        assert not d.allowed("foo", "write", dee[0], "next")
        d.restart()
    d.as_root(f"group remove-member devs {dee[0]}").ok()
    assert not d.allowed("foo", "read", dee[0], "next")


def test_creating_a_user_again_succeeds_only_if_nothing_differs(d):
    assert not d.root.CreateUser(username="ann", password=ANN[1]).changed
    for other in ({"password": "other"}, {"password": ANN[1], "admin": True}):
        with fails("ALREADY_EXISTS", "USER_EXISTS"):
            d.root.CreateUser(username="ann", **other)
    assert d.authenticate(*ANN).identity == pb.Identity(username="ann")


def test_a_package_stays_closed_until_it_is_reset(store):
    grants = ["a user ann r", "b user ci r", "c group devs r"]
    d = store.load(dump(["ann", "ben", "ci"], {"devs": ["ann"]}, grants)).start()
    assert "stays closed" in d.as_root("revoke a --user ann r").ok().stderr
    d.as_root("user remove ci").ok()
    d.as_root("group remove devs").ok()
    d.restart()
    for package in "abc":
        assert not d.allowed(package, "read", *ANN)
        d.as_root(f"reset {package}").ok()
        assert d.allowed(package, "read", *BEN)


def test_a_new_user_inherits_nothing_and_the_group_survives(store):
    grants = ["a user ann r", "b group devs r"]
    d = store.load(dump(["ann", "ben"], {"devs": ["ann", "ben"]}, grants, ["root", "ann"])).start()
    assert d.authenticate(*ANN).identity.admin
    assert d.root.DeleteUser(username="ann").changed
    assert not d.root.DeleteUser(username="ann").changed
    assert not d.authenticate(*ANN).authenticated
    d.root.CreateUser(username="ann", password=ANN[1])
    d.restart()
    assert d.authenticate(*ANN).identity == pb.Identity(username="ann")
    assert not d.allowed("a", "read", *ANN)
    assert d.root.ListMembers(group="devs").usernames == ["ben"]


def test_the_automatic_groups_take_grants_and_are_not_listed(d):
    d.as_root("grant a --group everyone r").ok()
    d.as_root("grant a --group authenticated w").ok()
    d.restart()
    assert d.allowed("a")
    assert d.allowed("a", "write", *ANN)
    assert d.root.ListGroups().groups == []
    assert d.as_root("group add everyone").returncode == 2
    assert d.as_root("group add-member everyone ann").returncode == 1


def test_the_last_admin_stays(d):
    for line in ("user remove root", "user demote root"):
        refused = d.as_root(line)
        assert (refused.returncode, "last admin" in refused.stderr) == (1, True)
    d.as_root("user promote ann").ok()
    d.as_root("user demote root").ok()
    with fails("PERMISSION_DENIED"):
        d.root.ListUsers()


def test_mistakes_are_refused_by_name(d):
    for line, code, expected in [
        ("grant a --user nobody r", 1, 'no user "nobody"'),
        ("grant a --group nobody r", 1, 'no group "nobody"'),
        ("grant a/b --user ann r", 2, "the package name"),
        ("grant acme* --user ann r", 2, "acme-*"),
        ("user approve nobody", 1, 'no user "nobody"'),
        ("user add a:b --password-stdin", 2, "the user name"),
        ("user add __token__ --password-stdin", 2, "reserved"),
        (f"group add {'g' * 256}", 2, "255 bytes"),
    ]:
        result = d.as_root(line, stdin="pw")
        assert (result.returncode, expected in result.stderr) == (code, True), result
    assert d.allowed("a", "read", *BEN), "a refused grant does not close the package"


def test_namespaces_apply_and_a_rule_that_hides_one_warns(d):
    d.as_root("grant Acme_* --user ann rw").ok()
    assert d.allowed("Acme_Tools", "write", *ANN)
    assert reason(d.authorize("acmetools", "read", *BEN)) == "DEFAULT"
    assert '"acme-*"' in d.as_root("grant acme-tools --user ben r").ok().stderr
    d.restart()
    assert not d.allowed("acme-tools", "read", *ANN)
    assert 'namespace "acme-*"' in d.authorize("acme-x", "read", *ANN, explain=True).explanation


def test_exact_names_keep_their_case_in_the_store(store):
    d = store.configure({"pkgauth.package_names": "exact"}).load(dump(["ann", "ben"])).start()
    d.as_root("grant @Acme/* --user ann w").ok()
    d.restart()
    assert d.allowed("@Acme/my_tool", "write", *ANN)
    assert not d.allowed("@acme/my_tool", "write", *ANN)


def test_bootstrap_makes_only_the_first_admin(store):
    for name, changed in (("root", True), ("root", False), ("other", False)):
        result = store.run("bootstrap", name, "--password-stdin", "--json", stdin=f"{changed}\n")
        assert result.json()["changed"] == changed
    d = store.start()
    assert d.authenticate("root", "True").identity.admin
    assert not d.authenticate("other", "False").authenticated


@pytest.mark.parametrize("store", ["sqlite"], indirect=True)
class TestWhatNoStoreAffects:
    def test_every_admin_call_needs_an_admin(self, d):
        callers = [
            (d.admin, "UNAUTHENTICATED"),
            (d.admin.as_user("root", "wrong"), "UNAUTHENTICATED"),
            (d.admin.as_user(*ANN), "PERMISSION_DENIED"),
        ]
        for method in pb.AdminService.methods_by_name:
            for stub, code in callers:
                with fails(code):
                    getattr(stub, method)()

    def test_pages_neither_skip_nor_repeat_across_an_edit(self, store):
        names = [f"u{number:02}" for number in range(10)]
        d = store.load(dump(names, grants=[f"a user {name} r" for name in names])).start()
        users, grants = d.root.ListUsers(page_size=4), d.root.ListGrants(page_size=4)
        d.root.DeleteUser(username="u00")
        rest = d.root.ListUsers(page_token=users.next_page_token)
        assert [user.username for user in [*users.users, *rest.users]] == ["root", *names]
        rest = d.root.ListGrants(page_token=grants.next_page_token)
        assert [grant.subject.user for grant in [*grants.grants, *rest.grants]] == names

    def test_tables_are_readable(self, d):
        assert d.as_root("user list").ok().stdout.splitlines() == [
            "USERNAME  ADMIN  PENDING  GROUPS",
            "ann       -      -        -",
            "ben       -      -        -",
            "root      yes    -        -",
        ]

    def test_edits_are_audited_with_their_author_and_no_secret(self, d):
        d.root.CreateUser(username="dee", password="hunter2")
        d.as_root("grant foo --user dee rw").ok()
        token = d.root.CreateSignupToken(username="eve").token
        d.stop()
        edits = audit_records(d.stdout(), event="edit", user="root")
        assert [(edit["operation"], edit["details"]) for edit in edits] == [
            ("create_user", {"user": "dee", "admin": False}),
            ("grant", {"package": "foo", "user": "dee", "rights": "rw"}),
            ("create_signup_token", {"user": "eve"}),
        ]
        assert not any(secret in d.log() for secret in ("hunter2", "$6$", token, ROOT_LOGIN[1]))

    def test_new_hashes_follow_the_scheme_and_rounds(self, store):
        store.configure({"auth.scheme": "pbkdf2_sha256", "auth.rounds": 77})
        store.run("bootstrap", "root", "--password-stdin", stdin="pw").ok()
        assert store.export()["users"][0]["password"].startswith("$pbkdf2-sha256$77$")
