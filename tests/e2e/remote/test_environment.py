"""The variables and files that `requests` reads for PyPICloud."""

import os
import subprocess
from unittest import mock

import pytest
import requests

from support import fails
from support.certs import Authority
from support.environment import clean_env
from support.ini import write_config
from support.oracle import Oracle
from support.remote_server import RemoteServer

from .data import PASSWORDS, dump


def pypicloud_login(settings, env, home):
    with mock.patch.dict(os.environ, clean_env(home, env), clear=True):
        return Oracle(settings).verify("ann", "pw")


@pytest.mark.parametrize("variable", ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"])
def test_only_the_named_authorities_are_trusted(daemon, ca, tmp_path, variable):
    with RemoteServer(dump(), PASSWORDS, tls=ca.issue()) as server:
        env = {variable: ca.cert}
        assert pypicloud_login(server.settings(), env, tmp_path)
        assert daemon(server.settings(), env=env).authenticate("ann", "pw").authenticated

        server.requests.clear()
        env = {variable: Authority(tmp_path / "other").cert, "SSL_CERT_FILE": ca.cert}
        with pytest.raises(requests.exceptions.SSLError):
            pypicloud_login(server.settings(), env, tmp_path)
        with fails("UNAVAILABLE"):
            daemon(server.settings(), env=env).authenticate("ann", "pw")
        assert server.requests == []


def test_the_bundle_may_be_a_folder(daemon, ca, tmp_path):
    folder = tmp_path / "authorities"
    folder.mkdir()
    (folder / "ca.pem").write_bytes(ca.cert.read_bytes())
    subprocess.run(["openssl", "rehash", folder], check=True)
    with RemoteServer(dump(), PASSWORDS, tls=ca.issue()) as server:
        env = {"REQUESTS_CA_BUNDLE": folder}
        assert pypicloud_login(server.settings(), env, tmp_path)
        assert daemon(server.settings(), env=env).authenticate("ann", "pw").authenticated


@pytest.mark.parametrize(
    ("netrc", "settings"),
    [
        ("# index\nmachine other login a password b\nmachine 127.0.0.1\n login c password d", {}),
        ('macdef init\nmachine 127.0.0.1\n\ndefault account a password "b \\" #c"\n', {}),
        ("machine other login a password b\n", {}),
        ("machine 127.0.0.1 login a password b mistake\n", {}),
        ("default login a password b\n", {"auth.user": "index", "auth.password": "pw"}),
        ("default login a password b\n", {"auth.backend_server": "http://u:p@127.0.0.1:{port}"}),
    ],
    ids=["host", "default", "other host", "error", "beside auth.user", "beside a login in the URL"],
)
def test_the_login_from_netrc_is_pypiclouds(daemon, server, tmp_path, netrc, settings):
    (tmp_path / ".netrc").write_text(netrc)
    settings = server.settings() | {k: v.format(port=server.port) for k, v in settings.items()}
    assert pypicloud_login(settings, {}, tmp_path)
    assert daemon(settings, env={"HOME": tmp_path}).authenticate("ann", "pw").authenticated
    assert len({request.authorization for request in server.requests}) == 1


@pytest.mark.parametrize(
    "env",
    [
        {"HTTP_PROXY": "{proxy}"},
        {"all_proxy": "{proxy}"},
        {"http_proxy": "{proxy}", "HTTP_PROXY": "{server}"},
        {"http_proxy": "", "HTTP_PROXY": "{proxy}"},
        {"http_proxy": "{proxy}", "no_proxy": "*"},
        {"http_proxy": "{proxy}", "no_proxy": "a.test, 127.0.0.0/8", "NO_PROXY": "b.test"},
        {"http_proxy": "{proxy}", "no_proxy": "127.0.0.1:{port}"},
        {"http_proxy": "{proxy}", "no_proxy": "127.0.0.1:1"},
    ],
    ids=str,
)
def test_the_proxy_is_pypiclouds(daemon, server, tmp_path, env):
    # It answers in the server's place, and knows no password.
    with RemoteServer(dump()) as proxy:
        names = {"proxy": proxy.url, "server": server.url, "port": server.port}
        env = {name: value.format(**names) for name, value in env.items()}
        went_directly = daemon(server.settings(), env=env).authenticate("ann", "pw").authenticated
        assert went_directly == pypicloud_login(server.settings(), env, tmp_path)


@pytest.mark.parametrize(
    "env", [{"REQUESTS_CA_BUNDLE": "missing.pem"}, {"ALL_PROXY": "socks5://u:hunter2@127.0.0.1:1"}]
)
def test_what_cannot_be_followed_is_refused_by_name(pkgauth, server, tmp_path, env):
    settings = server.settings() | {"auth.backend_server": f"https://127.0.0.1:{server.port}"}
    result = pkgauth("export", "--config", write_config(tmp_path / "config.ini", settings), env=env)
    assert result.returncode == 2
    assert next(iter(env)) in result.stderr
    assert "hunter2" not in result.stderr
