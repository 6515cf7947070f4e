"""Rules that the server keeps under another name than the normalised one."""

import pytest

from support import credentials, eventually, fails, pb
from support.remote_server import LISTING_ENDPOINTS, Reply

from .data import ONLY_ANN, PASSWORDS, dump, root


def offer_no_lists(server):
    server.replies |= dict.fromkeys(LISTING_ENDPOINTS, Reply(status=404))
    server.replies["groups"] = lambda r: server.answer(r) if r.params else Reply(status=500)


def readers(daemon, package):
    return [user for user in ("ann", "ben") if daemon.allowed(package, "read", user, "pw")]


@pytest.mark.parametrize("spelling", ["web_kit", "Web.Kit", "WEB__kIt"])
def test_a_rule_under_any_listed_spelling_applies(server, serve, spelling):
    server.load(dump(users={spelling: ONLY_ANN}), PASSWORDS)
    d = serve()
    assert readers(d, "web-kit") == readers(d, "WEB.kit") == ["ann"]
    listed = d.access.ListPackages(credentials=credentials("ann", "pw"), action=pb.ACTION_READ)
    assert list(listed.packages) == ["public", "team", "web-kit"]


def test_a_closed_package_under_another_spelling_stays_closed(server, serve):
    server.load(dump(groups={"PyYAML": {"everyone": []}}), PASSWORDS)
    assert readers(serve(), "pyyaml") == []


def test_rules_under_the_normalised_name_stand_alone(server, serve):
    server.load(dump(users={"web-kit": ONLY_ANN, "Web_Kit": {"ben": ["read"]}}), PASSWORDS)
    assert readers(serve(), "Web_Kit") == ["ann"]


def test_the_longest_namespace_applies(server, serve):
    rules = {"Acme_*": ONLY_ANN, "acme-ops-*": {"ben": ["read"]}, "acme-open": {"root": []}}
    server.load(dump(users=rules), PASSWORDS)
    d = serve()
    assert readers(d, "Acme_Tools") == ["ann"]
    assert readers(d, "acme-ops-cli") == ["ben"]
    assert readers(d, "acme-open") == []
    assert readers(d, "acmetools") == ["ann", "ben"]


def test_the_list_of_names_never_grants(server, serve):
    server.load(dump(users={"WebKit": {"ann": ["write"]}}), PASSWORDS)
    d = serve({"pkgauth.remote.cache_time": "0"})
    assert d.allowed("webkit", "write", "ann", "pw")
    server.load(dump(), PASSWORDS)
    assert not d.allowed("webkit", "write", "ann", "pw")
    assert server.asked("user_data") == [{}]


@pytest.mark.parametrize("spelling", ["web_kit", "web.kit", "Web-Kit", "Web_Kit"])
def test_a_server_with_no_lists_is_asked_for_the_usual_spellings(server, serve, spelling):
    server.load(dump(users={spelling: ONLY_ANN}), PASSWORDS)
    offer_no_lists(server)
    d = serve()
    assert readers(d, "web-kit") == ["ann"]
    assert readers(d, "no-rules") == ["ann", "ben"]
    assert d.health("backend.remote") == "SERVING"
    assert d.log().count("does not list all its rules") == 1
    assert not any("*" in params["package"] for params in server.asked("user_permissions"))
    with fails("UNAVAILABLE") as failure:
        root(d).Export()
    assert "auth.uri.user_data" in failure.message


@pytest.mark.parametrize("missing", ["user_data", "user_package_permissions", "group_members"])
def test_the_lists_that_a_server_does_have_are_used(server, serve, missing):
    server.load(dump(groups={"PyYAML": {"dev": ["read"]}}), PASSWORDS)
    server.replies[missing] = Reply(status=404)
    assert readers(serve(), "pyyaml") == ["ann"]


def test_a_server_need_not_know_the_automatic_groups(server, serve):
    server.replies["group_package_permissions"] = lambda request: (
        server.answer(request) if request.params["group"] in ("dev", "ops") else Reply(status=404)
    )
    assert {grant.package for grant in root(serve()).ListGrants().grants} == {"own", "team"}


def test_lists_that_go_missing_do_not_open_a_package(server, serve):
    server.load(dump(users={"PyYAML": ONLY_ANN}), PASSWORDS)
    d = serve()
    assert readers(d, "pyyaml") == ["ann"]
    offer_no_lists(server)
    root(d).InvalidateCache()
    assert readers(d, "pyyaml") == ["ann"]


@pytest.mark.parametrize("endpoint", [e for e in LISTING_ENDPOINTS if e != "group_members"])
@pytest.mark.parametrize("reply", [Reply(status=500), {}], ids=["500", "wrong shape"])
def test_a_broken_list_leaves_the_defaults_undecided(server, serve, endpoint, reply):
    server.replies[endpoint] = reply
    d = serve()
    assert readers(d, "team") == ["ann"]
    with fails("UNAVAILABLE") as failure:
        readers(d, "no-rules")
    assert f"auth.uri.{endpoint}" in failure.message
    assert "pkgauth.remote.other_names" in failure.message
    server.replies.clear()
    eventually(lambda: readers(d, "no-rules") == ["ann", "ben"], within=15)


def test_a_server_may_crash_when_asked_about_the_automatic_groups(server, serve):
    def only_real_groups(request):
        automatic = request.params["group"] in ("everyone", "authenticated")
        return Reply(status=500) if automatic else server.answer(request)

    server.replies["group_package_permissions"] = only_real_groups
    assert readers(serve(), "no-rules") == ["ann", "ben"]


def test_with_other_names_off_only_the_normalised_name_is_asked_for(server, serve):
    d = serve({"pkgauth.remote.other_names": "false", "pypi.default_read": "everyone"})
    assert d.allowed("No_Rules")
    assert sorted(request.target for request in server.requests) == [
        "/group_permissions?package=no-rules",
        "/user_permissions?package=no-rules",
    ]


def test_exact_names_are_not_respelled(server, serve):
    server.load(dump(users={"web_kit": ONLY_ANN, "@acme/*": ONLY_ANN}), PASSWORDS)
    d = serve({"pkgauth.package_names": "exact"})
    assert readers(d, "web_kit") == readers(d, "@acme/ui") == ["ann"]
    assert readers(d, "web-kit") == ["ann", "ben"]
