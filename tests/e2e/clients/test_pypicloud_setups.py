"""PyPICloud under other servers and settings."""

import concurrent.futures
import http.server
import json
import threading

import pytest

from support import hashed
from support.paths import program

from .pypicloud import file_path, login
from .tools import run

CONFIG = {f"user.{name}": hashed(login(name)[1]) for name in ("ann", "ben")}
CONFIG |= {"package.lib.user.ann": "rw"}


@pytest.mark.parametrize("server", ["gunicorn", "uwsgi"])
def test_forked_workers(daemon, pypicloud, server):
    site = pypicloud({"pkgauth.server": daemon(CONFIG).address}, server=server)
    assert site.visitor("ann").upload("lib") == 200
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        statuses = pool.map(lambda u: site.visitor(u).status(file_path("lib")), ["ann", "ben"] * 20)
    assert list(statuses) == [200, 403] * 20


def test_mutual_tls_a_caller_key_and_a_timeout(daemon, pypicloud, ca, tmp_path):
    server, own, key = ca.issue(), ca.issue(), tmp_path / "key"
    key.write_text("k" * 40 + "\n")
    tls = ["--tls-cert", server.cert, "--tls-key", server.key, "--tls-client-ca", ca.cert]
    keyed = {"pkgauth.caller_key_file": key}
    sidecar = daemon(CONFIG | keyed, *tls, tls=ca.channel_credentials(own))
    settings = {
        "pkgauth.server": sidecar.address,
        "pkgauth.ca_cert": ca.cert,
        "pkgauth.client_cert": own.cert,
        "pkgauth.client_key": own.key,
        "pkgauth.timeout": "3s",
    }
    ann = pypicloud(settings | keyed).visitor("ann")
    assert ann.upload("lib") == 200
    assert pypicloud(settings).visitor("ann").status("/simple/") == 503
    sidecar.freeze()
    assert ann.status(file_path("lib")) == 503


def test_a_bad_setting_stops_the_start(pypicloud):
    with pytest.raises(RuntimeError, match=r"pkgauth\.timeout must be"):
        pypicloud({"pkgauth.timeout": "soon"})


class Upstream(http.server.BaseHTTPRequestHandler):
    """An index that has one release of everything."""

    def do_GET(self):
        name = self.path.split("/")[2]
        url = f"http://{self.headers['Host']}/files/{name}-1.0.tar.gz"
        release = {"url": url, "digests": {}, "requires_python": None}
        body = {"info": {"name": name, "summary": ""}, "releases": {"1.0": [release]}}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


@pytest.fixture
def upstream():
    with http.server.HTTPServer(("127.0.0.1", 0), Upstream) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_daemon_decides_fallback_and_cache_updates(daemon, pypicloud, upstream):
    lists = {"group.ci": "ann", "pypi.cache_update": "ci", "pypi.disallow_fallback": "Acme_Core"}
    settings = {"pypi.fallback": "cache", "pypi.fallback_base_url": upstream}
    site = pypicloud(settings | {"pkgauth.server": daemon(CONFIG | lists).address})
    assert "requests-1.0.tar.gz" in site.visitor("ann").get("/simple/requests/").text
    assert site.visitor("ann").status("/simple/acme-core/") == 404
    assert site.visitor("ben").status("/simple/requests/") == 404
    assert site.visitor("ann").status("/api/package/acme-core/acme-core-1.0.tar.gz") == 403
    cached = "/api/package/requests/requests-1.0.tar.gz"
    assert [site.visitor(user).status(cached) for user in ("ben", "ann", "ben")] == [403, 200, 200]


def test_ppc_export_and_import_name_their_replacements(daemon, pypicloud):
    site = pypicloud({"pkgauth.server": daemon(CONFIG).address})
    run("sh", "-c", "echo {} | gzip > dump.gz", cwd=site.folder).ok()
    for verb, *options in (["export"], ["import", "-i", "dump.gz"]):
        argv = [program(f"ppc-{verb}"), "pypicloud.ini", *options]
        result = run(*argv, cwd=site.folder, env=site.env)
        assert result.returncode and f"use `pkgauth {verb}`" in result.stderr
