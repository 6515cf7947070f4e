"""The gateway with users and rules from each backend."""

import pytest

from support.accounts import login
from support.openldap import OpenLDAP
from support.remote_server import RemoteServer
from support.site import dump

from .conftest import Gateway
from .indexes import FakeIndex

POLICY = dump(["ann", "ben"], grants=["pub user ben r", "priv user ann rw", "unborn user ann rw"])
PASSWORDS = dict(map(login, ("root", "ann", "ben")))
NAMES = ("plain", "priv", "pub")


@pytest.fixture(params=["sqlite", "postgres", "mariadb", "secrets_manager", "ldap", "remote"])
def backend(request, new_site, run):
    """The settings and the environment of a backend that holds POLICY."""
    if request.param == "remote":
        with RemoteServer(POLICY, PASSWORDS) as server:
            yield server.settings(), None
    elif request.param == "ldap":
        rules = {"package.pub.user.ben": "r", "package.priv.user.ann": "rw"}
        rules |= {"package.unborn.user.ann": "rw", "auth.ldap.fallback": "config"}
        yield run(OpenLDAP(PASSWORDS, admins=["root"])).settings() | rules, None
    else:
        if request.param == "secrets_manager":
            moto = request.getfixturevalue("moto")
            site = new_site(moto.new_settings(), moto.client_env())
        else:
            site = new_site(request.getfixturevalue(f"{request.param}_db").settings)
        yield site.load(POLICY).settings, site.env


def test_pages_the_list_and_the_fallback(daemon, run, backend):
    pages = {f"/simple/{name}/": name for name in NAMES}
    pages["/simple/"] = "".join(f'<a href="{name}/">{name}</a>' for name in NAMES)
    settings, env = backend
    settings = settings | {"pkgauth.gateway.fallback_url": "http://127.0.0.1:1/simple/"}
    front = Gateway(daemon, run(FakeIndex(pages)), settings, rules={}, env=env)
    for user, statuses, listed in (
        ("ben", [200, 403, 200, 403, 302], ["plain", "pub"]),
        ("root", [200, 200, 200, 403, 302], list(NAMES)),
    ):
        assert [front.status(f"/simple/{n}/", user) for n in (*NAMES, "unborn", "dep")] == statuses
        root_index = front.fetch("/simple/", user).text
        assert [name for name in NAMES if f">{name}<" in root_index] == listed
    assert [front.status("/simple/", user) for user in (None, ("ben", "wrong"))] == [401, 401]
