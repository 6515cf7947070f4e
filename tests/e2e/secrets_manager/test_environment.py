"""AWS's variables and shared files, beside botocore. Every endpoint here is on loopback."""

import os
from unittest import mock

import botocore.exceptions
import pytest

from support import free_port
from support.certs import Authority
from support.environment import clean_env
from support.ini import write_config
from support.oracle import Oracle

from .tap import Tap
from .test_settings import NO_KEYS, NO_REGION, signer

PROFILES = """\
[default]
aws_access_key_id = DEFAULT
aws_secret_access_key = x
[profile one]
region = eu-west-2
aws_access_key_id = ONE
aws_secret_access_key = x
[profile two]
region = eu-west-3
aws_access_key_id = TWO
aws_secret_access_key = x
"""


@pytest.fixture
def clients(pkgauth, secret, tap, tmp_path):
    """clients(env, aws_config) gives two functions, which read the secret as each program does."""
    secret.seed()

    def prepare(env, aws_config=PROFILES, settings=None):
        (tmp_path / "aws").write_text(aws_config)
        env = tap.env | {"AWS_CONFIG_FILE": tmp_path / "aws", "AWS_MAX_ATTEMPTS": 1} | env
        settings = {"pypi.auth": "aws_secrets_manager", "auth.secret_id": secret.id} | (
            settings or {}
        )
        config = write_config(tmp_path / "config.ini", settings)

        def pypicloud():
            with mock.patch.dict(os.environ, clean_env(tmp_path, env), clear=True):
                Oracle(settings).verify("ann", "wrong")

        return lambda: pkgauth("export", "--config", config, env=env), pypicloud

    return prepare


@pytest.mark.parametrize(
    ("env", "settings"),
    [
        ({"AWS_REGION": "us-east-1", "AWS_DEFAULT_REGION": "eu-west-1"}, {}),
        ({"AWS_DEFAULT_REGION": None, "AWS_PROFILE": "one"}, {}),
        (NO_KEYS | NO_REGION | {"AWS_PROFILE": "one", "AWS_DEFAULT_PROFILE": "two"}, {}),
        (NO_KEYS | {"AWS_DEFAULT_PROFILE": "two"}, {}),
        (NO_REGION | {"AWS_DEFAULT_PROFILE": "two"}, {"auth.profile_name": "one"}),
        ({"AWS_SECURITY_TOKEN": "old", "AWS_SESSION_TOKEN": "new"}, {}),
    ],
    ids=["two regions", "profile's region", "two profiles", "default profile", "setting", "token"],
)
def test_the_region_and_account_are_botocores(clients, tap, env, settings):
    ours, theirs = clients(env, settings=settings)
    theirs()
    expected = signer(tap)
    tap.calls.clear()
    ours()
    assert signer(tap) == expected


def test_aws_region_applies_when_botocore_finds_none(clients, tap):
    ours, theirs = clients({"AWS_DEFAULT_REGION": None, "AWS_REGION": "eu-north-1"})
    with pytest.raises(botocore.exceptions.NoRegionError):
        theirs()
    ours()
    assert signer(tap)[1] == "eu-north-1"


def test_web_identity_comes_before_the_default_profiles_keys(clients, tap, moto, tmp_path):
    (tmp_path / "token").write_text("web-identity")
    role = {
        "AWS_ROLE_ARN": "arn:aws:iam::123456789012:role/index",
        "AWS_WEB_IDENTITY_TOKEN_FILE": tmp_path / "token",
        "AWS_ENDPOINT_URL_STS": moto.url,
    }
    for read in clients(NO_KEYS | role):
        tap.calls.clear()
        read()
        assert signer(tap)[0].startswith("ASIA")


@pytest.mark.parametrize("place", ["service variable", "variable", "services", "profile"])
def test_the_endpoint_is_botocores(clients, tap, place):
    closed = f"http://127.0.0.1:{free_port()}"
    places = ["service variable", "variable", "services", "profile"]
    # The places before this one are unset, and those after it name a closed port.
    urls = dict.fromkeys(places[places.index(place) :], closed) | {place: tap.url}
    env = {
        "AWS_ENDPOINT_URL_SECRETS_MANAGER": urls.get("service variable"),
        "AWS_ENDPOINT_URL": urls.get("variable"),
        "HTTPS_PROXY": closed,
    }
    config = f"[default]\nendpoint_url = {urls['profile']}\n"
    if "services" in urls:
        config += "services = own\n[services own]\nsecrets_manager =\n"
        config += f"  endpoint_url = {urls['services']}\n"
    ours, theirs = clients(env, config)
    theirs()
    ours().ok()
    assert tap.operations() == ["GetSecretValue"] * 2


