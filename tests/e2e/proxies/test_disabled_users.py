"""A disabled user, at the doors that are not AccessService."""

from support import basic_header
from support.accounts import login
from support.public import PublicPort
from support.rights import new_token
from support.site import dump

from .conftest import with_http
from .servers import Echo, Envoy, send

PAGE = "/simple/foo/"
UNAUTHENTICATED = 16


def test_envoy_forward_auth_and_the_public_listener_refuse_them(new_site, sqlite_db, run):
    site = new_site(sqlite_db.settings).load(dump(["ann"], grants=["foo user ann r"]))
    public = PublicPort()
    d = with_http(lambda _, *args: site.start(*args), None, *public.args)
    envoy = run(Envoy(d, run(Echo()).port))
    token, original = new_token(d, "ann"), {"X-Original-Method": "GET", "X-Original-URI": PAGE}

    def statuses():
        for value in (basic_header(*login("ann")), f"Bearer {token}"):
            header = {"Authorization": value}
            yield send(envoy.port, "GET", PAGE, headers=header).status
            yield send(d.http_port, "GET", "/forward-auth", headers=header | original).status

    def public_status():
        return public.grpc_web("AccountService/ListUserAccess", login=login("ann"))[0]

    assert (set(statuses()), public_status()) == ({200}, 0)
    d.root.SetDisabled(username="ann", disabled=True)
    assert (set(statuses()), public_status()) == ({401}, UNAUTHENTICATED)
