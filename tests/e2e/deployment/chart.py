"""Rendering the chart with the real Helm."""

import json
import subprocess
import tempfile
from pathlib import Path

import kubernetes_validate
import yaml

from support import ROOT
from support.environment import clean_env
from support.paths import program

CHART = ROOT / "helm/pkgauth"
EXAMPLES = sorted(path.stem for path in CHART.glob("examples/*.yaml"))
SERVER = {"name": "server", "image": "server:1", "ports": [{"containerPort": 8080}]}
SIDECAR = {"mode": "sidecar", "server": {"containers": [SERVER]}}


class Refused(Exception):
    pass


class Manifests(list):
    @classmethod
    def parse(cls, text):
        return cls(filter(None, yaml.safe_load_all(text)))

    def all(self, kind, name=None):
        return [o for o in self if o["kind"] == kind and name in (None, o["metadata"]["name"])]

    def one(self, kind, name=None):
        (found,) = self.all(kind, name)
        return found

    @property
    def template(self):
        return self.one("Deployment")["spec"]["template"]

    @property
    def containers(self):
        """By name, in the order in which they start."""
        spec = self.template["spec"]
        return {c["name"]: c for c in spec.get("initContainers", []) + spec["containers"]}


def tool(name, *args):
    """Runs a tool with an empty home, where it finds no cluster, and returns its output."""
    with tempfile.TemporaryDirectory() as home:
        argv = [program(name), *map(str, args)]
        done = subprocess.run(argv, capture_output=True, text=True, cwd=home, env=clean_env(home))
    if done.returncode:
        raise Refused(done.stdout + done.stderr)
    return done.stdout


def example(name):
    return CHART / f"examples/{name}.yaml"


def helm(*args, values=()):
    """Each of `values` is a dict, or the name of an example."""
    with tempfile.TemporaryDirectory() as scratch:
        flags = []
        for number, layer in enumerate(values):
            if isinstance(layer, str):
                path = example(layer)
            else:
                path = Path(scratch, f"{number}.json")
                path.write_text(json.dumps(layer))
            flags += ["--values", path]
        return tool("helm", *args, *flags)


def render(*values, chart=CHART, flags=()):
    text = helm("template", "pkgauth", chart, "--namespace=packages", *flags, values=values)
    return Manifests.parse(text)


def validate(manifests):
    """Against the schemas of the oldest and newest Kubernetes. A PodMonitor is in neither."""
    for version in ["1.30", "1.37"]:
        for manifest in manifests:
            if manifest["kind"] != "PodMonitor":
                kubernetes_validate.validate(manifest, version, strict=True)
