"""What the chart renders, and what it refuses to."""

import tomllib
from pathlib import Path

import pytest
import yaml

from support import ROOT

from .chart import CHART, EXAMPLES, SERVER, SIDECAR, Refused, helm, render, validate

CONFIG = {"settings": {"pypi.auth": "config"}}
REFERENCE = {"name": "some", "key": "thing"}
EVERY_OPTION = {
    "image": {"repository": "example/pkgauth", "digest": "sha256:" + "0" * 64},
    "baseConfig": REFERENCE,
    "persistence": {"storageClass": "fast"},
    "settings": {"pypi.auth": "sql", "auth.db.url": "sqlite:////var/lib/pkgauth/old.db"},
    "extraArgs": ["--threads=1"],
    "extraEnv": [{"name": "A", "value": "b"}],
    "extraVolumes": [{"name": "ca", "configMap": {"name": "ca"}}],
    "extraVolumeMounts": [{"name": "ca", "mountPath": "/ca"}],
    "imagePullSecrets": [{"name": "pull"}],
    "nodeSelector": {"disk": "ssd"},
    "tolerations": [{"operator": "Exists"}],
    "affinity": {"nodeAffinity": {}},
    "priorityClassName": "high",
    "podLabels": {"team": "true"},
    "podAnnotations": {"note": "a: b\n---\n{{ c }}"},
    "service": {"type": "NodePort", "annotations": {"a": "1"}},
    "networkPolicy": {"enabled": True},
    "podDisruptionBudget": {"enabled": True, "maxUnavailable": "50%"},
}
VALUES = {"default": [], "sidecar": [SIDECAR], "every-option": [SIDECAR, EVERY_OPTION]}
VALUES |= {name: [name] for name in EXAMPLES}


@pytest.mark.parametrize("values", VALUES.values(), ids=VALUES)
def test_it_lints_and_renders_valid_restricted_manifests(values):
    helm("lint", "--strict", CHART, values=values)
    manifests = render(*values)
    validate(manifests)
    volumes = {volume["name"] for volume in manifests.template["spec"]["volumes"]}
    for name, container in manifests.containers.items():
        assert {mount["name"] for mount in container.get("volumeMounts", [])} <= volumes
        if name != SERVER["name"]:
            context = container["securityContext"]
            assert context["runAsNonRoot"] and context["readOnlyRootFilesystem"]
            assert context["capabilities"] == {"drop": ["ALL"]}
            assert context["allowPrivilegeEscalation"] is False


def test_the_default_image_has_the_crates_version():
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
    assert render().containers["pkgauth"]["image"] == f"pkgauth:{version}"
    for name in ["compose.yaml", "kubernetes/sidecar.yaml"]:
        assert f" pkgauth:{version}\n" in (ROOT / "deploy" / name).read_text()


def settings(**pairs):
    return {"settings": {key.replace("__", "."): value for key, value in pairs.items()}}


REFUSALS = [
    ([{"replicaCount": 2}], "SQLite cannot be shared"),
    (["ldap", {"replicaCount": 2}], "SQLite cannot be shared"),
    ([{"persistence": {"enabled": False}}], "SQLite with no volume"),
    ([settings(auth__db__url="sqlite://")], "outside the volume"),
    ([settings(auth__db__url="sqlite:////var/lib/pkgauth/../a.db")], "outside the volume"),
    ([{"extraEnv": [{"name": "PPC_AUTH_DB_URL", "value": "sqlite://"}]}], "PPC_AUTH_DB_URL"),
    (["pypiserver", "postgresql"], "ReadWriteMany"),
    ([settings(auth__db__url="postgresql://a:b@db/c")], "move it to secretSettings"),
    ([settings(auth__ldap__service_password="x")], "move it to secretSettings"),
    (["postgresql", settings(auth__db__url="postgresql://db/c")], "in both"),
    ([settings(package__a__group__b="r")], "would be ignored"),
    ([CONFIG, settings(group__a="b\npypi.default_write = everyone")], "line break"),
    ([CONFIG, settings(group__a="b\rc")], "line break"),
    ([settings(pypi__default_read=["not everyone"])], "one word"),
    ([settings(pypi__default_read=["#staff"])], "one word"),
    ([CONFIG, {"settings": {"user.a = b\nuser.c": "d"}}], "not a key"),
    ([settings(default_read="a")], "not a key"),
    ([settings(pypi={"auth": "sql"})], "settings"),
    ([settings(pypi__auth="mongo")], "pypi.auth"),
    ([{"secretSettings": {"auth.db.url": {"name": "a"}}}], "key"),
    ([{"replicas": 2}], "replicas"),
    ([{"mode": "sidecar"}], "server.containers"),
    ([{"server": {"containers": [SERVER]}}], "needs mode: sidecar"),
    ([SIDECAR, {"tls": {"existingSecret": "a"}}], "needs mode: shared"),
    ([{"grpc": {"socketOnly": True}}], "socketOnly"),
    ([{"ops": {"port": 50051}}], "must differ"),
    ([{"drainSeconds": 40}], "must be over 45"),
    ([{"mode": "library", "networkPolicy": {"enabled": True}}], "parent chart"),
]


