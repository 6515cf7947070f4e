"""/forward-auth and its settings, with no proxy in between."""

import http.client
import ssl

import pytest

from support import basic_header, free_port
from support.ini import write_config

from .conftest import policy, with_http
from .servers import Echo, Envoy, send

KEY = "0123456789abcdef"


def original(target, method="GET"):
    return {"X-Original-Method": method, "X-Original-URI": target}


def forwarded(target, method="GET"):
    return {"X-Forwarded-Method": method, "X-Forwarded-Uri": target}


def original_url(url, method="GET"):
    return {"X-Original-Method": method, "X-Original-URL": url}


def ask(auth, headers, user="ben", method="GET"):
    return send(auth.http_port, method, "/forward-auth", user, headers).status


@pytest.fixture(scope="module")
def auth(module_daemon):
    return with_http(module_daemon, policy(**{"package.acme-*.user.ann": "r"}))


def test_either_pair_of_headers_will_do_if_the_other_agrees(auth):
    own, other = "/simple/pub/", "/simple/unruled/"
    for headers in (original(own), forwarded(own), original(own) | forwarded(own)):
        assert ask(auth, headers) == 200
    for headers in (
        {},
        {"X-Original-URI": own},
        {"X-Original-URI": own, "X-Forwarded-Method": "GET"},
        original(own) | forwarded(other),
        original(own) | forwarded(own, "HEAD"),
        original(own) | {"X-Forwarded-Uri": other},
        [*original(own).items(), ("X-Original-URI", other)],
    ):
        assert ask(auth, headers) == 403, headers


def test_a_full_url_is_read_from_the_end_of_its_host(auth):
    for url in ("http://index/simple/pub/", "https://[::1]:8443/simple/pub/?a=/b"):
        assert ask(auth, original_url(url)) == 200
    for url in ("/simple/pub/", "http://index?/simple/pub/", "http://index#/simple/pub/"):
        assert ask(auth, original_url(url)) == 403


def test_a_project_named_with_a_version_counts_only_if_a_rule_names_it(daemon):
    rules = {f"package.{name}.user.ann": "r" for name in ("acme", "acme-2fa")}
    rules |= {f"package.{name}.user.ben": "r" for name in ("acme-*", "acme-2.0", "acme-3-*")}
    auth = with_http(daemon, policy(**rules))
    statuses = [ask(auth, original(f"/packages/acme-{n}.0-1.tar.gz"), "ann") for n in (1, 2, 3)]
    assert statuses == [200, 403, 403]
    assert ask(auth, original("/packages/acme-2fa-1.0.tar.gz"), "ann") == 200
    assert ask(auth, original("/packages/acme-3fa-1.0.tar.gz"), "ann") == 403
    assert ask(auth, original("/api/package/acme-1.0/acme-1.0-1.tar.gz"), "ann") == 403


def test_two_logins_are_no_login(auth):
    assert (
        ask(auth, original("/simple/pub/") | {"Authorization": basic_header("ann", "ann-pw")})
        == 401
    )


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_body_that_is_announced_and_never_sent_is_not_awaited(auth, method):
    headers = original("/", "POST") | {"Content-Length": "9000000"}
    assert [ask(auth, headers, user, method) for user in ("root", "ann")] == [200, 403]


def test_nothing_else_is_served(auth):
    assert send(auth.http_port, "GET", "/metrics", "ben", original("/simple/pub/")).status == 404


def test_a_namespace_covers_the_files_of_its_projects(auth):
    inside, outside = (original(f"/packages/{n}-1.0.tar.gz") for n in ("Acme_Tools", "acmetools"))
    assert [ask(auth, inside, "ann"), ask(auth, inside), ask(auth, outside)] == [200, 403, 200]


