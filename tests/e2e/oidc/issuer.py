"""An OIDC issuer on loopback that signs whatever a test asks for, and can be made to fail."""

import base64
import functools
import hmac
import http.server
import json
import ssl
import threading
import time
import uuid

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa, utils

AUDIENCE = "index.example"
GITHUB_JOB = {
    "sub": "repo:acme/tools:ref:refs/heads/main",
    "repository": "acme/tools",
    "repository_owner_id": "42",
    "ref": "refs/heads/main",
    "event_name": "push",
    "run_id": "7001",
}
GITHUB_RULE = {"repository": "acme/tools", "repository_owner_id": "42"}


def b64(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def _number(value, size=None):
    return b64(value.to_bytes(size or (value.bit_length() + 7) // 8))


class Key:
    def __init__(self, kid, alg="ES256"):
        self.kid, self.alg = kid, alg
        self.private = {
            "RS256": lambda: rsa.generate_private_key(65537, 2048),
            "ES256": lambda: ec.generate_private_key(ec.SECP256R1()),
            "EdDSA": ed25519.Ed25519PrivateKey.generate,
        }[alg]()
        self.public = self.private.public_key()

    def jwk(self):
        if self.alg == "EdDSA":
            parts = {"kty": "OKP", "crv": "Ed25519", "x": b64(self.public.public_bytes_raw())}
        elif self.alg == "RS256":
            numbers = self.public.public_numbers()
            parts = {"kty": "RSA", "n": _number(numbers.n), "e": _number(numbers.e)}
        else:
            numbers = self.public.public_numbers()
            x, y = _number(numbers.x, 32), _number(numbers.y, 32)
            parts = {"kty": "EC", "crv": "P-256", "x": x, "y": y}
        return parts | {"kid": self.kid, "alg": self.alg, "use": "sig"}

    def sign(self, message, alg):
        if alg == "none":
            return b""
        if alg == "HS256":
            form = serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
            return hmac.digest(self.public.public_bytes(*form), message, "sha256")
        if self.alg == "EdDSA":
            return self.private.sign(message)
        if self.alg == "RS256":
            return self.private.sign(message, padding.PKCS1v15(), hashes.SHA256())
        r, s = utils.decode_dss_signature(self.private.sign(message, ec.ECDSA(hashes.SHA256())))
        return r.to_bytes(32) + s.to_bytes(32)


@functools.cache
def rsa_key():
    return Key("rsa", "RS256")


class Issuer:
    """`tls` is a Certificate to serve, and `bearer` a token that every request must have."""

    def __init__(self, tls=None, bearer=None):
        self.keys, self.bearer = [Key("first")], bearer
        self.key_fetches, self.is_down, self.configuration = 0, False, {}
        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.issuer = self
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(tls.cert, tls.key)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def settings(self, name, **more):
        keys = {"url": self.url} | more
        return {f"pkgauth.oidc.issuer.{name}.{key}": value for key, value in keys.items()}

    def key_set(self):
        return {"keys": [key.jwk() for key in self.keys]}

    def jwt(self, job=GITHUB_JOB, key=None, header=None, **changes):
        """A claim or a header that is given as None is left out."""
        key, now = key or self.keys[-1], int(time.time())
        header = {"alg": key.alg, "kid": key.kid} | (header or {})
        usual = {"iss": self.url, "aud": AUDIENCE, "exp": now + 300, "jti": str(uuid.uuid4())}
        parts = [header, usual | job | changes]
        parts = [{name: it for name, it in part.items() if it is not None} for part in parts]
        message = ".".join(b64(json.dumps(part).encode()) for part in parts)
        return f"{message}.{b64(key.sign(message.encode(), header['alg']))}"


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        issuer, status = self.server.issuer, 200
        if self.path == "/keys":
            issuer.key_fetches += 1
            body = issuer.key_set()
        else:
            body = {"issuer": issuer.url, "jwks_uri": f"{issuer.url}/keys"} | issuer.configuration
            status = 200 if self.path == "/.well-known/openid-configuration" else 404
        if issuer.is_down:
            status = 500
        elif issuer.bearer and self.headers["Authorization"] != f"Bearer {issuer.bearer}":
            status = 401
        data = json.dumps(body if status == 200 else {}).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass
