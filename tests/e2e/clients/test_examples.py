"""The three examples, against the daemon."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from support import ROOT, free_port, hashed
from support.paths import program

from .tools import run

EXAMPLES = ROOT / "clients/examples"
CACHE = Path(os.environ.get("PKGAUTH_TEST_CACHE", ROOT / ".cache")).resolve()

# The first Go build compiles gRPC.
pytestmark = pytest.mark.timeout(400)


def build_go(folder):
    """In GOPATH mode, with Debian's packages, so that nothing is downloaded."""
    source = shutil.copytree(EXAMPLES / "go", folder / "gopath/src/pkgauth-example")
    (folder / "proto").symlink_to(ROOT / "proto")
    env = {
        "GO111MODULE": "off",
        "GOPATH": f"{folder}/gopath:/usr/share/gocode",
        "GOCACHE": CACHE / "go-build",
    }
    run(program("go"), "generate", cwd=source, env=env).ok()
    run(program("go"), "build", "-o", "check", cwd=source, env=env, timeout=360).ok()
    return source / "check"


@pytest.fixture(scope="module", params=["python", "node", "go"])
def example(request, tmp_path_factory):
    folder, env = tmp_path_factory.mktemp(request.param), {}
    match request.param:
        case "python":
            argv = [sys.executable, EXAMPLES / "python/check.py"]
            env = {"PYTHONPATH": request.getfixturevalue("installed")}
        case "node":
            argv = [program("node"), EXAMPLES / "node/check.js"]
            env = {"NODE_PATH": CACHE / "node/node_modules"}
        case "go":
            argv = [build_go(folder)]

    def check(server, package, username=None, password=None):
        login = {"PKGAUTH_USERNAME": username, "PKGAUTH_PASSWORD": password}
        return run(*argv, package, cwd=folder, env=env | login | {"PKGAUTH_SERVER": server})

    return check


@pytest.fixture(scope="module")
def server(module_daemon):
    rules = {"package.my-lib.user.ann": "r", "package.other.user.ann": "w"}
    return module_daemon({"user.ann": hashed("pw")} | rules).address


@pytest.mark.parametrize(
    ("question", "code", "output"),
    [
        (("my-lib", "ann", "pw"), 0, "allowed: REASON_USER_GRANT\n"),
        (("other", "ann", "pw"), 1, "denied: REASON_NO_GRANT\n"),
        (("my-lib", "ann", "wrong"), 1, "denied: REASON_INVALID_CREDENTIALS\n"),
        (("my-lib",), 1, "denied: REASON_CREDENTIALS_REQUIRED\n"),
    ],
)
def test_it_prints_the_decision(example, server, question, code, output):
    result = example(server, *question)
    assert (result.returncode, result.stdout) == (code, output), result.stderr


def test_no_daemon_is_not_a_denial(example):
    result = example(f"127.0.0.1:{free_port()}", "my-lib", "ann", "pw")
    assert (result.returncode, result.stdout) == (3, "")
    assert "could not decide" in result.stderr
