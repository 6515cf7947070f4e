"""Real clients publish through the gateway to pypiserver, with tokens from oidc-provider."""

import json
import os
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from gateway.indexes import Pypiserver
from gateway.publishers import Project
from support import ROOT
from support.environment import clean_env
from support.paths import program
from support.process import Process
from support.public import PublicPort
from support.site import dump
from support.telemetry import audit_records

from .helpers import SETTINGS, add
from .issuer import AUDIENCE, GITHUB_JOB

CACHE = Path(os.environ.get("PKGAUTH_TEST_CACHE", ROOT / ".cache")).resolve()


@pytest.fixture(scope="module")
def provider():
    env = {"NODE_PATH": CACHE / "oidc-provider/node_modules"}
    with Process("oidc-provider", env=env) as server:
        script = Path(__file__).parent / "provider/server.js"
        server.argv = [program("node"), script, server.port, json.dumps(GITHUB_JOB)]
        server.start()
        yield f"http://127.0.0.1:{server.port}"


@pytest.fixture(scope="module")
def index():
    with Pypiserver() as server:
        yield server.start()


@pytest.fixture
def front(new_site, sqlite_db, provider, index, ca):
    issuer = {"pkgauth.oidc.issuer.ci.url": provider, "pkgauth.oidc.issuer.ci.direct": "true"}
    site = new_site(sqlite_db.settings | SETTINGS | issuer)
    site.load(dump(["ann"], grants=["by-* user ann rw"]))
    port = PublicPort(ca.issue())
    d = site.start(*port.args, "--upstream", index.upstream)
    d.public = port
    return d


@pytest.fixture
def job(provider, ca):
    """job(project, *argv) runs a program as a step on GitHub Actions would."""

    def run(project, *argv, env=None):
        # Without GitHub's variables, pdm and id would look for a cloud's metadata address.
        variables = {
            "GITHUB_ACTIONS": "true",
            "ACTIONS_ID_TOKEN_REQUEST_URL": f"{provider}/runner?api-version=2.0",
            "ACTIONS_ID_TOKEN_REQUEST_TOKEN": "runner-token",
            "SSL_CERT_FILE": ca.cert,
            "REQUESTS_CA_BUNDLE": ca.cert,
            "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring",
            "PDM_CHECK_UPDATE": "false",
            "PDM_PYTHON": sys.executable,
            "PDM_PUBLISH_CA_CERTS": ca.cert,
            "COLUMNS": "200",
        }
        return subprocess.run(
            [program(argv[0]), *map(str, argv[1:])],
            cwd=project.folder,
            env=clean_env(project.folder.parent, variables | (env or {})),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=100,
        )

    return run


def provider_jwt(provider):
    with urllib.request.urlopen(f"{provider}/runner?audience={AUDIENCE}", timeout=30) as reply:
        return json.load(reply)["value"]


def uv_publish(front):
    options = ["--no-config", "--trusted-publishing", "always"]
    return ["uv", "publish", *options, "--publish-url", f"{front.public.url}/"]


def test_uv_publishes_with_only_the_jobs_token_and_burns_it(front, index, job, tmp_path, sqlite_db):
    project = Project(tmp_path, "by-uv")
    refused = job(project, *uv_publish(front))
    assert refused.returncode != 0 and "no publisher matches" in refused.stderr
    add(front, "other", packages=["by-other"])
    refused = job(project, *uv_publish(front))
    assert refused.returncode != 0 and "403" in refused.stderr
    assert not (index.packages / project.wheel.name).exists()

    add(front, packages=["by-uv"])
    done = job(project, *uv_publish(front))
    assert done.returncode == 0, done.stderr
    assert (index.packages / project.wheel.name).read_bytes() == project.wheel.read_bytes()
    assert len(sqlite_db.execute("SELECT * FROM pkgauth_burned_tokens")) == 2
    front.stop()
    record = audit_records(front.stdout(), action="write", allowed=True)[-1]
    assert (record["token"], record["job"]["repository"]) == ("release", "acme/tools")


def test_uv_publishes_with_gitlabs_variables(front, index, job, provider, tmp_path):
    add(front)
    project = Project(tmp_path, "by-gitlab")
    env = {"GITHUB_ACTIONS": None, "GITLAB_CI": "true"}
    done = job(
        project, *uv_publish(front), env=env | {"INDEX_EXAMPLE_ID_TOKEN": provider_jwt(provider)}
    )
    assert done.returncode == 0, done.stderr
    assert (index.packages / project.wheel.name).exists()


def test_pdm_publishes_with_only_the_jobs_token(front, index, job, tmp_path):
    add(front)
    project = Project(tmp_path, "by-pdm")
    done = job(project, "pdm", "publish", "--no-build", "-r", f"{front.public.url}/")
    assert done.returncode == 0, done.stdout + done.stderr
    assert (index.packages / project.wheel.name).exists()


def test_twine_publishes_with_a_printed_token_and_pip_installs_with_the_jwt(
    front, index, job, provider, tmp_path, ca
):
    add(front)
    project = Project(tmp_path, "by-twine")
    jwt = job(project, "python", "-m", "id", AUDIENCE).stdout
    server = {"PKGAUTH_SERVER": front.public.url, "PKGAUTH_CA_CERT": ca.cert}
    token = front.cli("publisher", "token", stdin=jwt, env=server).ok().stdout.strip()
    login = {"TWINE_USERNAME": "__token__", "TWINE_PASSWORD": token}
    upload = ["twine", "upload", "--repository-url", f"{front.public.url}/", project.wheel]
    done = job(project, *upload, env=login)
    assert done.returncode == 0, done.stdout + done.stderr

    url = f"https://__token__:{provider_jwt(provider)}@{front.public.address}/simple/"
    install = ["pip", "install", "--disable-pip-version-check", "--target", tmp_path / "site"]
    done = job(project, "python", "-m", *install, "by-twine", env={"PIP_INDEX_URL": url})
    assert done.returncode == 0, done.stderr
    assert list((tmp_path / "site").glob("by_twine-*.dist-info"))
