"""pkgauth and PyPICloud on one secret."""

import itertools

from support import eventually, pb
from support.oracle import ACTIONS, decide

from .conftest import HASH
from .helpers import ONLY_ANN, QUICK_POLL, reading, root


def assert_same_decisions(daemon, oracle, users, packages, actions=ACTIONS):
    for user in [None, *users]:
        with oracle.request(user) as access:
            for case in itertools.product(packages, actions):
                assert daemon.allowed(*case, trusted=user) == decide(access, *case), (user, case)


def test_a_secret_that_pypicloud_wrote_gives_its_decisions(secret, serve):
    secret.write({})
    oracle = secret.oracle()
    with oracle.request() as access:
        for name in ("root", "ann", "ben", "gone", "waiting"):
            access.register(name, "pw")
        for name in ("root", "ann", "ben", "gone"):
            access.approve_user(name)
        for name in ("root", "root", "gone"):
            access.set_user_admin(name, True)
        access.create_group("dev")
        for name in ("ann", "ann", "gone"):
            access.edit_user_group(name, "dev", True)
        access.edit_group_permission("team", "dev", "write", True)
        access.edit_group_permission("public", "everyone", "read", True)
        access.edit_user_permission("own", "ben", "read", True)
        access.edit_user_permission("emptied", "gone", "read", True)
        access.delete_user("gone")
        access.set_allow_register(True)

    d = serve()
    packages = ["team", "public", "own", "emptied", "other"]
    assert_same_decisions(d, oracle, ["root", "ann", "ben"], packages)
    for name in ("ann", "gone", "waiting"):
        assert d.authenticate(name, "pw").authenticated == oracle.verify(name, "pw")
    assert [user.username for user in root(d).ListUsers(pending=True).users] == ["waiting"]
    assert d.account.GetRegistration().enabled
    assert len(secret.versions()) == 2


def test_pypicloud_reads_what_pkgauth_writes(secret, serve):
    secret.seed()
    d = serve()
    admin = root(d)
    admin.CreateUser(username="zoë", password="pw", admin=True)
    admin.CreateGroup(group="dev")
    admin.AddMember(group="dev", username="ann")
    team = pb.PackageGrant(package="Web_Kit", subject=pb.Subject(group="dev"), write=True)
    admin.Grant(grant=team)
    admin.Grant(grant=reading("closed", "ben"))
    admin.Revoke(grant=reading("closed", "ben"))
    admin.SetRegistration(enabled=True)
    d.account.Register(username="waiting", password="pw")

    oracle = secret.oracle()
    assert oracle.verify("zoë", "pw")
    assert oracle.allowed("web-kit", "write", "ann", "pw")
    assert not oracle.allowed("closed", "read", "ben", "pw")
    # PyPICloud gives fallback for an empty grant.
    actions = [action for action in ACTIONS if action != "fallback"]
    assert_same_decisions(d, oracle, ["zoë", "ann", "ben"], ["web-kit", "closed", "x"], actions)
    with oracle.request() as access:
        assert access.pending_users() == ["waiting"]
        assert access.allow_register()


def test_a_token_outlives_an_edit_by_pypicloud(secret, serve):
    secret.seed(packages=ONLY_ANN)
    d = serve(QUICK_POLL)
    token = d.account.as_user("ann", "pw").CreateToken(token=pb.Token(name="ci")).secret
    with secret.oracle().request() as access:
        access.edit_user_permission("foo", "ben", "read", True)
    eventually(lambda: d.allowed("foo", trusted="ben"), within=20)
    assert d.allowed("foo", token=token)
    assert token not in str(secret.read())


def test_unknown_keys_are_kept(secret, serve):
    secret.seed(owner={"team": [1, None]}, packages={"foo": {"note": "x", "users": {"ann": []}}})
    root(serve()).Grant(grant=reading("foo", "ben"))
    document = secret.read()
    assert document["owner"] == {"team": [1, None]}
    assert document["packages"] == {"foo": {"note": "x", "users": {"ben": ["read"]}}}


def test_a_new_user_inherits_nothing_in_either_program(secret, serve):
    secret.seed(
        admins=["root", "eve", "eve"],
        groups={"dev": ["eve", "eve"]},
        packages={"Foo": {"users": {"eve": ["read"]}}},
    )
    d = serve()
    root(d).CreateUser(username="eve", password="pw")
    assert list(d.authenticate("eve", "pw").identity.groups) == []
    for program in (d, serve(), secret.oracle()):
        assert not program.allowed("foo", "read", "eve", "pw")
        assert not program.allowed("foo", "administer", "eve", "pw")


def test_a_revoke_removes_the_grant_under_every_spelling(secret, serve):
    secret.seed(packages={name: {"users": {"ann": ["read"]}} for name in ("Web_Kit", "web.kit")})
    d = serve()
    assert d.allowed("web-kit", trusted="ann")
    assert not d.allowed("web-kit", trusted="ben")
    root(d).Revoke(grant=reading("web-kit", "ann"))
    assert not serve().allowed("web-kit", trusted="ann")
    assert HASH not in d.log()
