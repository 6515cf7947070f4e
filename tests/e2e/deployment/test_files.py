"""The image, the systemd unit and the alert rules."""

import configparser
import os
import re
import subprocess
import urllib.request

import yaml

from support import ROOT, eventually, free_port, hashed
from support.paths import binary, program
from support.process import Process

from .chart import tool

DEPLOY = ROOT / "deploy"


def test_the_dockerfile_passes_hadolint():
    assert tool("hadolint", DEPLOY / "Dockerfile") == ""


def test_the_images_files_are_enough_to_serve_and_to_check_health(tmp_path):
    root = tmp_path / "root"
    subprocess.run([DEPLOY / "make-image-root", binary(), root], check=True)
    (root / "pkgauth.ini").write_text(f"user.ann = {hashed('pw')}\n")
    if os.geteuid() == 0:
        inside = [program("chroot"), "--userspec=65532:65532", root, "pkgauth"]
    else:
        inside = [program("unshare"), "--map-current-user", f"--root={root}", "pkgauth"]
    port = free_port()
    address = f"127.0.0.1:{port}"
    env = {"PATH": "/usr/local/bin", "PKGAUTH_SERVER": address}
    serve = [*inside, "serve", "--config=/pkgauth.ini", f"--listen={address}"]
    with Process("image", serve, port=port, env=env) as image:
        image.start()
        image.prepare(*inside, "health")
        image.prepare(*inside, "check", "tools", "read", "--username=ann", "--password=pw")
        assert image.stop() == 0


def test_the_units_command_serves_from_its_state_directory(tmp_path):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(DEPLOY / "systemd/pkgauth.service")
    service = unit["Service"]
    name, folder = service["Environment"].split("=")
    assert folder == f"/var/lib/{service['StateDirectory']}"
    port = free_port()
    argv = [binary(), *service["ExecStart"].split()[1:]]
    env = {name: tmp_path, "PKGAUTH_LISTEN": f"127.0.0.1:{port}"}
    with Process("unit", argv, port=port, env=env) as process:
        process.start()
        assert (tmp_path / "admin-password").read_text()
        assert process.stop() == 0


def test_the_alerts_use_metrics_and_reasons_that_exist(daemon):
    ops, nowhere = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    settings = {"pypi.auth": "sql", "auth.db.url": f"postgresql://{nowhere}/none"}
    failing = daemon(settings, "--ops-listen", ops, wait=False)
    (group,) = yaml.safe_load((DEPLOY / "prometheus/alerts.yaml").read_text())["groups"]
    expressions = " ".join(rule["expr"] for rule in group["rules"])
    wanted = {*re.findall(r"pkgauth_\w+", expressions), "BACKEND_UNAVAILABLE"}
    assert "BACKEND_UNAVAILABLE" in expressions
    eventually(lambda: failing.health() == "NOT_SERVING", within=60)

    def all_are_exported():
        assert failing.cli("check", "tools", "read").returncode == 3
        with urllib.request.urlopen(f"http://{ops}/metrics", timeout=30) as reply:
            assert wanted <= set(re.findall(r"\w+", reply.read().decode()))
        return True

    eventually(all_are_exported, within=30)
