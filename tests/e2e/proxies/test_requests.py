"""What each proxy lets through, and what the server behind it then sees."""

import itertools
import json

import pytest

from support import basic_header, eventually, free_port, hashed
from support.ports import is_listening

from .conftest import policy, with_http
from .servers import Caddy, DebianCaddy, Echo, Envoy, IngressNginx, Nginx, PlainNginx, Traefik

FORWARD_AUTH = [Nginx, IngressNginx, Caddy, DebianCaddy, Traefik]
ODD_NAME = "zoë, 100%"
EXTRA = {"package.open.group.everyone": "r", f"user.{ODD_NAME}": hashed("pw")}


@pytest.fixture(scope="module")
def auth(module_daemon):
    return with_http(module_daemon, policy(**EXTRA))


@pytest.fixture(scope="module")
def echo(module_run):
    return module_run(Echo())


@pytest.fixture(scope="module", params=[Envoy, *FORWARD_AUTH])
def proxy(request, module_run, auth, echo):
    return module_run(request.param(auth, echo.port))


def passed_on(response, header):
    assert response.status == 200
    headers = json.loads(response.text)["headers"]
    return [value for name, value in headers if name.lower().replace("_", "-") == header and value]


@pytest.mark.parametrize(
    "header", [None, basic_header("ben", "no"), basic_header("x" * 300, "no"), "Bearer no", "Junk"]
)
def test_missing_or_wrong_credentials_get_a_challenge(proxy, header):
    response = proxy.send("GET", "/simple/pub/", None, {"Authorization": header} if header else {})
    assert response.status == 401
    assert response.getheader("WWW-Authenticate").startswith("Basic ")


def test_a_wrong_password_is_not_taken_for_anonymous(proxy):
    assert proxy.status("/simple/open/") == 200
    assert proxy.status("/simple/open/", headers={"Authorization": basic_header("ben", "")}) == 401


def test_a_reader_gets_only_what_they_may_read(proxy):
    files = ("/packages/pub-1.0%2Bcpu.tar.gz", "/packages/Team%20A/pub-1.0.tar.gz")
    for target in ("/simple/Pub/?a=1", "/pub/json", "/pub/", *files):
        assert json.loads(proxy.send("GET", target, "ben").text)["target"] == target
        assert proxy.status(target, "eve") == 403
    for target in (
        "/simple/priv/",
        "/simple/pub/../priv/",
        "/simple/pub/%2e%2e/priv/",
        "/simple//priv/",
        "/priv/",
        "/packages/priv-1.0.tar.gz%3F/pub-1.0.tar.gz",
        "/simple/%70riv/",
        "/api/package/pub/priv-1.0.tar.gz",
        "/packages/pub/priv-1.0-py3-none-any.whl.metadata",
        "/simple/",
        "/packages/",
    ):
        assert proxy.status(target, "ben") == 403, target


def forgeries(target):
    """Every combination of the headers in which a proxy could report a GET of `target`."""
    claims = {
        "X-Original-Method": "GET",
        "X-Original-URI": target,
        "X-Original-URL": f"http://index{target}",
        "X-Forwarded-Method": "GET",
        "X-Forwarded-Uri": target,
    }
    for count in range(1, len(claims) + 1):
        for headers in map(dict, itertools.combinations(claims.items(), count)):
            yield headers
            # A proxy that obeys this after it has set its own headers would remove them.
            yield headers | {"Connection": ", ".join(claims.keys() - headers.keys()) or "close"}


def test_a_client_cannot_say_which_request_it_made(proxy):
    for headers in forgeries("/simple/open/"):
        assert proxy.status("/packages/priv-1.0.tar.gz", headers=headers) in (401, 403), headers
        assert proxy.send("DELETE", "/simple/open/", None, headers).status == 403, headers


@pytest.mark.parametrize("kind", FORWARD_AUTH)
def test_only_the_named_set_of_headers_is_read(daemon, run, echo, kind):
    auth = with_http(daemon, policy(**EXTRA, **{"pkgauth.proxy.headers": kind.HEADERS}))
    proxy = run(kind(auth, echo.port))
    for headers in forgeries("/simple/open/"):
        statuses = [proxy.status("/simple/pub/", user, headers=headers) for user in (None, "ben")]
        assert statuses == [401, 200], headers


def test_the_host_header_cannot_move_the_path_that_ingress_nginx_reports(run, auth, echo):
    proxy = run(IngressNginx(auth, echo.port))
    for host in ("index/simple/open/?", "index?", "index#"):
        assert proxy.status("/simple/priv/", headers={"Host": host}) in (400, 403), host


def test_envoy_accepts_http_1_0_from_nginx(run, auth, echo):
    nginx = run(PlainNginx(auth, run(Envoy(auth, echo.port)).port))
    assert [nginx.status("/simple/pub/", user) for user in (None, "eve", "ben")] == [401, 403, 200]


def test_the_server_gets_the_users_name_and_not_their_password(proxy):
    claims = [("X-Pkgauth-User", "root"), ("x-pkgauth-user", "root")]
    response = proxy.send("GET", "/simple/pub/", "ben", claims)
    assert passed_on(response, "x-pkgauth-user") == ["ben"]
    assert passed_on(response, "authorization") == []
    assert passed_on(proxy.send("GET", "/simple/open/", None, claims), "x-pkgauth-user") == []
    response = proxy.send("GET", "/simple/open/", None, {"X_Pkgauth_User": "root"})
    assert response.status == 403 or passed_on(response, "x-pkgauth-user") == []


def test_an_unusual_name_is_escaped(proxy):
    login = {"Authorization": basic_header(ODD_NAME, "pw")}
    response = proxy.send("GET", "/simple/open/", None, login)
    assert passed_on(response, "x-pkgauth-user") == ["zo%C3%AB%2C%20100%25"]


@pytest.mark.parametrize("kind", [Envoy, Nginx, Caddy, Traefik])
def test_a_backend_that_is_down_is_503(daemon, run, echo, kind):
    config = {"pypi.auth": "sql", "auth.db.url": f"postgresql://u:p@127.0.0.1:{free_port()}/db"}
    auth = with_http(daemon, config, wait=False)
    eventually(lambda: is_listening(auth.http_port), within=30)
    proxy = run(kind(auth, echo.port))
    for user in (None, "ben"):
        response = proxy.send("GET", "/simple/pub/", user)
        assert (response.status, response.text) == (503, "pkgauth: cannot decide now; try again\n")
