"""Stands between a daemon and moto, to record calls and to inject what moto never does."""

import contextlib
import dataclasses
import http.client
import http.server
import json
import ssl
import threading


def aws_error(code, status=400):
    """A hook that fails as AWS does."""
    return lambda _: (status, {"__type": code, "Message": "injected"})


@dataclasses.dataclass
class Call:
    operation: str
    body: dict
    headers: dict
    port: int

    def forward(self):
        """moto's status and reply."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port)) as moto:
            moto.request("POST", "/", json.dumps(self.body), self.headers)
            reply = moto.getresponse()
            return reply.status, json.loads(reply.read())


class Tap(http.server.ThreadingHTTPServer):
    """`hooks[operation]` is a function from a Call to a status and a reply.

    `tls` is a Certificate.
    """

    def __init__(self, moto, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.moto, self.calls, self.hooks = moto, [], {}
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.env = {"AWS_ENDPOINT_URL": self.url}
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(tls.cert, tls.key)
            self.socket = context.wrap_socket(self.socket, True)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def once(self, operation, hook):
        def first(call):
            del self.hooks[operation]
            return hook(call)

        self.hooks[operation] = first

    def operations(self):
        return [call.operation for call in self.calls]


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        headers.pop("content-length", None)
        # A request that names no operation is known by its path.
        operation = headers.get("x-amz-target", self.path).removeprefix("secretsmanager.")
        call = Call(operation, json.loads(body or "{}"), headers, self.server.moto.port)
        self.server.calls.append(call)
        status, reply = self.server.hooks.get(operation, Call.forward)(call)
        reply = json.dumps(reply).encode()
        with contextlib.suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Type", "application/x-amz-json-1.1")
            self.send_header("Content-Length", len(reply))
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(reply)

    do_GET = do_POST

    def log_message(self, *_):
        pass
