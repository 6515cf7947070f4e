"""A throw-away certificate authority."""

import dataclasses
import datetime
import ipaddress
from pathlib import Path

import grpc
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID


@dataclasses.dataclass(frozen=True)
class Certificate:
    """PEM files."""

    cert: Path
    key: Path
    ca: Path


class Authority:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _name(f"Test CA {x509.random_serial_number():x}"[:24])
        usage = x509.KeyUsage(True, False, False, False, False, True, True, False, False)
        builder = self._builder(self._name, self._key, days=30, ca=True)
        self.cert = self._sign(builder.add_extension(usage, critical=True), "ca.crt")

    def issue(self, *names, days=30, use_rsa=False):
        """A certificate for a server or a client, by default loopback's. days=-1 has expired."""
        names = names or ("localhost", "127.0.0.1")
        if use_rsa:
            key = rsa.generate_private_key(65537, 2048)
        else:
            key = ec.generate_private_key(ec.SECP256R1())
        purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        builder = (
            self._builder(_name(names[0]), key, days, ca=False)
            .add_extension(x509.SubjectAlternativeName(map(_alt_name, names)), critical=False)
            .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        )
        cert = self._sign(builder, f"{x509.random_serial_number():x}.crt")
        key_path = cert.with_suffix(".key")
        key_path.touch(0o600)
        key_path.write_bytes(
            key.private_bytes(
                serialization.Encoding.PEM,
                serialization.PrivateFormat.PKCS8,
                serialization.NoEncryption(),
            )
        )
        return Certificate(cert, key_path, self.cert)

    def channel_credentials(self, client=None):
        """For a gRPC channel that trusts this authority, and presents `client` if given."""
        identity = (client.key.read_bytes(), client.cert.read_bytes()) if client else ()
        return grpc.ssl_channel_credentials(self.cert.read_bytes(), *identity)

    def _builder(self, subject, key, days, ca):
        expiry = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days)
        issuer_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        return (
            x509.CertificateBuilder()
            .subject_name(subject)
            .issuer_name(self._name)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(expiry - datetime.timedelta(abs(days) + 1))
            .not_valid_after(expiry)
            .add_extension(x509.BasicConstraints(ca=ca, path_length=None), critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
            .add_extension(issuer_id, critical=False)
        )

    def _sign(self, builder, filename):
        path = self._folder / filename
        certificate = builder.sign(self._key, hashes.SHA256())
        path.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
        return path


def _name(common_name):
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _alt_name(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)
