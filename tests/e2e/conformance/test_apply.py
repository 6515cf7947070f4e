"""`apply` makes a store's groups, grants and owners match a file."""

import itertools

import pytest

from support import eventually, fails
from support.accounts import login, user_lines
from support.htpasswd import stored_hashes
from support.rights import listed_grants, listed_owners, new_token, ownership, rights
from support.site import dump
from support.telemetry import audit_records

USERS = ["ann", "ben", "cat"]
POLICY = dump(
    USERS,
    {"devs": ["ann", "cat"], "old": ["ben"]},
    ["acme-* group devs rw", "acme-vault group old r", "foo user ann rw", "foo user ben r"],
)
FILE = """\
group.devs = ann ben
group.readers =
    cat
package.acme-*.group.devs = rw
package.Foo.user.ann = r
package.new.group.readers = r
package.sealed.group.everyone =
pkgauth.owner.acme-*.groups = devs
"""
# A package for each pattern that a report may name.
PACKAGES = {"acme-*": "acme-x"} | {name: name for name in ["acme-vault", "foo", "new", "sealed"]}


@pytest.fixture
def d(store):
    d = store.load(POLICY).start()
    d.root.AddOwner(**ownership("foo user cat"))
    return d


def apply(d, flags="", file=FILE):
    return d.as_root(f"apply -f - --json {flags}", stdin=file)


def test_apply_sets_what_the_file_names_and_leaves_the_rest(d, store):
    token, hashes = new_token(d, "ann"), stored_hashes(store)
    not_applied = "user.ann = $6$other\nauth.admins = ann\npkgauth.disabled_users = ann\n"
    warnings = " ".join(apply(d, file=FILE + not_applied).json()["warnings"])
    assert all(words in warnings for words in ("no effect", "disables nobody", "--prune"))
    assert listed_grants(d.root) == [
        "acme-* group devs rw",
        "acme-vault group old r",
        "foo user ann r",
        "foo user ben r",
        "new group readers r",
        "sealed group everyone",
    ]
    assert d.root.ListMembers(group="devs").usernames == USERS
    assert listed_owners(d.root) == ["acme-* group devs", "foo user cat"]
    assert stored_hashes(store) == hashes
    assert d.allowed("foo", token=token)
    assert not d.root.GetUser(username="ann").user.admin
    assert not apply(d).json()["changed"]
    assert eventually(lambda: audit_records(d.stdout(), operation="apply", changed=True))


def test_prune_removes_the_rest_and_a_pruned_package_stays_closed(d, store):
    d.root.SetDisabled(username="cat", disabled=True)
    token, other = new_token(d, "ann"), store.start()
    assert store.run("apply", "-f", "-", "--prune", "--json", stdin=FILE).json()["warnings"] == []
    for replica in (d, other):
        replica.root.InvalidateCache()
        assert listed_grants(replica.root) == [
            "acme-* group devs rw",
            "acme-vault group everyone",
            "foo user ann r",
            "new group readers r",
            "sealed group everyone",
        ]
        assert rights(replica, "acme-vault", "ann") == "", "not even its namespace's rules apply"
        groups = [(group.name, group.member_count) for group in replica.root.ListGroups().groups]
        assert groups == [("devs", 2), ("readers", 1)]
        assert listed_owners(replica.root) == ["acme-* group devs"]
        assert replica.allowed("foo", token=token)
        assert not replica.authenticate(*login("cat")).authenticated
    assert not apply(other, "--prune").json()["changed"]


def test_a_dry_run_names_each_change_and_who_gains_or_loses(d, store):
    def decisions():
        pairs = itertools.product(PACKAGES, USERS)
        return {(name, user): set(rights(d, PACKAGES[name], user)) for name, user in pairs}

    stored, before = store.export(), decisions()
    plan = apply(d, "--prune --dry-run").json()
    text = d.as_root("apply -f - --prune --dry-run", stdin=FILE).ok().stdout
    assert store.export() == stored
    assert all(change in text for change in plan["changes"])
    assert 'remove the group "old"' in plan["changes"]
    assert "user cat loses read and write on acme-*" in text
    assert apply(d, "--prune").json() == plan | {"dry_run": False}

    reported = {(row["package"], row["name"]): row for row in plan["access_changes"]}
    for (name, user), now in decisions().items():
        # The row of `authenticated` is for those whom no grant reaches.
        for_the_rest = {} if now else reported.get((name, "authenticated"), {})
        row = reported.get((name, user), for_the_rest)
        gains, loses = ({word[0] for word in row.get(key, [])} for key in ("gains", "loses"))
        assert (gains, loses) == (now - before[name, user], before[name, user] - now), (name, user)


def test_a_file_with_a_mistake_changes_nothing(d, store):
    before = store.export()
    for mistake, code, named in [
        ("package.zed.user.nobody = r", "NOT_FOUND", "nobody"),
        ("package.zed.group.unknown = r", "NOT_FOUND", "unknown"),
        ("package.zed.group.old = r", "INVALID_ARGUMENT", "--prune would remove it"),
        ("group.zed = nobody", "NOT_FOUND", "nobody"),
        ("pkgauth.owner.zed.users = nobody", "NOT_FOUND", "nobody"),
        ("pkgauth.owner.zed.groups = everyone", "INVALID_ARGUMENT", "everyone"),
        ("pkgauth.owner.zed.user = ann", "INVALID_ARGUMENT", "pkgauth.owner.zed.user"),
        ("package.zed.user.ann = rx", "INVALID_ARGUMENT", "package.zed.user.ann"),
        ("pakage.zed.user.ann = r", "INVALID_ARGUMENT", "pakage"),
    ]:
        with fails(code) as failure:
            d.root.Apply(file=f"{FILE}{mistake}\n".encode(), prune=True)
        assert named in failure.message
    for wrong_file in ["", "# nothing\n", "<html>Not Found</html>\n", user_lines("ann")]:
        with fails("INVALID_ARGUMENT"):
            d.root.Apply(file=wrong_file.encode(), prune=True)
    assert store.export() == before


def test_a_file_cannot_make_the_daemon_read_another(new_store, tmp_path):
    d = new_store("sqlite").load(POLICY).start()
    (tmp_path / "base.ini").write_text("[app:main]\npackage.leak.user.ann = r\n")
    with fails("INVALID_ARGUMENT"):
        d.root.Apply(file=f"[app:main]\nuse = config:{tmp_path}/base.ini\n{FILE}".encode())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_means_the_same(new_store, encoding):
    store = new_store("sqlite").load(POLICY)
    store.run("apply", "-f", "-", "--prune", stdin=FILE.replace("\n", "\r\n").encode(encoding)).ok()
    assert not store.run("apply", "-f", "-", "--prune", "--json", stdin=FILE).json()["changed"]
