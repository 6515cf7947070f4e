"""One table of requests, sent through the gateway, Envoy, and nginx with forward-auth."""

import pytest

from proxies.packages import MULTIPART, URLENCODED, upload, wheel
from proxies.servers import Envoy, Nginx, send
from support import basic_header, free_port

from .indexes import Pypiserver

PASSES = "passes"
USERS = (None, "eve", "ben", "ann", "root")
ANYONE = [PASSES] * 5
LOGGED_IN = [401, *[PASSES] * 4]
READERS = [401, 403, PASSES, PASSES, PASSES]
WRITERS = [401, 403, 403, PASSES, PASSES]
ADMINS = [401, 403, 403, 403, PASSES]
NOBODY = [403] * 5
BAD_LOGIN = {"Authorization": basic_header("ben", "wrong")}
OTHER_SITE = {"Origin": "https://other.example", "Sec-Fetch-Site": "cross-site"}
OWN_SITE = {"Origin": "https://index.example", "Sec-Fetch-Site": "same-origin"}
REMOVAL = b":action=remove_pkg&name=pub&version=7.0"


def row(request, verdicts, headers=None, body=None, **differences):
    """`verdicts` are for USERS. A keyword names a door that differs, and gives its verdicts."""
    return pytest.param(*request.split(), headers or {}, body, verdicts, differences, id=request)


TABLE = [
    row("GET /simple/open/", ANYONE),
    row("GET /simple/plain/", LOGGED_IN),
    row("GET /simple/pub/", READERS),
    row("HEAD /simple/pub/", READERS),
    row("GET /simple/PUB", READERS),
    row("GET /simple/pub/?a=1", READERS),
    row("GET /simple/pub/index.html", READERS),
    row("GET /pub/", READERS),
    row("GET /pub/json", READERS),
    row("GET /pypi/pub/json", READERS),
    row("GET /simple/priv/", ADMINS),
    row("GET /simple/absent/", LOGGED_IN),
    row("GET /packages/pub-1.0-py3-none-any.whl", READERS),
    row("GET /packages/pub-1.0-py3-none-any.whl.metadata", READERS),
    row("GET /packages/pub/priv-1.0-py3-none-any.whl", ADMINS),
    row("GET /packages/priv-2fa-1.0.tar.gz", ADMINS),
    row("GET /packages/", ADMINS),
    row("DELETE /api/package/pub/pub-1.0.tar.gz", WRITERS),
    row("GET /simple/open/?wrong-password", [401] * 5, BAD_LOGIN),
    row("GET /simple/pub/priv-1.0.tar.gz", NOBODY),
    row("GET /simple/pub/../priv/", NOBODY),
    row("GET /simple/pub/%2e%2e/priv/", NOBODY),
    row("GET /simple//priv/", NOBODY),
    row("GET /simple/%70riv/", NOBODY),
    row("GET /packages/priv-1.0.tar.gz%3F/pub-1.0.tar.gz", NOBODY),
    row("GET /packages.json", NOBODY),
    row("GET /health", NOBODY),
    row("GET /simple/open/?override", NOBODY, {"X-HTTP-Method-Override": "DELETE"}),
    row("PUT /packages/pub-1.0.tar.gz", NOBODY),
    row("POST /RPC2", NOBODY, {"Content-Type": "text/xml"}, b"<methodCall/>"),
    # A browser adds the login that it remembers to another site's form.
    row("POST /", NOBODY, URLENCODED | OTHER_SITE, REMOVAL),
    row("POST /", NOBODY, MULTIPART | OTHER_SITE, upload("pub", "pub-4.0.tar.gz")),
    row("POST /", NOBODY, URLENCODED | {"Origin": "null"}, REMOVAL),
    row("POST /", NOBODY, URLENCODED | {"Sec-Fetch-Site": "same-site"}, REMOVAL),
    row("DELETE /api/package/pub/pub-2.0.tar.gz", NOBODY, OTHER_SITE),
    row("DELETE /api/package/pub/pub-3.0.tar.gz", WRITERS, OWN_SITE),
    row("GET /simple/pub/?linked", READERS, OTHER_SITE),
    # Only the gateway can filter the list.
    row("GET /simple/", ADMINS, gateway=ANYONE),
    row("GET /", ADMINS, gateway=ANYONE),
    # Only the gateway knows that nothing is published under a private name.
    row("GET /simple/unborn/", READERS, gateway=[401, 403, 403, 403, 403]),
    # Forward-auth never sees a body.
    row("POST /", WRITERS, MULTIPART, upload("pub", "pub-2.0.tar.gz"), nginx=ADMINS),
    row("POST /", ADMINS, MULTIPART, upload("priv", "priv-2.0.tar.gz")),
    row("POST /", [401, *NOBODY[1:]], MULTIPART, upload("pub", "priv-3.0.tar.gz"), nginx=ADMINS),
    row("POST /", WRITERS, URLENCODED, REMOVAL, nginx=ADMINS),
]


@pytest.fixture(scope="module")
def doors(module_gateway, module_run, tmp_path_factory):
    """The port of each."""
    index, folder = module_run(Pypiserver()), tmp_path_factory.mktemp("wheels")
    index.add(*(wheel(folder, name) for name in ("open", "plain", "pub", "priv")))
    rules = {"package.open.group.everyone": "r"}
    rules |= {"package.unborn.user.ann": "rw", "package.unborn.user.ben": "r"}
    http_port = free_port()
    front = module_gateway(index, rules, "--http-listen", f"127.0.0.1:{http_port}")
    front.daemon.http_port = http_port
    envoy, nginx = (module_run(proxy(front.daemon, index.port)) for proxy in (Envoy, Nginx))
    return index, {"gateway": front.port, "envoy": envoy.port, "nginx": nginx.port}


@pytest.mark.parametrize(("method", "target", "headers", "body", "verdicts", "differences"), TABLE)
def test_each_door_gives_the_same_verdict(
    doors, method, target, headers, body, verdicts, differences
):
    index, ports = doors
    published = index.files()

    def verdict(port, user):
        user = None if "Authorization" in headers else user
        status = send(port, method, target, user, headers, body).status
        for file in index.files() - published:
            (index.packages / file).unlink()
        return status if status in (401, 403) or status >= 500 else PASSES

    seen = {door: [verdict(port, user) for user in USERS] for door, port in ports.items()}
    assert seen == dict.fromkeys(ports, verdicts) | differences
