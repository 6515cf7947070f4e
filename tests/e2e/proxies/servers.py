"""Real proxies, run from the shipped configurations, and the servers behind them."""

import http.client
import re
import sys

from support import ROOT, basic_header
from support.paths import program
from support.process import Process

# The ports in deploy/ and in docs/proxies.md.
FRONT, BEHIND, GRPC, HTTP = 8080, 8081, 50051, 50052


class Site(Process):
    """A server that a test sends HTTP to."""

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def send(self, method, target, user=None, headers=(), body=None):
        return send(self.port, method, target, user, headers, body)

    def status(self, target, user=None, **options):
        return self.send("GET", target, user, **options).status

    def configure(self, name, text, ports, edits):
        ports = {FRONT: self.port, **ports}
        text = re.sub(r"\b\d{4,5}\b", lambda m: str(ports.get(int(m[0]), m[0])), text)
        for old, new in (edits or {}).items():
            assert old in text
            text = text.replace(old, new)
        (self.folder / name).write_text(text)
        return self.folder / name


def send(port, method, target, user=None, headers=(), body=None):
    """Sends exactly this, and follows no redirect. A user's password is NAME-pw."""
    headers = list(headers.items() if isinstance(headers, dict) else headers)
    if user:
        headers.append(("Authorization", basic_header(user, f"{user}-pw")))
    if body is not None:
        headers.append(("Content-Length", len(body)))
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.putrequest(method, target)
        for name, value in headers:
            connection.putheader(name, value)
        connection.endheaders(body)
        response = connection.getresponse()
        response.text = response.read().decode(errors="replace")
        return response
    finally:
        connection.close()


class Envoy(Site):
    def __init__(self, daemon, behind, edits=None):
        super().__init__("envoy")
        text = (ROOT / "deploy/envoy/envoy.yaml").read_text()
        config = self.configure("envoy.yaml", text, {GRPC: daemon.port, BEHIND: behind}, edits)
        self.argv = [program("envoy"), "-c", config, "--concurrency", "1", "-l", "warn"]
        self.argv += ["--disable-hot-restart"]


class Nginx(Site):
    def __init__(self, daemon, behind, edits=None):
        super().__init__("nginx", user="nobody")
        text = (ROOT / "deploy/nginx/nginx.conf").read_text()
        config = self.configure("nginx.conf", text, {HTTP: daemon.http_port, BEHIND: behind}, edits)
        self.argv = [program("nginx"), "-p", self.folder, "-e", "stderr", "-c", config]


class Caddy(Site):
    def __init__(self, daemon, behind, edits=None):
        super().__init__("caddy")
        text = re.search(r"```caddyfile\n(.*?)```", (ROOT / "docs/proxies.md").read_text(), re.S)[1]
        text = "{\n admin off\n}\n" + text
        config = self.configure("Caddyfile", text, {HTTP: daemon.http_port, BEHIND: behind}, edits)
        self.argv = [program("caddy"), "run", "--config", config]


class Pypiserver(Site):
    def __init__(self, *args):
        super().__init__("pypiserver")
        self.packages = self.folder / "packages"
        self.packages.mkdir()
        self.argv = [program("pypi-server"), "run", "-i", "127.0.0.1", "-p", self.port]
        self.argv += ["-a", ".", "-P", ".", "--disable-fallback", *args, self.packages]

    def files(self):
        return {path.name for path in self.packages.iterdir()}


class StaticTree(Site):
    def __init__(self):
        super().__init__("static")
        self.root = self.folder / "root"
        self.root.mkdir()
        self.argv = [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", self.root]
        self.argv += [self.port]


OPEN_PYPICLOUD = """
import inspect, sys
# pyramid_duh calls this, which Python 3.11 dropped.
def getargspec(function):
    spec = inspect.getfullargspec(function)
    spec = dict(spec._asdict(), keywords=spec.varkw)
    return type("ArgSpec", (), spec)
inspect.getargspec = getargspec
import pypicloud, waitress
settings = {
    "pypi.fallback": "none",
    "pypi.fallback_base_url": "http://127.0.0.1:1",
    "pypi.default_read": "everyone",
    "pypi.default_write": "everyone",
    "pypi.allow_delete_groups": "everyone",
    "storage.dir": "packages",
    "db.url": "sqlite:///cache.db",
    "session.validate_key": "not used",
}
waitress.serve(pypicloud.main({}, **settings), listen=f"127.0.0.1:{sys.argv[1]}")
"""


class OpenPypicloud(Site):
    """Lets anyone do anything, so that only the proxy protects it."""

    def __init__(self):
        super().__init__("pypicloud")
        self.argv = [sys.executable, "-c", OPEN_PYPICLOUD, self.port]


ECHO = """
import http.server, json, sys
class Echo(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        body = json.dumps({"target": self.path, "headers": self.headers.items()}).encode()
        self.send_response(200)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)
http.server.ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Echo).serve_forever()
"""


class Echo(Site):
    """Replies with the request that reached it."""

    def __init__(self):
        super().__init__("echo")
        self.argv = [sys.executable, "-c", ECHO, self.port]
