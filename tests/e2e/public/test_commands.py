"""The commands, at the public listener and through nginx."""

import contextlib
import functools
import json

import pytest

from support import eventually
from support.paths import program
from support.process import Process
from support.site import dump
from support.telemetry import audit_records


class Ingress(Process):
    """nginx, which speaks HTTP/1.1 to the daemon whatever it speaks to its clients."""

    def __init__(self, behind, certificate=None, http2=False, prefix=""):
        super().__init__("nginx", user="nobody")
        options, tls = "", ""
        if certificate:
            cert = self.private_copy(certificate.cert, "tls.crt")
            key = self.private_copy(certificate.key, "tls.key")
            options = "ssl http2" if http2 else "ssl"
            tls = f"ssl_certificate {cert}; ssl_certificate_key {key};"
        kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        folders = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (self.folder / "nginx.conf").write_text(f"""
            daemon off; pid nginx.pid; events {{}}
            http {{
                access_log off; {folders}
                server {{
                    listen 127.0.0.1:{self.port} {options}; {tls}
                    client_max_body_size 4m;
                    location {prefix}/ {{
                        proxy_http_version 1.1;
                        proxy_set_header Host $http_host;
                        proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
                        proxy_bind 127.0.0.2;
                        proxy_pass http://{behind.address}/;
                    }}
                }}
            }}
        """)
        self.argv = [program("nginx"), "-p", self.folder, "-e", "stderr", "-c", "nginx.conf"]
        self.url = f"{'https' if certificate else 'http'}://localhost:{self.port}{prefix}"


@pytest.fixture
def ingress():
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(Ingress(*args, **options)).start()


def command_at(d, url, ca, user="root"):
    trust = ca.cert if url.startswith("https") else None
    env = {"PKGAUTH_SERVER": url, "PKGAUTH_CA_CERT": trust}
    return functools.partial(d.cli, user=user, password=f"{user}-pw", env=env)


@pytest.mark.parametrize(
    "route", ["direct", "direct-tls", "nginx", "nginx-tls", "nginx-tls-http2", "nginx-tls-prefix"]
)
def test_commands_work(public, ingress, ca, route):
    certificate = ca.issue() if "tls" in route else None
    settings = {"pkgauth.public_trusted_proxies": "127.0.0.2"}
    if route.startswith("direct"):
        d = public(settings, tls=certificate)
        url = d.public.url
    else:
        d = public(settings)
        prefix = "/python" if "prefix" in route else ""
        url = ingress(d.public, certificate, "http2" in route, prefix).url
    root, ann = command_at(d, url, ca), command_at(d, url, ca, "ann")

    root("grant", "bar", "--user", "ben", "rw").ok()
    assert d.allowed("bar", "write", trusted="ben")
    eventually(lambda: audit_records(d.stdout(), operation="grant", client="127.0.0.1"))
    ann("token", "create", "ci").ok()
    assert "ci" in ann("token", "list").ok().stdout

    large = json.dumps(dump(["cy"], groups={f"{n}{'a' * 200}": [] for n in range(2000)}))
    root("import", stdin=large).ok()
    assert len(root("export").json()["groups"]) == 2000

    refused = ann("import", stdin=large)
    assert refused.returncode == 1 and "admin" in refused.stderr
    missing = root("user", "show", "nobödy")
    assert missing.returncode == 1 and "nobödy" in missing.stderr
    for command in [("check", "foo", "read"), ("health",)]:
        result = root(*command)
        assert result.returncode == 3
        assert "public listener" in result.stderr and "--listen" in result.stderr


def test_an_ingress_that_fails_is_named(public, ingress, ca, tmp_path):
    d = public()
    front = ingress(d.public, ca.issue())
    root = command_at(d, front.url, ca)

    huge = json.dumps(dump(groups={f"{n}{'a' * 200}": [] for n in range(25_000)}))
    result = root("import", stdin=huge)
    assert result.returncode == 3 and "413" in result.stderr

    untrusted = command_at(d, front.url, type(ca)(tmp_path / "other"))("user", "list")
    assert untrusted.returncode == 3 and "certificate" in untrusted.stderr

    d.stop()
    result = root("user", "list")
    assert result.returncode == 3 and "502" in result.stderr


def test_a_url_still_reaches_a_trusted_listener(public, ca):
    d = public()
    for url in [f"http://{d.address}", f"http://{d.address}/"]:
        command_at(d, url, ca)("check", "foo", "read").ok()
