"""AccessService's contract, as a stock Python client sees it."""

import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from support import basic_header, credentials, fails, pb
from support.accounts import login, reason, users

ANN = login("ann")
RULED = [f"pkg-{number:02}" for number in range(25)]


@pytest.fixture(scope="module")
def d(module_daemon):
    rules = {f"package.{name}.group.devs": "r" for name in RULED}
    return module_daemon(
        users("ann", "ben", "root")
        | {"auth.admins": "root", "group.devs": "ann", "group.all": "ann ben"}
        | {"package.open.group.everyone": "r", "package.acme-*.user.ann": "rw"}
        | rules
    )


def test_authenticate_says_whose_credentials_they_are(d):
    expected = pb.Identity(username="ann", groups=["all", "devs"])
    assert d.authenticate(*ANN).identity == expected
    assert d.authenticate(header=basic_header(*ANN)).identity == expected
    assert d.authenticate(*login("root")).identity.admin
    for reply in (d.authenticate(), d.authenticate("ann", "wrong"), d.authenticate("ANN", ANN[1])):
        assert not reply.authenticated
        assert not reply.HasField("identity")


def test_authenticate_refuses_a_trusted_username(d):
    with fails("INVALID_ARGUMENT", "MALFORMED_REQUEST"):
        d.authenticate(trusted="ann")


@pytest.mark.parametrize(
    "who",
    [
        {"user": "ann", "password": "wrong"},
        {"user": "ann", "password": ""},
        {"user": "", "password": ""},
        {"user": "nobody", "password": "ann-pw"},
        {"user": "__token__", "password": "ann-pw"},
        {"token": "pkgauth_" + "0" * 64},
        {"token": ""},
        {"trusted": "nobody"},
        {"trusted": ""},
        {"header": "Basic !!!"},
        {"header": "Negotiate abc"},
    ],
)
def test_wrong_credentials_are_not_anonymous(d, who):
    assert d.allowed("open")
    reply = d.access.Authorize(credentials=credentials(**who), package="open", action="ACTION_READ")
    assert (reason(reply.decision), reply.username) == ("INVALID_CREDENTIALS", "")
    assert not reply.decision.allowed
    with fails("UNAUTHENTICATED", "INVALID_CREDENTIALS"):
        d.access.ListPackages(credentials=credentials(**who))


@pytest.mark.parametrize(
    "name", ["acme sdk", "", "\u212ait", "open/", "open\n", "acme-*", "a" * 256]
)
def test_an_invalid_package_name_is_denied_even_to_admins(d, name):
    assert reason(d.authorize(name, "read", *login("root"))) == "INVALID_PACKAGE_NAME"


def test_an_explanation_comes_only_on_request(d):
    assert d.authorize("pkg-00", "read", *ANN).explanation == ""
    assert '"devs"' in d.authorize("pkg-00", "read", *ANN, explain=True).explanation
    assert "255 bytes" in d.authorize("a" * 256, explain=True).explanation


@pytest.mark.parametrize("action", [0, 99])
def test_an_unknown_action_is_a_malformed_request(d, action):
    with fails("INVALID_ARGUMENT"):
        d.access.Authorize(package="open", action=action)
    with fails("INVALID_ARGUMENT"):
        d.access.BatchAuthorize(checks=[pb.Check(package="open", action=action)])


def test_candidates_come_back_in_the_order_and_spelling_given(d):
    names = ["PKG_03", "bad name", "Open", "pkg-01", "Open"]
    request = {"candidates": pb.PackageNames(names=names), "page_size": 1}
    as_ann = d.access.ListPackages(credentials=credentials(*ANN), **request)
    assert as_ann.packages == ["PKG_03", "Open", "pkg-01", "Open"]
    assert (as_ann.allowed_by_default, as_ann.next_page_token) == (True, "")
    anonymous = d.access.ListPackages(**request)
    assert (anonymous.packages, anonymous.allowed_by_default) == (["Open", "Open"], False)
    assert d.access.ListPackages(candidates=pb.PackageNames()).packages == []


def test_packages_with_rules_come_back_sorted_in_pages(d):
    def page(token):
        return d.access.ListPackages(credentials=credentials(*ANN), page_size=13, page_token=token)

    first = page("")
    last = page(first.next_page_token)
    assert [*first.packages, *last.packages] == ["open", *RULED]
    assert (first.namespaces, last.namespaces, last.next_page_token) == (["acme-*"], [], "")


@pytest.mark.parametrize(
    "fields", [{"page_token": "junk"}, {"page_size": -1}, {"action": "ACTION_ADMINISTER"}]
)
def test_a_malformed_listing_is_refused(d, fields):
    with fails("INVALID_ARGUMENT"):
        d.access.ListPackages(**fields)


def test_reflection_lists_every_service(d):
    services = set(ProtoReflectionDescriptorDatabase(d.channel).get_services())
    ours = {f"pkgauth.v1.{name}Service" for name in ("Access", "Admin", "Account")}
    assert ours | {"grpc.health.v1.Health"} <= services


def test_check_prints_the_decision_and_exits_by_it(d):
    allowed = d.cli("check", "Acme_Tools", "write", "--as", "ann").ok()
    assert allowed.stdout.startswith('allowed (USER_GRANT): The rules of namespace "acme-*"')
    assert d.cli("check", "acme-tools", "write", "--as", "ben").returncode == 1
    assert d.cli("check", "pkg-00", "read", "--json", user="ann", password=ANN[1]).json()["allowed"]
    assert d.cli("check", "administer", "--as", "root").returncode == 0
    assert d.cli("check", "open", "eat").returncode == 2
    assert d.cli("check", "read").returncode == 2


def test_commands_exit_3_when_the_daemon_is_unreachable(daemon):
    d = daemon(users("ann"))
    assert d.cli("health").ok().stdout == "SERVING\n"
    d.stop()
    for command in (["health"], ["check", "foo", "read"]):
        result = d.cli(*command)
        assert result.returncode == 3
        assert f"cannot reach pkgauth at {d.address}" in result.stderr
