"""The pages on each backend."""

import pytest

from conformance.conftest import new_store, store  # noqa: F401 (fixtures)
from support.openldap import OpenLDAP
from support.remote_server import RemoteServer
from support.waiting import eventually

from . import sample
from .test_routes import PAGES
from .visitor import Visitor, snippet, text_of

PASSWORDS = {name: f"{name}-pw" for name in ("root", "ann", "ben", "cho", "eve")}


def every_page(visitor):
    replies = {
        path: visitor.get(path, **query) for path, _, query in PAGES if "register" not in path
    }
    assert {path: text_of(it) for path, it in replies.items() if it.status != 200} == {}
    return {path: text_of(reply) for path, reply in replies.items()}


def test_stores(store):  # noqa: F811
    d = sample.fill(sample.start(store.configure(sample.SETTINGS).load(sample.POLICY)))
    pages = every_page(d.visitor("root"))
    assert "laptop" in pages["/_/all-tokens"] and "working" in pages["/_/system"]


@pytest.mark.parametrize("backend, where", [("config", "config file"), ("remote", "remote server")])
def test_a_read_only_backend_shows_its_policy_and_says_where_to_edit(new_site, backend, where):
    with RemoteServer(sample.POLICY, PASSWORDS) as remote:
        site = (
            new_site(remote.settings())
            if backend == "remote"
            else new_site({}).paste(sample.POLICY)
        )
        root = sample.start(site).visitor("root")
        pages = every_page(root)
        assert "release-team" in pages["/_/package"] and where in pages["/_/package"]
        assert "/_/package/grant" not in root.get("/_/package", package="acme-tools").text
        refused = root.post("/_/groups/add", group="testers")
        assert refused.status == 409 and where in text_of(refused)


def test_a_directory(site):
    with OpenLDAP(PASSWORDS, admins=["root"]) as directory:
        settings = directory.start().settings() | {
            "auth.ldap.fallback": "sql",
            "auth.ldap.cache_time": 1,
        }
        d = sample.start(site.configure(settings))
        assert "change it there" in every_page(d.visitor("root"))["/_/password"]
        ann, ben = d.visitor("ann"), d.visitor("ben")
        assert d.allowed(
            "acme-tools", "read", token=snippet(ann.post("/_/tokens/create", name="ci"))
        )

        directory.load(PASSWORDS | {"ann": "another-pw"})
        eventually(lambda: ann.get("/_/").status == 303, within=20, every=0.2)
        assert not ann.cookies
        eventually(lambda: ben.get("/_/").status == 200, within=20, every=0.2)

        directory.stop()
        reply = Visitor(d.public).post("/_/login", username="eve", password="eve-pw")
        assert reply.status == 503
        eventually(lambda: ben.get("/_/").status == 503, within=20, every=0.2)
        assert "You are logged out" in ben.submit("/_/logout")
