"""The six clients that publish. Each knows only one URL, and has no keyring."""

import random
import subprocess
import sys

from proxies.packages import module_of, wheel
from support.environment import clean_env
from support.paths import program

CLIENTS = ("uv", "twine", "poetry", "pdm", "hatch", "flit")

PYPROJECT = """
[project]
name = "{name}"
version = "1.0"
description = "Café"
readme = "README.md"

[build-system]
requires = ["flit_core"]
build-backend = "flit_core.buildapi"
"""


class Project:
    """Version 1.0 of a project, with one wheel of at least `size` bytes."""

    def __init__(self, folder, name, size=0):
        self.folder = folder / "project"
        module = self.folder / module_of(name)
        module.mkdir(parents=True)
        (self.folder / "dist").mkdir()
        (self.folder / "pyproject.toml").write_text(PYPROJECT.format(name=name))
        (self.folder / "README.md").write_text("A line that begins like a boundary:\n--\n")
        # flit always builds its own wheel, from these.
        (module / "__init__.py").touch()
        (module / "data.bin").write_bytes(random.Random(0).randbytes(size))
        wheel(self.folder / "dist", name, padding=size)

    @property
    def wheel(self):
        """The one that was built last."""
        return max((self.folder / "dist").glob("*.whl"), key=lambda path: path.stat().st_mtime_ns)

    def publish(self, client, url, user, password, *more, ca=None):
        """Returns the finished process, with all that it printed in `stdout`."""
        login = ["-u", user, "-p", password]
        arguments = {
            "uv": ["publish", "--no-config", "--trusted-publishing=never", "--publish-url", url],
            "twine": ["upload", "--disable-progress-bar", "--repository-url", url, self.wheel],
            "poetry": ["publish", "--no-interaction", "--no-plugins", "-r", "index"],
            "pdm": ["publish", "--no-build", "-r", url],
            "hatch": ["publish", "--no-prompt", "-r", url],
            "flit": ["publish", "--format", "wheel"],
        }[client]
        if client == "pdm":
            login = ["-u", user, "-P", password]
        elif client == "hatch":
            login = ["-u", user, "-a", password]
        elif client == "flit":
            login = []
        env = {
            "COLUMNS": "200",
            "PYTHON_KEYRING_BACKEND": "keyring.backends.null.Keyring",
            "SSL_CERT_FILE": ca,
            "REQUESTS_CA_BUNDLE": ca,
            "UV_HTTP_RETRIES": "0",
            "TWINE_NON_INTERACTIVE": "1",
            "POETRY_REPOSITORIES_INDEX_URL": url,
            "POETRY_KEYRING_ENABLED": "false",
            "PDM_CHECK_UPDATE": "false",
            "PDM_PYTHON": sys.executable,
            "PDM_PUBLISH_CA_CERTS": ca,
            "HATCH_INDEX_CA_CERT": ca,
            "FLIT_INDEX_URL": url,
            "FLIT_USERNAME": user,
            "FLIT_PASSWORD": password,
            "FLIT_NO_NETWORK": "1",
        }
        done = subprocess.run(
            [program(client), *map(str, [*arguments, *login, *more])],
            cwd=self.folder,
            env=clean_env(self.folder.parent, env),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=100,
        )
        print(done.stdout)
        return done
