"""Home-made certificates, client certificates, and the settings of OpenLDAP's client library."""

import subprocess
import sys

import pytest
from cryptography import x509

from support.certs import Authority, Certificate
from support.environment import clean_env
from support.openldap import SERVICE
from support.paths import program

from .helpers import ANN, PASSWORDS, by_search, logs_in, refer, settings, unavailable

LOOPBACK = "/CN=127.0.0.1"
TLS_1_2 = "TLSCipherSuite NORMAL:-VERS-TLS1.3"
NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]


def openssl(folder, *args):
    subprocess.run([program("openssl"), *args], cwd=folder, check=True, capture_output=True)


def self_signed(folder, subject=LOOPBACK, *more):
    openssl(folder, "req", "-x509", *NEW_KEY, "-subj", subject, "-out", "cert.pem", *more)
    return Certificate(folder / "cert.pem", folder / "key.pem", folder / "cert.pem")


def version_1(folder, days=30, issuer=None):
    openssl(folder, "req", "-new", *NEW_KEY, "-subj", LOOPBACK, "-out", "request.pem")
    signer = ["-CA", issuer.cert, "-CAkey", issuer.key] if issuer else ["-signkey", "key.pem"]
    openssl(
        folder,
        "x509",
        "-req",
        "-in",
        "request.pem",
        *signer,
        "-days",
        str(days),
        "-out",
        "cert.pem",
    )
    cert = folder / "cert.pem"
    assert x509.load_pem_x509_certificate(cert.read_bytes()).version == x509.Version.v1
    return Certificate(cert, folder / "key.pem", issuer.cert if issuer else cert)


def libldap_connects(url, folder, env):
    """PyPICloud's library, in a process of its own because it reads its settings once."""
    script = "import ldap, sys; ldap.initialize(sys.argv[1]).simple_bind_s()"
    argv = [sys.executable, "-c", script, url]
    return (
        subprocess.run(argv, cwd=folder, env=clean_env(folder, env), capture_output=True).returncode
        == 0
    )


def over_tls(server, **more):
    return settings(server, url=server.ldaps_url, **more)


@pytest.mark.parametrize("extra", ["", TLS_1_2], ids=["tls1.3", "tls1.2"])
@pytest.mark.parametrize("kind", ["common name", "alternative name", "version 1"])
def test_a_self_signed_certificate_is_its_own_ca(kind, extra, openldap, daemon, tmp_path):
    certificate = {
        "common name": self_signed,
        "alternative name": lambda folder: self_signed(
            folder, "/CN=x", "-addext", "subjectAltName=IP:127.0.0.1"
        ),
        "version 1": version_1,
    }[kind](tmp_path)
    server = openldap(PASSWORDS, tls=certificate, extra=extra)
    assert libldap_connects(server.ldaps_url, tmp_path, {"LDAPTLS_CACERT": certificate.cert})
    assert logs_in(daemon(over_tls(server, ca_file=certificate.cert)), *ANN)
    assert logs_in(daemon(over_tls(server, ignore_cert=True)), *ANN)


@pytest.mark.parametrize(
    ("flaw", "advice"),
    [
        ("name", "common name is not 127.0.0.1"),
        ("expiry", "has expired"),
        ("another", "put that certificate itself in auth.ldap.ca_file"),
        ("TLS_REQSAN", "TLS_REQSAN"),
    ],
)
def test_a_self_signed_certificate_is_still_checked(flaw, advice, openldap, daemon, tmp_path):
    if flaw == "expiry":
        certificate = version_1(tmp_path, days=-1)
    else:
        certificate = self_signed(tmp_path, "/CN=elsewhere" if flaw == "name" else LOOPBACK)
    (tmp_path / "other").mkdir()
    trusted = self_signed(tmp_path / "other") if flaw == "another" else certificate
    env = {
        "LDAPTLS_CACERT": trusted.cert,
        "LDAPTLS_REQSAN": "demand" if flaw == "TLS_REQSAN" else None,
    }
    server = openldap(PASSWORDS, tls=certificate)
    assert not libldap_connects(server.ldaps_url, tmp_path, env)
    assert advice in unavailable(daemon(over_tls(server), env=env))
    assert server.binds(SERVICE) == 0


def test_a_version_1_certificate_from_a_ca_gets_advice_that_works(openldap, daemon, tmp_path):
    (tmp_path / "ca").mkdir()
    certificate = version_1(tmp_path, issuer=self_signed(tmp_path / "ca", "/CN=ca"))
    server = openldap(PASSWORDS, tls=certificate)
    assert "version 1" in unavailable(daemon(over_tls(server, ca_file=certificate.ca)))
    assert logs_in(daemon(over_tls(server, ca_file=certificate.cert)), *ANN)


