"""The chart's pods, run for real. Starting one passes its probes."""

import shutil
from pathlib import Path

import grpc
import psutil
import pytest

from support import ROOT, basic_header, eventually, fails, hashed, openldap
from support.remote_server import RemoteServer

from .chart import CHART, SIDECAR, Manifests, render, validate
from .client import SERVICE_HOST, Client

SERVICE_LINKS = {
    "PKGAUTH_PORT": "tcp://127.0.0.1:1",
    "PKGAUTH_PORT_50051_TCP": "tcp://127.0.0.1:1",
    "PKGAUTH_SERVICE_HOST": "127.0.0.1",
    "PKGAUTH_SERVICE_PORT": "1",
}


def add_reader(pod):
    pod.exec("user", "add", "ann", "--password-stdin", stdin="ann's password").ok()
    pod.exec("grant", "tools", "--user", "ann", "r").ok()


def assert_reader(client):
    assert client.allowed("tools", "ann", "ann's password")
    assert not client.allowed("tools", "ann", "ann's password", "WRITE")
    assert not client.allowed("tools")


@pytest.mark.parametrize("values", [[], ["sqlite"]], ids=["default", "sqlite"])
def test_sqlite_keeps_its_policy_when_the_pod_is_replaced(pod, values):
    running = pod(render(*values))
    assert 0 not in psutil.Process(running.processes["pkgauth"].pid).uids()
    add_reader(running)
    assert running.stop() == {"pkgauth": 0}
    running.start()
    client = Client.through_service(running)
    assert_reader(client)
    assert client.allowed("tools", "admin", running.secret("pkgauth-admin")["password"], "WRITE")


def test_the_shared_service_refuses_a_caller_without_the_key(pod):
    running = pod(render("config"))
    assert Client.through_service(running).allowed("public-client")
    assert not Client.through_service(running).allowed("internal-tools")
    with fails("UNAUTHENTICATED"):
        Client.through_service(running, with_key=False).allowed("public-client")


def test_mutual_tls_needs_a_client_certificate(pod, ca):
    issued = ca.issue(SERVICE_HOST)
    files = {"tls.crt": issued.cert, "tls.key": issued.key, "ca.crt": issued.ca}
    secret = {key: path.read_text() for key, path in files.items()}
    running = pod(render("config", "mutual-tls"), {"pkgauth-certificate": secret})
    known = ca.channel_credentials(ca.issue("server"))
    assert Client.through_service(running, known).allowed("public-client")
    with pytest.raises(grpc.RpcError):
        Client.through_service(running, ca.channel_credentials()).allowed("public-client")


def test_a_changed_rule_reaches_the_running_pod(pod):
    running = pod(render(SIDECAR, "config"))
    assert Client.beside(running).allowed("public-client")
    running.update(
        render(SIDECAR, "config", {"settings": {"package.public-client.group.everyone": ""}})
    )
    eventually(lambda: not Client.beside(running).allowed("public-client"), within=30)


def test_settings_reach_the_daemon_as_written(pod):
    odd = "100%(here)s%%"
    settings = {
        f"user.{odd}": hashed("pw"),
        "user.1000000": hashed("pw"),
        "user.other": hashed("pw"),
        "group.odd": [odd, 1000000],
        "package.tools.group.odd": "r\n",
        "auth.token_expire": 10000000,
        "pypi.allow_overwrite": False,
    }
    client = Client.beside(pod(render(SIDECAR, "config", {"settings": settings})))
    assert client.allowed("tools", odd, "pw")
    assert client.allowed("tools", "1000000", "pw")
    assert not client.allowed("tools", "other", "pw")


def test_the_first_admin_can_be_named_and_given_a_password(pod):
    name, password = "-$(POD_IP)", "100% 'mine'"
    bootstrap = {"username": name, "passwordSecret": {"name": "mine", "key": "pw"}}
    running = pod(render(SIDECAR, {"bootstrap": bootstrap}), {"mine": {"pw": password + "\n"}})
    assert Client.beside(running).allowed("tools", name, password, "WRITE")
    assert name in running.exec("user", "list").ok().stdout


