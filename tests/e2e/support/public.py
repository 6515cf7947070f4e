"""A daemon's public listener, and plain HTTP and gRPC clients for it."""

import dataclasses
import http.client
import ssl
import struct
import urllib.parse

import grpc

from .api import pb
from .credentials import basic_header
from .ports import free_port
from .stub import Stub, open_channel


@dataclasses.dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()


class PublicPort:
    """Pass `*public.args` to the daemon. `tls` is a Certificate for it to serve."""

    def __init__(self, tls=None):
        self.port, self.tls = free_port(), tls
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"{'https' if tls else 'http'}://{self.address}"
        self.args = ["--public-listen", self.address]
        if tls:
            self.args += ["--public-tls-cert", tls.cert, "--public-tls-key", tls.key]

    def connect(self, source="127.0.0.1"):
        """An HTTP/1.1 connection. `source` can be any loopback address."""
        options = {"timeout": 60, "source_address": (source, 0)}
        if not self.tls:
            return http.client.HTTPConnection(self.address, **options)
        context = ssl.create_default_context(cafile=self.tls.ca)
        return http.client.HTTPSConnection(self.address, context=context, **options)

    def request(self, method, path, body=None, headers=None, login=None, source="127.0.0.1"):
        """One request, with its path sent as it is. `login` is a user and a password."""
        headers = ({"Authorization": basic_header(*login)} if login else {}) | (headers or {})
        connection = self.connect(source)
        try:
            connection.request(method, path, body, headers)
            reply = connection.getresponse()
            return Reply(reply.status, reply.headers, reply.read())
        finally:
            connection.close()

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def grpc_web(self, method, message=None, headers=None, prefix="", **options):
        """Calls a method such as "AdminService/ListUsers". Returns its status code and message."""
        body = grpc_frame(message.SerializeToString() if message else b"")
        headers = {"Content-Type": "application/grpc-web+proto"} | (headers or {})
        reply = self.request("POST", f"{prefix}/pkgauth.v1.{method}", body, headers, **options)
        assert reply.status == 200, reply
        if "grpc-status" not in reply.headers:
            assert reply.body.endswith(b"grpc-status:0\r\n"), reply
            return 0, ""
        text = urllib.parse.unquote(reply.headers.get("grpc-message", ""))
        return int(reply.headers["grpc-status"]), text

    def channel(self):
        trust = self.tls and grpc.ssl_channel_credentials(self.tls.ca.read_bytes())
        return open_channel(self.address, trust)

    @property
    def access(self):
        return Stub(self.channel(), pb.AccessService)

    @property
    def account(self):
        return Stub(self.channel(), pb.AccountService)

    @property
    def admin(self):
        return Stub(self.channel(), pb.AdminService)


def grpc_frame(message):
    return struct.pack(">BI", 0, len(message)) + message


class PublicDaemon(PublicPort):
    """PublicDaemon(daemon, config, *args) starts a daemon that has a public listener.

    `daemon` is the fixture of that name, or `module_daemon`. `.daemon` is the Daemon itself, whose
    stubs use the trusted listener; those of this object use the public one.
    """

    def __init__(self, daemon, config, *args, tls=None, **options):
        super().__init__(tls)
        self.daemon = daemon(config, *self.args, *args, **options)
