"""An access server as PyPICloud's manual describes it, which records what it is asked."""

import collections
import contextlib
import copy
import dataclasses
import http.server
import json
import socket
import ssl
import threading
import time
import urllib.parse

# Each is served at /NAME and set by auth.uri.NAME.
DECISION_ENDPOINTS = ("verify", "admin", "groups", "user_permissions", "group_permissions")
LISTING_ENDPOINTS = (
    "user_data",
    "group_members",
    "user_package_permissions",
    "group_package_permissions",
)
ENDPOINTS = DECISION_ENDPOINTS + LISTING_ENDPOINTS


@dataclasses.dataclass(frozen=True)
class Request:
    method: str
    target: str  # The path and query, as sent.
    authorization: str | None
    body: str

    @property
    def endpoint(self):
        return urllib.parse.urlsplit(self.target).path.rpartition("/")[2]

    @property
    def params(self):
        query = self.body or urllib.parse.urlsplit(self.target).query
        return dict(urllib.parse.parse_qsl(query, keep_blank_values=True))


@dataclasses.dataclass(frozen=True)
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = dataclasses.field(default_factory=dict)


class RemoteServer:
    """`with RemoteServer(dump, {"ann": "pw"}) as server: daemon(server.settings())`.

    Packages are keyed exactly as the dump spells them. `replies[endpoint]` replaces an answer with
    a Reply, a JSON value, or a function from the Request to either. `tls` is a Certificate.
    """

    def __init__(self, dump=None, passwords=None, *, tls=None, record=True):
        self.requests, self.replies = [], {}
        self.delay = 0  # Seconds before each reply.
        self.most_at_once = self._at_once = 0
        self._record, self._lock = record, threading.Lock()
        self.load(dump or {}, passwords or {})
        self._http = _Http(self, tls)
        self.port = self._http.server_address[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()
        self.disconnect()

    def load(self, dump, passwords):
        """Serves a PyPICloud dump from now on. Its hashes and pending users are not used."""
        self._answers = _Answers(copy.deepcopy(dump), dict(passwords))

    def settings(self, port=None):
        """The settings that send a daemon or oracle here, or to a proxy's port."""
        url = f"{self.url.rpartition(':')[0]}:{port or self.port}"
        return {"pypi.auth": "remote", "auth.backend_server": url}

    def asked(self, endpoint):
        """The parameters of each request to one endpoint."""
        return [request.params for request in self.requests if request.endpoint == endpoint]

    def disconnect(self):
        """Closes the open connections."""
        for connection in list(self._http.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def answer(self, request):
        """The JSON value that the dump gives for a request."""
        return getattr(self._answers, request.endpoint)(request.params)

    def _reply(self, request):
        with self._lock:
            if self._record:
                self.requests.append(request)
            self._at_once += 1
            self.most_at_once = max(self.most_at_once, self._at_once)
        try:
            if self.delay:
                time.sleep(self.delay)
            usual = self.answer if request.endpoint in ENDPOINTS else Reply(status=404)
            reply = self.replies.get(request.endpoint, usual)
            reply = reply(request) if callable(reply) else reply
            return reply if isinstance(reply, Reply) else Reply(json.dumps(reply).encode())
        finally:
            with self._lock:
                self._at_once -= 1


class _Answers:
    def __init__(self, dump, passwords):
        self._passwords = passwords
        self._admin = {user["username"]: bool(user.get("admin")) for user in dump.get("users", [])}
        self._members = dump.get("groups", {})
        self._groups_of = collections.defaultdict(list)
        for group, members in self._members.items():
            for member in members:
                self._groups_of[member].append(group)
        self._rules = {"users": {}, "groups": {}} | dump.get("packages", {})
        self._held = collections.defaultdict(list)
        for kind, packages in self._rules.items():
            for package, grants in packages.items():
                for name, permissions in grants.items():
                    self._held[kind, name].append({"package": package, "permissions": permissions})

    def verify(self, params):
        user = params["username"]
        return user in self._admin and self._passwords.get(user) == params["password"]

    def admin(self, params):
        return self._admin.get(params["username"], False)

    def groups(self, params):
        if "username" in params:
            return self._groups_of.get(params["username"], [])
        return list(self._members)

    def group_members(self, params):
        return self._members.get(params["group"], [])

    def user_permissions(self, params):
        return self._rules["users"].get(params["package"], {})

    def group_permissions(self, params):
        return self._rules["groups"].get(params["package"], {})

    def user_package_permissions(self, params):
        return self._held.get(("users", params["username"]), [])

    def group_package_permissions(self, params):
        return self._held.get(("groups", params["group"]), [])

    def user_data(self, params):
        if "username" not in params:
            return [{"username": name, "admin": admin} for name, admin in self._admin.items()]
        if (name := params["username"]) not in self._admin:
            return None
        return {"username": name, "admin": self._admin[name], "groups": self.groups(params)}


class _Http(http.server.ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, remote, tls):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.remote, self.connections = remote, set()
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(tls.cert, tls.key)
            self.socket = context.wrap_socket(self.socket, True, do_handshake_on_connect=False)


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        self.server.connections.add(self.connection)
        # A client may hang up at any time.
        with contextlib.suppress(OSError):
            super().handle()
        self.server.connections.discard(self.connection)

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        target = self.requestline.split()[1]
        request = Request(self.command, target, self.headers["Authorization"], body)
        reply = self.server.remote._reply(request)
        self.send_response(reply.status)
        usual = {"Content-Type": "application/json", "Content-Length": len(reply.body)}
        for name, value in (usual | reply.headers).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
