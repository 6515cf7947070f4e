"""Which certificates and login methods are accepted. The oracles are libpq and PyMySQL."""

import shutil
import socketserver
import ssl
import struct
import subprocess
import threading

import pytest

from support.certs import Authority, Certificate
from support.database import PASSWORD, USER
from support.mariadb import MariaDB
from support.postgres import Postgres

from .drivers import Clients

NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


def openssl(folder, command):
    subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)


def self_signed(folder, name, subject="/CN=localhost", more="", key=NEW_KEY):
    """OpenSSL marks it as a CA."""
    openssl(folder, f"req -x509 {key} -subj {subject} -keyout {name}.key -out {name}.crt {more}")
    return Certificate(folder / f"{name}.crt", folder / f"{name}.key", folder / f"{name}.crt")


def signed(issuer, name, subject="/CN=localhost", extensions="", days=2):
    """Without extensions it is X.509 v1, as in the recipes of the databases' manuals."""
    folder = issuer.cert.parent
    openssl(folder, f"req -new {NEW_KEY} -subj {subject} -keyout {name}.key -out {name}.csr")
    (folder / "extensions").write_text(extensions)
    signer = f"-CA {issuer.cert} -CAkey {issuer.key} {'-extfile extensions' if extensions else ''}"
    openssl(folder, f"x509 -req -in {name}.csr -days {days} -out {name}.crt {signer}")
    return Certificate(folder / f"{name}.crt", folder / f"{name}.key", issuer.cert)


class Site:
    """A database on a server that takes only TLS, and whose certificate can be replaced."""

    def __init__(self, server):
        self.server, self.is_postgres = server, isinstance(server, Postgres)
        server.tls = None  # Its own URLs verify nothing.
        self.database = server.start().create_database()

    def present(self, certificate):
        self.server.private_copy(certificate.cert, "server.crt")
        self.server.private_copy(certificate.key, "server.key")
        if self.is_postgres:
            self.server.restart()
        else:
            self.server.execute("FLUSH SSL")

    def url(self, ca=None, host="localhost", check_host=True):
        url = self.database.url.replace("127.0.0.1", host)
        if self.is_postgres:
            mode = "verify-full" if check_host else "verify-ca"
            return url + "?hostaddr=127.0.0.1" + (f"&sslmode={mode}&sslrootcert={ca}" if ca else "")
        return url + (f"&ssl_ca={ca}&ssl_check_hostname={check_host}" if ca else "")


@pytest.fixture
def clients(pkgauth, tmp_path):
    return Clients(pkgauth, tmp_path)


@pytest.fixture(scope="module", params=[Postgres, MariaDB])
def _site(request, ca):
    with request.param(tls=ca.issue()) as server:
        yield Site(server)


@pytest.fixture
def site(_site, ca, clients):
    _site.present(ca.issue())
    clients.mark(_site.url(), "ann")
    return _site


def test_a_self_signed_certificate_can_be_its_own_ca(site, clients, tmp_path):
    own, twin = (
        self_signed(tmp_path, "own", key="-newkey rsa -nodes"),
        self_signed(tmp_path, "twin"),
    )
    site.present(own)
    clients.both_reach("ann", site.url(own.cert))
    clients.both_reach("ann", site.url(own.cert, "127.0.0.1", check_host=False))
    clients.both_refuse("subjectAltName", site.url(own.cert, "127.0.0.1"))
    clients.both_refuse("certificate", site.url(twin.cert, check_host=False))

    named = self_signed(tmp_path, "named", more="-addext subjectAltName=DNS:db.test,IP:127.0.0.1")
    site.present(named)
    clients.both_reach("ann", site.url(named.cert, "127.0.0.1"))
    clients.both_refuse("subjectAltName", site.url(named.cert, "localhost"))

    for_clients = self_signed(tmp_path, "client", more="-addext extendedKeyUsage=clientAuth")
    site.present(for_clients)
    clients.both_refuse("certificate", site.url(for_clients.cert))