@pytest.mark.parametrize(("values", "message"), REFUSALS, ids=[text for _, text in REFUSALS])
def test_harmful_values_are_refused_with_the_reason(values, message):
    with pytest.raises(Refused, match=message):
        render(*values)


@pytest.mark.parametrize(
    ("values", "strategy", "claims"),
    [
        ([], "Recreate", 1),
        ([{"persistence": {"existingClaim": "mine"}}], "Recreate", 0),
        (["postgresql"], "RollingUpdate", 0),
        (["pypiserver", "config"], "Recreate", 1),
    ],
)
def test_two_pods_never_share_an_exclusive_volume(values, strategy, claims):
    manifests = render(*values)
    assert manifests.one("Deployment")["spec"]["strategy"]["type"] == strategy
    assert len(manifests.all("PersistentVolumeClaim")) == claims


def test_a_sidecar_starts_after_bootstrap_and_keeps_grpc_in_the_pod():
    manifests = render(SIDECAR)
    assert list(manifests.containers) == ["pkgauth-bootstrap", "pkgauth", "server"]
    sidecar = manifests.containers["pkgauth"]
    assert sidecar["restartPolicy"] == "Always"
    assert [arg for arg in sidecar["args"] if "listen" in arg] == [
        "--listen=unix:/run/pkgauth/pkgauth.sock",
        "--listen=127.0.0.1:50051",
        "--ops-listen=$(POD_IP):9464",
    ]
    assert [port["port"] for port in manifests.one("Service")["spec"]["ports"]] == [8080]


def test_only_a_setting_read_at_start_replaces_the_pods():
    before = render(CONFIG).template
    rules = settings(package__a__user__b="r", pypi__default_read="everyone", auth__admins="b")
    assert render(CONFIG, rules).template == before
    assert render(CONFIG, settings(pkgauth__audit="all")).template != before


def test_a_network_policy_with_no_peers_admits_nobody():
    manifests = render({"networkPolicy": {"enabled": True, "from": []}})
    assert manifests.one("NetworkPolicy")["spec"]["ingress"] == []


def test_the_optional_objects_select_the_pod_and_its_ports():
    manifests = render("postgresql", "mutual-tls")
    labels = manifests.template["metadata"]["labels"].items()
    policy, monitor = manifests.one("NetworkPolicy")["spec"], manifests.one("PodMonitor")["spec"]
    budget = manifests.one("PodDisruptionBudget")["spec"]
    for selector in [policy["podSelector"], monitor["selector"], budget["selector"]]:
        assert selector["matchLabels"].items() <= labels
    ports = {p["name"]: p["containerPort"] for p in manifests.containers["pkgauth"]["ports"]}
    opened = [port["port"] for rule in policy["ingress"] for port in rule["ports"]]
    assert opened == [ports["pkgauth-grpc"], ports["pkgauth-ops"]]
    assert monitor["podMetricsEndpoints"][0]["port"] == "pkgauth-ops"


def test_yaml_syntax_in_values_stays_text():
    text = "  indented: x\n---\n{{ .Release.Name }} # \"'\n\n"
    manifests = render(SIDECAR, {"server": {"files": {"a": text, "z": text}}, "extraArgs": [text]})
    assert manifests.one("ConfigMap", "pkgauth-server")["data"] == {"a": text, "z": text}
    assert manifests.containers["pkgauth"]["args"][-1] == text


def test_the_docs_describe_every_value():
    page = (ROOT / "docs/kubernetes.md").read_text()
    values = yaml.safe_load((CHART / "values.yaml").read_text())
    assert [name for name in values if f"`{name}" not in page] == []


def test_the_docs_show_the_tested_parent_chart():
    tested = Path(__file__).with_name("parent") / "templates/deployment.yaml"
    assert tested.read_text() in (ROOT / "docs/kubernetes.md").read_text()


def test_installing_prints_the_next_command():
    output = helm("install", "index", CHART, "--dry-run=client", "--namespace=packages")
    assert "kubectl -n packages exec deploy/index-pkgauth -c pkgauth -- pkgauth user list" in output
