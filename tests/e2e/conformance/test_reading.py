"""One policy, served by each of the five backends, gives one set of answers."""

import itertools
import json

import pytest

from support import credentials, fails, pb
from support.accounts import login, reason
from support.api import action_number
from support.openldap import OpenLDAP
from support.oracle import ACTIONS
from support.remote_server import RemoteServer
from support.site import dump

from .conftest import STORES

USERS = ["ann", "ben", "ci", "root"]
GRANTS = [
    "acme-* group devs r",
    "acme-db user ci w",
    "closed group everyone",
    "open group everyone r",
    "shared group authenticated r",
    "web-kit group devs r",
    "web-kit user ann w",
]
POLICY = dump(USERS, {"devs": ["ann", "ben"], "empty": []}, GRANTS)
# For ann, ben, ci, root and anonymous.
RIGHTS = {
    "Web_Kit": ["rw", "r", "", "rw", ""],
    "acme-tools": ["r", "r", "", "rw", ""],
    "acme-db": ["", "", "w", "rw", ""],
    "acmetools": ["r", "r", "r", "rw", ""],
    "closed": ["", "", "", "rw", ""],
    "open": ["r", "r", "r", "rw", "r"],
    "shared": ["r", "r", "r", "rw", ""],
}
PASSWORDS = dict(map(login, USERS))


@pytest.fixture(params=["config", *STORES, "ldap", "remote"])
def backend(request):
    return request.param


@pytest.fixture
def served(backend, new_site, new_store):
    if backend in STORES:
        yield new_store(backend).load(POLICY).start()
    elif backend == "remote":
        with RemoteServer(POLICY, PASSWORDS) as server:
            yield new_site(server.settings()).start()
    elif backend == "ldap":
        with OpenLDAP(PASSWORDS, ["root"]) as server:
            settings = server.start().settings() | {"auth.ldap.fallback": "config"}
            yield new_site(settings).paste(POLICY).start()
    else:
        yield new_site({}).paste(POLICY).start()


def test_single_batch_and_list_answers_are_the_same_everywhere(served):
    questions = list(itertools.product(RIGHTS, ACTIONS))
    checks = [pb.Check(package=name, action=action_number(action)) for name, action in questions]
    for column, who in enumerate([*map(login, USERS), ()]):
        batch = served.access.BatchAuthorize(credentials=credentials(*who), checks=checks)
        assert list(batch.decisions) == [served.authorize(*asked, *who) for asked in questions]
        for action in ("read", "write"):
            expected = [name for name, row in RIGHTS.items() if action[0] in row[column]]
            assert [name for name in RIGHTS if served.allowed(name, action, *who)] == expected, who
            listing = served.access.ListPackages(
                credentials=credentials(*who),
                action=action_number(action),
                candidates=pb.PackageNames(names=list(RIGHTS)),
            )
            assert listing.packages == expected

    ruled = served.access.ListPackages(credentials=credentials(trusted="ben"))
    assert (ruled.packages, ruled.namespaces) == (["open", "shared", "web-kit"], ["acme-*"])
    for who in ({"user": "ann", "password": "ben-pw"}, {"trusted": "nobody"}, {"token": "x"}):
        assert reason(served.authorize("open", **who)) == "INVALID_CREDENTIALS"


def test_admins_can_read_everywhere_and_edit_only_stores(served, backend):
    def rows(line):
        return [list(row.values()) for row in served.as_root(f"{line} --json").json()]

    assert [user.username for user in served.root.ListUsers().users] == USERS
    assert served.root.GetUser(username="ann").user == pb.User(username="ann", groups=["devs"])
    assert rows("group list") == [["devs", 2], ["empty", 0]]
    assert rows("group members devs") == [["ann"], ["ben"]]
    assert rows("grants --user ann") == [["web-kit", "user", "ann", False, True]]
    assert [row[0] for row in rows("grants --group devs")] == ["acme-*", "web-kit"]
    assert [row[2] for row in rows("grants Web.Kit")] == ["devs", "ann"]
    assert json.loads(served.root.Export().dump)["packages"] == POLICY["packages"]
    served.as_root("invalidate ann").ok()
    with fails("NOT_FOUND", "NO_SUCH_USER"):
        served.root.GetUser(username="nobody")

    assert served.root.GetBackend().editable == (backend in STORES)
    if backend not in STORES:
        with fails("FAILED_PRECONDITION", "READ_ONLY") as failure:
            served.root.CreateGroup(group="ops")
        assert "make the change there" in failure.message
        for line in ("user add dee --password-stdin", "token create ci", "registration on"):
            assert served.as_root(line, stdin="pw").returncode == 1