def test_a_version_1_certificate_is_accepted_and_verified(site, clients, tmp_path):
    root, twin = (self_signed(tmp_path, name, "/CN=root") for name in ["root", "twin"])
    site.present(signed(root, "old"))
    clients.both_reach("ann", site.url())
    clients.both_reach("ann", site.url(root.cert))
    clients.both_refuse("subjectAltName", site.url(root.cert, "127.0.0.1"))
    clients.both_refuse("the CA that signed", site.url(twin.cert))
    if site.is_postgres:
        clients.both_reach("ann", site.url(root.cert) + "&ssl_max_protocol_version=TLSv1.2")

    site.present(signed(root, "expired", days=-1))
    clients.both_refuse("renew", site.url(root.cert))

    no_ca = self_signed(tmp_path, "leaf", "/CN=leaf", "-addext basicConstraints=CA:FALSE")
    site.present(signed(no_ca, "unauthorised"))
    clients.both_refuse("certificate", site.url(no_ca.cert))


def test_a_common_name_cannot_escape_name_constraints(site, clients, tmp_path):
    limit = "-addext nameConstraints=permitted;DNS:example.test"
    root = self_signed(tmp_path, "root", "/CN=root", limit)
    for extensions in ["", "basicConstraints=CA:FALSE"]:
        site.present(signed(root, "outside", extensions=extensions))
        clients.pkgauth_refuses("certificate", site.url(root.cert))


def test_a_ca_file_replaces_the_systems(site, clients, ca, tmp_path):
    stranger = Authority(tmp_path / "stranger").cert
    clients.both_reach("ann", site.url(ca.cert), SSL_CERT_FILE=stranger)
    clients.both_refuse("certificate", site.url(stranger), SSL_CERT_FILE=ca.cert)


def test_libpqs_roots_are_used_wherever_they_are_named(postgres_tls, clients, ca, tmp_path):
    with postgres_tls.create_database() as database:
        clients.mark(database.url, "ann")
        url, stranger = database.url.split("?")[0], Authority(tmp_path / "stranger").cert
        system = f"{url}?sslrootcert=system"
        clients.both_reach("ann", system, SSL_CERT_FILE=ca.cert)
        clients.both_refuse("certificate", system, SSL_CERT_FILE=stranger)
        clients.both_refuse("certificate", url, PGSSLROOTCERT="system", SSL_CERT_FILE=stranger)
        other_name = system.replace("127.0.0.1", "db.test") + "&hostaddr=127.0.0.1"
        clients.both_refuse("db.test", other_name, SSL_CERT_FILE=ca.cert)
        clients.both_refuse("verify-full", f"{system}&sslmode=require", SSL_CERT_FILE=ca.cert)
        clients.both_refuse("needs sslrootcert", f"{url}?sslmode=verify-ca")

        required = f"{url}?sslmode=require"
        clients.both_reach("ann", required)
        clients.both_reach("ann", required, PGSSLROOTCERT=ca.cert)
        clients.both_refuse("certificate", required, PGSSLROOTCERT=stranger)
        clients.both_refuse("certificate", f"{url}?sslrootcert={stranger}", PGSSLMODE="require")
        clients.both_refuse("certificate", url, PGSSLROOTCERT=stranger)
        (clients.home / ".postgresql").mkdir()
        shutil.copy(stranger, clients.home / ".postgresql/root.crt")
        clients.both_refuse("certificate", required)
        shutil.copy(ca.cert, clients.home / ".postgresql/root.crt")
        clients.both_reach("ann", required)
        (clients.home / ".postgresql/root.crl").touch()
        clients.pkgauth_refuses("root.crl", required)


def test_variables_that_demand_more_are_followed_or_refused(postgres_db, clients):
    clients.mark(postgres_db.url, "ann")
    for words, variables in [
        ("TLS", {"PGREQUIRESSL": "1"}),
        ("PGSSLMODE", {"PGSSLMODE": "verify"}),
        ("PGCHANNELBINDING", {"PGCHANNELBINDING": "require"}),
        ("PGSSLCERTMODE", {"PGSSLCERTMODE": "require"}),
        ("PGSSLNEGOTIATION", {"PGSSLNEGOTIATION": "direct"}),
        ("require_auth", {"PGREQUIREAUTH": "md5"}),
    ]:
        clients.both_refuse(words, postgres_db.url, **variables)
    for variable in ["PGGSSENCMODE", "PGREQUIREPEER", "PGSSLCRL", "PGSSLCRLDIR"]:
        clients.pkgauth_refuses(variable, postgres_db.url, **{variable: "require"})


