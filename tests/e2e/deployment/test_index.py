"""The chart's pypiserver values and the Compose file, with real Envoy and pypiserver."""

import io
import urllib.error
import urllib.request
import zipfile

import psutil
import pytest
import yaml

from support import ROOT, basic_header, eventually

from .chart import Manifests, Refused, render, tool

ENVOY = ROOT / "deploy/envoy/envoy.yaml"
PASSWORD = "a password"
WHEEL = "tools-1.0-py3-none-any.whl"


def composed():
    """The Compose file as a pod: its services share a network namespace too."""
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    containers = []
    for name, service in compose["services"].items():
        assert name == "envoy" or service["network_mode"] == "service:envoy"
        user, group = service.get("user", "65532:65532").split(":")
        mounts = [volume.split(":") for volume in service["volumes"]]
        container = {
            "name": name,
            "image": service["image"],
            "command": service.get("entrypoint", []),
            "args": service.get("command", []),
            "securityContext": {"runAsUser": user, "runAsGroup": group},
            "volumeMounts": [{"name": m[0].strip("./"), "mountPath": m[1]} for m in mounts],
        }
        if name == "pkgauth":
            # The image's and the program's defaults, spelled out so that they can be moved.
            env = dict.fromkeys(["PKGAUTH_LISTEN", "PKGAUTH_SERVER"], "127.0.0.1:50051")
            env |= {"PKGAUTH_DATA_DIR": "/var/lib/pkgauth", **service["environment"]}
            container["env"] = [{"name": key, "value": value} for key, value in env.items()]
            container["args"] = ["serve"]
            container["readinessProbe"] = {"grpc": {"port": 50051}}
        containers.append(container)
    volumes = [{"name": name, "emptyDir": {}} for name in compose["volumes"]]
    volumes.append({"name": "envoy", "configMap": {"name": "envoy"}})
    template = {"spec": {"containers": containers, "volumes": volumes}}
    files = {ENVOY.name: ENVOY.read_text()}
    return Manifests(
        [
            {"kind": "Deployment", "metadata": {"name": "index"}, "spec": {"template": template}},
            {"kind": "ConfigMap", "metadata": {"name": "envoy"}, "data": files},
        ]
    )


def write_wheel(folder):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as wheel:
        metadata = "Metadata-Version: 2.1\nName: tools\nVersion: 1.0\n"
        wheel.writestr("tools-1.0.dist-info/METADATA", metadata)
    (folder / WHEEL).write_bytes(content.getvalue())
    return folder / WHEEL


def get(url, user=None):
    headers = {"Authorization": basic_header(user, PASSWORD)} if user else {}
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, None, headers), timeout=30
        ) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as error:
        return error.code, b""
    except OSError:
        return None, b""


@pytest.mark.parametrize(
    "manifests", [lambda: render("pypiserver"), composed], ids=["chart", "compose"]
)
def test_each_package_is_open_only_to_those_with_a_grant(pod, tmp_path, manifests):
    running = pod(manifests())
    index = f"http://127.0.0.1:{running.port(8080)}"
    for user in ["owner", "reader", "outsider"]:
        running.exec("user", "add", user, "--password-stdin", stdin=PASSWORD).ok()
    running.exec("grant", "tools", "--user", "owner", "rw").ok()
    running.exec("grant", "tools", "--user", "reader", "r").ok()
    eventually(lambda: get(f"{index}/simple/tools/", "owner")[0] == 404, within=60)

    wheel = write_wheel(tmp_path)
    upload = ["twine", "upload", wheel, "--repository-url", index, "-p", PASSWORD, "-u"]
    with pytest.raises(Refused, match="403"):
        tool(*upload, "reader")
    tool(*upload, "owner")

    download = f"{index}/packages/{WHEEL}"
    assert get(download, "reader") == (200, wheel.read_bytes())
    assert get(download, "outsider")[0] == 403
    assert get(download)[0] == 401
    running.processes["pkgauth"].stop()
    assert get(download, "reader")[0] == 503

    server = psutil.Process(running.processes["pypiserver"].pid)
    tree = [server, *server.children()]
    running.stop()
    assert psutil.wait_procs(tree, timeout=30)[1] == []


def test_the_chart_exposes_envoy_and_not_pypiserver():
    manifests = render("pypiserver")
    assert "--host=127.0.0.1" in manifests.containers["pypiserver"]["args"]
    (exposed,) = manifests.one("Service")["spec"]["ports"]
    assert [port["name"] for port in manifests.containers["envoy"]["ports"]] == [
        exposed["targetPort"]
    ]


def test_the_charts_envoy_differs_from_the_shipped_one_only_in_its_address():
    expected = yaml.safe_load(ENVOY.read_text())
    (listener,) = expected["static_resources"]["listeners"]
    listener["address"]["socket_address"]["address"] = "0.0.0.0"
    charted = render("pypiserver").one("ConfigMap", "pkgauth-server")["data"]["envoy.yaml"]
    assert yaml.safe_load(charted) == expected

    script = composed().containers["envoy"]["command"][-1]
    edit = script.split("'")[1]
    assert yaml.safe_load(tool("sed", edit, ENVOY)) == expected
