"""Running programs, and making packages to publish."""

import io
import subprocess
import sys
import zipfile

from support import ROOT
from support.command import Result
from support.environment import clean_env

PACKAGE = ROOT / "clients/python"


def run(*argv, cwd, env=None, timeout=110):
    env = clean_env(cwd, {"PIP_CONFIG_FILE": "/dev/null"} | (env or {}))
    env["PIP_DISABLE_PIP_VERSION_CHECK"] = "1"
    done = subprocess.run(
        list(map(str, argv)),
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    return Result(done.returncode, done.stdout, done.stderr)


def python(*args, **options):
    return run(sys.executable, *args, **options)


def make_wheel(name, version="1.0", code=""):
    """The filename and bytes of a wheel that holds one module."""
    module = name.replace("-", "_")
    info = f"{module}-{version}.dist-info"
    files = {
        f"{module}.py": code,
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/RECORD": "",
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, text in files.items():
            archive.writestr(zipfile.ZipInfo(path), text)
    return f"{module}-{version}-py3-none-any.whl", content.getvalue()