@pytest.mark.parametrize(
    ("setting", "statuses"),
    [("", [401, 403, 200]), ("authenticated", [401, 200, 200]), ("everyone", [200, 200, 200])],
)
def test_a_setting_opens_the_root_index_but_not_the_list_of_files(daemon, setting, statuses):
    auth = with_http(daemon, policy(**{"pkgauth.proxy.root_index": setting}))
    users = (None, "ben", "root")
    assert [ask(auth, original("/simple/"), user) for user in users] == statuses
    assert [ask(auth, original("/packages/"), user) for user in users] == [401, 403, 200]
    assert ask(auth, original("/simple/"), "nobody") == 401


def test_a_reader_of_every_package_sees_the_root_index(daemon):
    auth = with_http(daemon, policy(**{"package.priv.user.ben": "r"}))
    assert [ask(auth, original("/simple/"), user) for user in ("ben", "ann")] == [200, 403]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("headers", "nginx"),
        ("prefix", "python"),
        ("prefix", "/a/../b"),
        ("root_index", "yes"),
        ("max_body_mib", "0"),
    ],
)
def test_a_bad_setting_is_named(pkgauth, tmp_path, key, value):
    config = write_config(tmp_path / "bad.ini", {f"pkgauth.proxy.{key}": value})
    result = pkgauth("validate", "--config", config)
    assert result.returncode == 2
    assert f"pkgauth.proxy.{key}: must be" in result.stdout + result.stderr


def test_a_public_address_needs_proof_of_callers(daemon):
    env = {"PKGAUTH_HTTP_LISTEN": f"0.0.0.0:{free_port()}"}
    auth = daemon(policy(), env=env, wait=False)
    assert auth.wait() == 2
    assert "not a loopback address" in auth.log()


def test_exact_names_are_refused_because_servers_fold_them(daemon, run):
    config = policy(**{"pkgauth.package_names": "exact"})
    auth = with_http(daemon, config, wait=False)
    assert auth.wait() == 2
    assert "pkgauth.package_names" in auth.log()
    envoy = run(Envoy(daemon(config), run(Echo()).port))
    assert envoy.status("/simple/PRIV/", "ben") == 503


def test_both_doors_need_the_caller_key(daemon, run):
    auth = with_http(daemon, policy(**{"pkgauth.caller_key": KEY}))
    page = original("/simple/pub/")
    keys = [{}, {"pkgauth-caller-key": KEY[::-1]}, {"pkgauth-caller-key": KEY}]
    assert [ask(auth, page | key) for key in keys] == [503, 503, 200]
    echo = run(Echo())
    assert run(Envoy(auth, echo.port)).status("/simple/pub/", "ben") == 503
    metadata = f"initial_metadata: [{{ key: pkgauth-caller-key, value: {KEY} }}]"
    assert run(Envoy(auth, echo.port, {"timeout: 30s": metadata})).status("/pub/json", "ben") == 200


def test_mutual_tls_applies_to_the_http_listener(daemon, ca):
    own, client = ca.issue(), ca.issue()
    flags = ["--tls-cert", own.cert, "--tls-key", own.key, "--tls-client-ca", ca.cert]
    auth = with_http(daemon, policy(), *flags, tls=ca.channel_credentials(client))
    context = ssl.create_default_context(cafile=ca.cert)

    def status():
        connection = http.client.HTTPSConnection("127.0.0.1", auth.http_port, context=context)
        connection.request("GET", "/forward-auth", headers=original("/simple/pub/"))
        return connection.getresponse().status

    with pytest.raises((ssl.SSLError, ConnectionError)):
        status()
    context.load_cert_chain(client.cert, client.key)
    assert status() == 401


def test_an_idle_connection_does_not_hold_up_the_drain(daemon):
    auth = with_http(daemon, policy(), "--drain-limit", "60s")
    connection = http.client.HTTPConnection("127.0.0.1", auth.http_port)
    connection.request("GET", "/forward-auth")
    connection.getresponse().read()
    assert auth.stop(within=20) == 0
    connection.close()