@pytest.mark.parametrize(
    "env",
    [
        {"AWS_USE_FIPS_ENDPOINT": "True"},
        {"AWS_DEFAULT_REGION": "fips-us-east-1"},
        {"AWS_USE_DUALSTACK_ENDPOINT": "true"},
    ],
    ids=str,
)
def test_a_given_endpoint_wins_over_fips_and_dual_stack(clients, tap, env):
    ours, theirs = clients(env)
    theirs()
    expected = signer(tap)
    ours().ok()
    assert (len(tap.calls), signer(tap)) == (2, expected)


@pytest.mark.parametrize("place", ["AWS_CA_BUNDLE", "ca_bundle", "REQUESTS_CA_BUNDLE"])
def test_only_the_named_authorities_are_trusted(clients, moto, ca, tmp_path, place):
    def trusting(bundle, env):
        if place == "ca_bundle":
            return clients(env, f"[default]\nca_bundle = {bundle}\n")
        return clients(env | {place: bundle})

    with Tap(moto, tls=ca.issue()) as tap:
        ours, theirs = trusting(ca.cert, tap.env)
        theirs()
        ours().ok()
        tap.calls.clear()
        system_trusts_it = tap.env | {"SSL_CERT_FILE": ca.cert}
        ours, theirs = trusting(Authority(tmp_path / "other").cert, system_trusts_it)
        with pytest.raises(botocore.exceptions.SSLError):
            theirs()
        assert "certificate" in ours().stderr
        assert tap.calls == []


@pytest.mark.parametrize("with_bundle", [False, True])
def test_a_proxy_is_used(clients, tap, ca, with_bundle):
    env = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{free_port()}", "http_proxy": tap.url}
    ours, theirs = clients(env | {"AWS_CA_BUNDLE": ca.cert if with_bundle else None})
    theirs()
    ours().ok()
    assert tap.operations() == ["GetSecretValue"] * 2


@pytest.mark.parametrize(
    ("env", "aws_config", "name"),
    [
        ({"AWS_PROFILE": "none"}, PROFILES, "AWS_PROFILE"),
        ({"AWS_DEFAULT_PROFILE": "none"}, PROFILES, "AWS_DEFAULT_PROFILE"),
        ({}, "[default\n", "AWS_CONFIG_FILE"),
        ({"AWS_CONFIG_FILE": "$HOME/aws"}, "", "AWS_CONFIG_FILE"),
        ({}, "[default]\nservices = none\n", "[services none]"),
        ({"AWS_SECRET_ACCESS_KEY": None}, PROFILES, "AWS_SECRET_ACCESS_KEY"),
        ({"AWS_CA_BUNDLE": "missing.pem"}, "", "AWS_CA_BUNDLE"),
        ({"AWS_CA_BUNDLE": "aws"}, "", "AWS_CA_BUNDLE"),
        ({"AWS_DATA_PATH": "models"}, "", "AWS_DATA_PATH"),
        ({"AWS_IMDS_USE_IPV6": "true"}, "", "AWS_IMDS_USE_IPV6"),
        (NO_KEYS | {"AWS_CREDENTIAL_FILE": "keys"}, "", "AWS_CREDENTIAL_FILE"),
        (NO_KEYS | {"BOTO_CONFIG": "aws"}, "[Credentials]\naws_access_key_id = A\n", "BOTO_CONFIG"),
        ({"https_proxy": "socks5://u:hunter2@127.0.0.1:1"}, "", "https_proxy"),
        ({"https_proxy": "127.0.0.1:1", "HTTPS_PROXY": "127.0.0.1:2"}, "", "HTTPS_PROXY"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(clients, tap, env, aws_config, name):
    result = clients(env, aws_config)[0]()
    assert result.returncode == 2
    assert name in result.stderr
    assert "hunter2" not in result.stderr
    assert tap.calls == []
