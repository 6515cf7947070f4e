"""`access` lists what Authorize really allows, and why."""

import pytest

from support import fails
from support.accounts import login
from support.rights import letters, new_token, ownership, rights, run_as
from support.site import dump

from .conftest import STORES

USERS = ["ann", "ben", "cat", "ci", "root"]
GRANTS = [
    "acme-* group devs r",
    "acme-* user ann w",
    "acme-db user ci w",
    "acme-web-* user cat rw",
    "closed group everyone",
    "open group everyone r",
    "shared group authenticated r",
]
POLICY = dump(USERS, {"devs": ["ann", "ben"], "publishers": ["ci"], "empty": []}, GRANTS)
# Each package, and the rules that govern it. "*" is the defaults.
GOVERNED_BY = {
    "Acme_Tools": "acme-*",
    "acme-db": "acme-db",
    "acme-web-ui": "acme-web-*",
    "acmetools": "*",
    "closed": "closed",
    "open": "open",
    "shared": "shared",
}


@pytest.fixture
def d(new_store):
    return new_store("sqlite").configure({"pypi.default_write": "publishers"}).load(POLICY).start()


def by_name(rows, key="name"):
    return {row[key]: letters(row["read"], row["write"]) for row in rows}


@pytest.mark.parametrize("backend", ["config", *STORES])
def test_both_lists_agree_with_real_decisions(backend, new_site, new_store):
    site = new_site({}).paste(POLICY) if backend == "config" else new_store(backend).load(POLICY)
    d = site.configure({"pypi.default_write": "publishers"}).start()
    reach = {
        user: by_name(d.as_root(f"access --user {user} --json").json(), "package") for user in USERS
    }
    for package, rules in GOVERNED_BY.items():
        listed = by_name(d.as_root(f"access {package} --json").json())
        assert listed.get("everyone", "") == rights(d, package), package
        for user in USERS:
            real = rights(d, package, user)
            assert (listed.get(user, ""), reach[user].get(rules, "")) == (real, real), (
                package,
                user,
            )


def test_every_reason_is_given(d):
    def why(package):
        return {row["name"]: row["why"] for row in d.as_root(f"access {package} --json").json()}

    through_devs = "grant to the group devs on the namespace acme-* (r)"
    assert why("acme-tools") == {
        "ann": ["user grant on the namespace acme-* (w)", through_devs],
        "ben": [through_devs],
        "root": ["admin"],
    }
    assert why("acme-db") == {"ci": ["user grant (w)"], "root": ["admin"]}
    assert why("other")["ci"] == ["default for authenticated (r)", "default for publishers (w)"]
    assert "acme-*" in d.as_root("access acme-tools").ok().stderr


def test_anyone_asks_about_themselves_and_owners_about_their_packages(d):
    own = run_as(d, "cat", "access --json").json()
    assert by_name(own, "package") == {"*": "r", "acme-web-*": "rw", "open": "r", "shared": "r"}
    assert run_as(d, "cat", "access --user cat --json").json() == own
    for line in ["access --user ann", "access --user nobody", "access acme-web-ui"]:
        assert run_as(d, "cat", line).returncode == 1
    with fails("UNAUTHENTICATED"):
        d.account.ListUserAccess(username="cat")
    with fails("PERMISSION_DENIED"):
        d.account.as_token(new_token(d, "cat", packages=["open"])).ListUserAccess()
    with fails("NOT_FOUND", "NO_SUCH_USER"):
        d.account.as_user(*login("root")).ListUserAccess(username="nobody")

    d.root.AddOwner(**ownership("acme-db user cat"))
    assert by_name(run_as(d, "cat", "access acme-db --json").json()) == {"ci": "w", "root": "rw"}
    assert "acme-db" in run_as(d, "cat", "access").ok().stderr, "an owner can grant to themselves"


def test_a_disabled_user_reaches_nothing(d):
    d.root.SetDisabled(username="ben", disabled=True)
    assert "ben" not in by_name(d.as_root("access acme-tools --json").json())
    answer = d.as_root("access --user ben --json")
    assert answer.json() == []
    assert "disabled" in answer.stderr


def test_pages_add_up_to_the_whole_list(d):
    account = d.account.as_user(*login("root"))
    for call, fields in [
        (d.root.ListPackageAccess, {"package": "shared"}),
        (account.ListUserAccess, {"username": "ann"}),
    ]:
        page = call(page_size=1, **fields)
        entries = list(page.entries)
        while page.next_page_token:
            page = call(page_size=1, page_token=page.next_page_token, **fields)
            entries += page.entries
        assert len(entries) > 3
        assert entries == list(call(**fields).entries)
