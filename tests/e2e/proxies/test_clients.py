"""twine, pip and uv, through the shipped configurations, to an unmodified pypiserver."""

import pytest

from support import eventually

from .conftest import policy, with_http
from .packages import Clients, sdist, wheel
from .servers import Caddy, Envoy, Nginx, Pypiserver

ROOT_LOGIN = {"user": "root", "password": "root-pw"}


@pytest.fixture
def auth(daemon, pkgauth, sqlite_db, tmp_path):
    """A SQL policy in which ann publishes `my-lib2`, and ben reads it."""
    config = {"pypi.auth": "sql", "auth.db.url": sqlite_db.url, "auth.rounds": 1000}
    auth = with_http(daemon, config)
    bootstrap = ["bootstrap", "--config", auth.config, "root", "--password-stdin"]
    pkgauth(*bootstrap, stdin="root-pw").ok()
    eventually(lambda: auth.authenticate("root", "root-pw").authenticated, within=30)
    for user in ("ann", "ben", "eve"):
        auth.cli("user", "add", user, "--password-stdin", stdin=f"{user}-pw", **ROOT_LOGIN).ok()
    for name, user, rights in (
        ("my-lib2", "ann", "rw"),
        ("my-lib2", "ben", "r"),
        ("b", "ann", "w"),
    ):
        auth.cli("grant", name, "--user", user, rights, **ROOT_LOGIN).ok()
    return auth


@pytest.fixture
def server(run):
    return run(Pypiserver())


@pytest.fixture
def clients(run, auth, server, tmp_path):
    return Clients(run(Envoy(auth, server.port)).url, tmp_path)


@pytest.mark.parametrize("tool", ["twine", "uv_publish"])
def test_the_owner_publishes_and_nobody_else(clients, server, tmp_path, tool):
    publish = getattr(clients, tool)
    files = [wheel(tmp_path, "My.Lib2", padding=10_000_000), sdist(tmp_path, "my_lib2")]
    for login, status in (("ben", "403"), ("eve", "403"), (("ann", "wrong"), "401")):
        refused = publish(login, files[0])
        assert refused.returncode != 0
        assert status in refused.stdout
    assert not server.files()
    assert publish("ann", *files).returncode == 0
    for file in files:
        assert (server.packages / file.name).read_bytes() == file.read_bytes()


def test_an_sdist_with_dashes_needs_only_its_own_project(clients, server, tmp_path):
    assert clients.twine("ann", sdist(tmp_path, "my-lib2")).returncode == 0
    assert server.files() == {"my-lib2-1.0.tar.gz"}


def test_pdm_publishes_with_a_signature(clients, server, tmp_path):
    (tmp_path / "dist").mkdir()
    built = wheel(tmp_path / "dist", "my-lib2")
    built.with_name(f"{built.name}.asc").write_text("-----BEGIN PGP SIGNATURE-----\n")
    assert clients.pdm_publish("ann").returncode == 0
    assert server.files() == {built.name}


def test_pip_installs_from_an_index_url_without_simple(clients, server):
    wheel(server.packages, "my-lib2")
    assert clients.pip("ben", "my-lib2", index_path="")
    assert not clients.pip("eve", "my-lib2", index_path="")


def test_a_scoped_token_publishes_only_its_packages(auth, clients, server, tmp_path):
    auth.cli("grant", "new-pkg", "--user", "ann", "w", **ROOT_LOGIN).ok()
    scope = ["--package", "my-lib2", "--package", "new-pkg", "--write"]
    made = auth.cli("token", "create", "ci", *scope, user="ann", password="ann-pw").ok()
    token = ("__token__", made.stdout.strip())
    allowed = [wheel(tmp_path, "my-lib2"), wheel(tmp_path, "new-pkg")]
    assert clients.twine(token, *allowed).returncode == 0
    assert "403" in clients.twine(token, wheel(tmp_path, "b")).stdout
    assert clients.uv(token, "my-lib2")
    auth.cli("user", "remove", "ann", **ROOT_LOGIN).ok()
    assert "401" in clients.uv_publish(token, wheel(tmp_path, "my-lib2", "2.0")).stdout
    assert server.files() == {file.name for file in allowed}


@pytest.mark.parametrize("proxy", [Envoy, Nginx])
@pytest.mark.parametrize("tool", ["pip", "uv"])
def test_a_reader_installs_until_revoked(run, auth, server, tmp_path, proxy, tool):
    wheel(server.packages, "my-lib2", "1!1.0+cpu")
    install = getattr(Clients(run(proxy(auth, server.port)).url, tmp_path), tool)
    assert install("ben", "My.Lib2")
    assert not install("eve", "my-lib2")
    assert not install(None, "my-lib2")
    auth.cli("revoke", "my-lib2", "--user", "ben", "r", **ROOT_LOGIN).ok()
    assert not install("ben", "my-lib2")


@pytest.mark.parametrize("proxy", [Envoy, Nginx, Caddy])
def test_a_stopped_daemon_lets_nobody_in(daemon, run, server, tmp_path, proxy):
    auth = with_http(daemon, policy())
    site = run(proxy(auth, server.port))
    clients = Clients(site.url, tmp_path)
    stored = wheel(server.packages, "pub")
    assert clients.uv("root", "pub")
    auth.stop()
    assert not clients.uv("root", "pub")
    assert clients.uv_publish("root", wheel(tmp_path, "pub", "2.0")).returncode != 0
    assert server.files() == {stored.name}
    for user in (None, "root"):
        assert site.status(f"/packages/{stored.name}", user) == (502 if proxy is Caddy else 503)
    auth.start()
    eventually(lambda: site.status("/simple/pub/", "root") == 200, within=30)


def test_an_index_under_a_prefix(daemon, run, tmp_path):
    auth = daemon(policy(**{"pkgauth.proxy.prefix": "/python/"}))
    envoy = run(Envoy(auth, run(Pypiserver("--server-base-url", "/python/")).port))
    clients = Clients(f"{envoy.url}/python", tmp_path)
    assert clients.uv_publish("ann", wheel(tmp_path, "pub")).returncode == 0
    assert clients.uv("ben", "pub")
    assert not clients.uv("eve", "pub")
    assert envoy.status("/simple/pub/", "root") == 403