def test_a_client_certificate_is_presented(openldap, ca, daemon, run):
    demand = f"TLSCACertificateFile {ca.cert}\nTLSVerifyClient demand"
    server, own = openldap(PASSWORDS, tls=ca.issue(), extra=demand), ca.issue("pkgauth")
    unavailable(daemon(over_tls(server, ca_file=ca.cert)))
    files = {"cert_file": own.cert, "key_file": own.key}
    assert logs_in(daemon(over_tls(server, ca_file=ca.cert, **files)), *ANN)
    assert logs_in(daemon(over_tls(server, ignore_cert=True, **files)), *ANN)
    env = {"LDAPTLS_CACERT": ca.cert, "LDAPTLS_CERT": own.cert, "LDAPTLS_KEY": own.key}
    assert logs_in(daemon(over_tls(server), env=env), *ANN)
    mismatched = run(over_tls(server, cert_file=own.cert, key_file=ca.issue().key), "validate")
    assert "auth.ldap.key_file: is not the key" in mismatched.stdout + mismatched.stderr


def test_the_cas_are_those_that_libldap_would_choose(openldap, ca, run, tmp_path):
    server = openldap(PASSWORDS, tls=ca.issue())
    other = Authority(tmp_path / "other").cert
    (tmp_path / "cas").mkdir()
    (tmp_path / "cas/ours.pem").write_bytes(ca.cert.read_bytes())
    (tmp_path / "ours.conf").write_text(f"# TLS_CACERT {other}\ntls_cacert\t{ca.cert} \n")
    (tmp_path / ".other").write_text(f"TLS_CACERT {other}\n")

    def check(connects, **env):
        assert libldap_connects(server.ldaps_url, tmp_path, env) == connects, env
        result = run(over_tls(server), "ldap", "test", "ann", env=env)
        assert result.returncode == (0 if connects else 3), (env, result)

    check(False)
    check(True, LDAPTLS_CACERT=ca.cert)
    check(True, LDAPTLS_CACERTDIR="cas")
    check(True, LDAPCONF="ours.conf")
    check(True, LDAPRC="ours.conf")
    check(False, LDAPCONF="ours.conf", LDAPRC="other")
    check(False, LDAPCONF="ours.conf", LDAPTLS_CACERT=other, SSL_CERT_FILE=ca.cert)
    check(False, LDAPTLS_CACERT=ca.cert, LDAPNOINIT=1)
    (tmp_path / ".ldaprc").write_text(f"TLS_CACERT {ca.cert}\n")
    check(True)


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("LDAPTLS_REQCERT", "never"),
        ("LDAPTLS_CRLCHECK", "all"),
        ("LDAPTLS_CRLFILE", "crl.pem"),
        ("LDAPTLS_PEERKEY_HASH", "sha256:AAAA"),
        ("LDAPTLS_PROTOCOL_MIN", "tls1.3"),
        ("LDAPTLS_CACERT", "missing.pem"),
        ("LDAPTLS_CERT", "without-a-key.pem"),
        ("LDAPCONF", "missing.conf"),
        ("LDAPRC", "missing"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused_by_name(variable, value, run):
    config = {
        "pypi.auth": "ldap",
        "auth.ldap.url": "ldaps://127.0.0.1:1",
        "auth.ldap.user_dn_format": "uid={username},dc=x",
    }
    result = run(config, "ldap", "test", "ann", env={variable: value})
    assert (result.returncode, variable in result.stderr) == (2, True)
    assert run(config, "validate", env={variable: value, "LDAPNOINIT": 1}).returncode == 0


def test_a_minimum_of_tls_1_3_is_kept(openldap, ca, run):
    config = over_tls(openldap(PASSWORDS, tls=ca.issue(), extra=TLS_1_2), ca_file=ca.cert)
    for minimum, code in [("3.3", 0), ("3.4", 3)]:
        result = run(config, "ldap", "test", "ann", env={"LDAPTLS_PROTOCOL_MIN": minimum})
        assert result.returncode == code


def test_a_url_can_ask_for_start_tls(openldap, ca, daemon):
    server = openldap(PASSWORDS, tls=ca.issue(), extra="security tls=1")
    url, env = f"{server.url}/????!StartTLS", {"LDAPTLS_CACERT": ca.cert}
    assert logs_in(daemon(settings(server, url=url), env=env), *ANN)


def test_libldaps_switch_turns_referrals_off(directory, openldap, daemon):
    abroad = openldap({"eve": "pw"})
    refer(directory, "abroad", f"{abroad.url}/ou=people,dc=example,dc=org")
    config = settings(directory, **by_search(), url=[directory.url, abroad.url])
    assert not logs_in(daemon(config, env={"LDAPREFERRALS": "off"}), "eve", "pw")