def test_an_existing_file_is_served_under_the_charts_settings(pod):
    base = (
        "[app:main]\nuse = egg:pypicloud\npypi.default_read = everyone\nauth.signing_key = old\n"
        f"user.ann = {hashed('pw')}\npackage.tools.user.ann = r\n[uwsgi]\nprocesses = 4\n"
    )
    values = {
        "baseConfig": {"name": "old", "key": "config.ini"},
        "settings": {"pypi.default_read": []},
        "secretSettings": {"auth.signing_key": {"name": "old", "key": "new-key"}},
    }
    running = pod(render(SIDECAR, values), {"old": {"config.ini": base, "new-key": "new"}})
    assert Client.beside(running).allowed("tools", "ann", "pw")
    assert not Client.beside(running).allowed("other")


def test_socket_only_opens_no_grpc_port(pod):
    running = pod(render(SIDECAR, "config", {"grpc": {"socketOnly": True}}))
    assert Client.beside(running).allowed("public-client")
    sockets = psutil.Process(running.processes["pkgauth"].pid).net_connections()
    assert [s.laddr.port for s in sockets if s.status == "LISTEN"] == [running.port(9464)]


@pytest.mark.parametrize(("values", "engine"), [("postgresql", "postgres"), ("mysql", "mariadb")])
def test_replicas_share_a_database(pod, request, values, engine):
    secrets = {"pkgauth-database": {"url": request.getfixturevalue(f"{engine}_db").url}}
    manifests = render(values)
    first, second = pod(manifests, secrets), pod(manifests, secrets)
    add_reader(first)
    client = Client.through_service(second)
    eventually(lambda: assert_reader(client) is None, within=30)


def test_secrets_manager_gets_its_first_admin(pod, moto):
    running = pod(
        render("secrets-manager", {"settings": moto.new_settings()}), env=moto.client_env()
    )
    add_reader(running)
    assert_reader(Client.through_service(running))


def test_a_directorys_admin_grants_to_its_users(pod):
    with openldap.OpenLDAP({"ann": "ann's password", "root": "pw"}, admins=["root"]) as directory:
        settings = {
            "auth.ldap.url": directory.start().url,
            "auth.ldap.service_dn": openldap.SERVICE,
            "auth.ldap.base_dn": openldap.PEOPLE,
            "auth.ldap.admin_group_dn": openldap.ADMINS,
        }
        secrets = {"pkgauth-ldap": {"password": openldap.SERVICE_PASSWORD}}
        running = pod(render("ldap", {"settings": settings}), secrets)
        running.exec("grant", "tools", "--user=ann", "r", "--username=root", "--password=pw").ok()
        assert_reader(Client.through_service(running))


def test_a_remote_server_is_asked_with_the_mounted_password(pod):
    dump = {"users": [{"username": "ann"}], "packages": {"users": {"tools": {"ann": ["read"]}}}}
    with RemoteServer(dump, {"ann": "ann's password"}) as remote:
        manifests = render("remote", {"settings": remote.settings()})
        running = pod(manifests, {"pkgauth-remote": {"password": "shared"}})
        assert_reader(Client.through_service(running))
        assert {r.authorization for r in remote.requests} == {basic_header("pkgauth", "shared")}


@pytest.mark.parametrize("socket_only", [False, True])
def test_a_parent_chart_adds_the_sidecar_to_its_own_pod(pod, tmp_path, socket_only):
    parent = shutil.copytree(Path(__file__).with_name("parent"), tmp_path / "parent")
    shutil.copytree(CHART, parent / "charts/pkgauth")
    manifests = render({"pkgauth": {"grpc": {"socketOnly": socket_only}}}, chart=parent)
    validate(manifests)
    assert manifests.one("Deployment")["spec"]["strategy"] == {"type": "Recreate"}
    running = pod(manifests, env=SERVICE_LINKS)
    add_reader(running)
    assert_reader(Client.beside(running))


def test_the_plain_manifests_run(pod):
    manifests = Manifests.parse((ROOT / "deploy/kubernetes/sidecar.yaml").read_text())
    validate(manifests)
    charted = render().containers["pkgauth"]
    for field in [
        "resources",
        "securityContext",
        "startupProbe",
        "readinessProbe",
        "livenessProbe",
    ]:
        assert manifests.containers["pkgauth"][field] == charted[field]
    running = pod(manifests, {"pkgauth-admin": {"password": "first password"}})
    add_reader(running)
    assert_reader(Client.beside(running))