def test_login_methods_and_client_certificates(clients, ca, tmp_path):
    with Postgres(tls=ca.issue()) as server:
        server.argv.append(f"--ssl_ca_file={server.private_copy(ca.cert, 'ca.crt')}")
        (server.folder / "data/pg_hba.conf").write_text(
            "hostssl all trusted 127.0.0.1/32 trust\n"
            "hostssl all clear 127.0.0.1/32 password\n"
            "hostssl all certified 127.0.0.1/32 cert\n"
            "hostnossl all plain 127.0.0.1/32 scram-sha-256\n"
            f"hostssl all {USER} 127.0.0.1/32 scram-sha-256\n"
        )
        database = server.start().create_database()
        clients.mark(database.url, "ann")
        for role in ["trusted", "clear", "certified", "plain"]:
            server.execute(f"CREATE ROLE {role} SUPERUSER LOGIN PASSWORD '{PASSWORD}'")

        for user, allowed, refused in [
            (USER, ["scram-sha-256", "!password,!none"], ["none,md5", "!scram-sha-256"]),
            ("trusted", ["none", "!password"], ["scram-sha-256", "!none"]),
            ("clear", ["md5,password"], ["scram-sha-256", "!password"]),
        ]:
            url = database.via(user=user).url + "&require_auth="
            for methods in allowed:
                clients.both_reach("ann", url + methods)
            for methods in refused:
                clients.both_refuse("require_auth", url + methods)
        wrong = database.via(password="wrong").url + "&require_auth=scram-sha-256"
        clients.both_refuse("password authentication failed", wrong)

        plain = database.via(user="plain").url.split("?")[0]
        clients.both_reach("ann", plain)
        clients.both_refuse("pg_hba.conf", f"{plain}?sslmode=require")

        url, own = database.via(user="certified").url, ca.issue("certified")
        clients.both_reach("ann", f"{url}&sslcert={own.cert}&sslkey={own.key}")
        clients.both_refuse("certificate", url)
        (tmp_path / ".postgresql").mkdir()
        shutil.copy(own.cert, tmp_path / ".postgresql/postgresql.crt")
        shutil.copy(own.key, tmp_path / ".postgresql/postgresql.key")
        clients.both_reach("ann", url)
        clients.both_refuse("certificate", f"{url}&sslcertmode=disable")


class MySql8Login(socketserver.BaseRequestHandler):
    """The part of MySQL 8's login that MariaDB lacks: it asks for the password itself, in TLS."""

    def send(self, sequence, body):
        self.request.sendall(struct.pack("<I", len(body) | sequence << 24) + body)

    def receive(self):
        header = self.request.recv(4)
        return header[3], self.request.recv(int.from_bytes(header[:3], "little"))

    def handle(self):
        flags = struct.pack("<HBHHB", 0xFFFF, 45, 2, 0x00FF, 21) + bytes(10)
        greeting = b"\x0a8.0.0\0" + bytes(4) + b"n" * 8 + b"\0" + flags + b"n" * 12 + b"\0"
        self.request.settimeout(30)
        self.send(0, greeting + self.server.method + b"\0")
        self.receive()
        self.request = self.server.context.wrap_socket(self.request, server_side=True)
        with self.request:
            self.receive()
            self.send(3, self.server.demand)
            self.server.answers.append(self.receive())
            self.send(5, b"\xff\x15\x04#28000the end of the script")


@pytest.mark.parametrize(
    "method, demand",
    [
        (b"caching_sha2_password", b"\x01\x04"),
        (b"sha256_password", b"\xfesha256_password\0" + b"n" * 20 + b"\0"),
    ],
    ids=["caching_sha2", "sha256"],
)
def test_mysql_8_gets_the_password_inside_tls(clients, ca, method, demand):
    certificate = ca.issue()
    with socketserver.TCPServer(("127.0.0.1", 0), MySql8Login) as server:
        server.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        server.context.load_cert_chain(certificate.cert, certificate.key)
        server.method, server.demand, server.answers = method, demand, []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            place = f"127.0.0.1:{server.server_address[1]}/acl?ssl_ca={ca.cert}"
            clients.both_refuse("the end of the script", f"mysql+pymysql://ann:pw@{place}")
        finally:
            server.shutdown()
    assert len(server.answers) >= 2
    assert set(server.answers) == {(4, b"pw\0")}
