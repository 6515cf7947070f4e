"""Generated secrets across upgrades. Helm looks them up in a stand-in for the API server."""

import http.server
import json
import threading

import pytest

from .chart import render


def resources(version, *kinds):
    listed = [{"name": f"{kind.lower()}s", "kind": kind, "namespaced": True} for kind in kinds]
    return {"kind": "APIResourceList", "groupVersion": version, "resources": listed}


APPS = {"name": "apps", "versions": [{"groupVersion": "apps/v1", "version": "v1"}]}
CORE = ["ConfigMap", "PersistentVolumeClaim", "Secret", "Service", "ServiceAccount"]
DISCOVERY = {
    "/version": {"major": "1", "minor": "33", "gitVersion": "v1.33.0"},
    "/api": {"kind": "APIVersions", "versions": ["v1"]},
    "/apis": {"kind": "APIGroupList", "groups": [APPS]},
    "/api/v1": resources("v1", *CORE),
    "/apis/apps/v1": resources("apps/v1", "Deployment"),
}


@pytest.fixture
def upgrade(tmp_path):
    """upgrade(installed, *values) renders the chart where `installed`'s Secrets exist."""
    pages = {}

    class Api(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            page = (DISCOVERY | pages).get(self.path.partition("?")[0])
            self.send_response(200 if page else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(page).encode() if page else b"")

        def log_message(self, *_):
            pass

    def upgrade(installed, *values):
        for secret in installed.all("Secret"):
            pages[f"/api/v1/namespaces/packages/secrets/{secret['metadata']['name']}"] = secret
        api = f"--kube-apiserver=http://127.0.0.1:{server.server_port}"
        flags = [api, "--dry-run=server", "--is-upgrade", "--disable-openapi-validation"]
        return render(*values, flags=flags)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Api) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield upgrade
        server.shutdown()


def contents(manifests):
    secrets = manifests.all("Secret")
    return {(s["metadata"]["name"], key): s["data"][key] for s in secrets for key in s["data"]}


def test_each_installation_gets_secrets_of_its_own():
    first, second = contents(render()), contents(render())
    assert len(first) == 7
    assert not set(first.values()) & set(second.values())


def test_an_upgrade_keeps_every_generated_secret(upgrade):
    installed = render()
    assert contents(upgrade(installed, {"logLevel": "debug"})) == contents(installed)


def test_turning_bootstrap_off_keeps_the_admins_password(upgrade):
    installed = render()
    assert contents(upgrade(installed, {"bootstrap": {"enabled": False}})) == contents(installed)


def test_an_upgrade_adds_only_what_is_missing(upgrade):
    installed = render({"tls": {"clientCA": {"name": "clients", "key": "ca.crt"}}})
    added = contents(upgrade(installed)).items() - contents(installed).items()
    assert [name for name, _ in added] == [("pkgauth-client", "caller-key")]


def test_the_data_and_its_admins_password_outlast_the_release():
    keep = {"helm.sh/resource-policy": "keep"}
    kept = [o for o in render("pypiserver") if o["metadata"].get("annotations") == keep]
    assert sorted((o["kind"], o["metadata"]["name"]) for o in kept) == [
        ("PersistentVolumeClaim", "pkgauth"),
        ("PersistentVolumeClaim", "pkgauth-server"),
        ("Secret", "pkgauth-admin"),
    ]
