"""The Python package, from source for the tests themselves and as a wheel for what they start."""

import contextlib
import itertools
import os
import shutil
import sys

import pytest

from .pypicloud import PyPICloud
from .tools import PACKAGE, python

sys.path.insert(0, str(PACKAGE / "src"))


@pytest.fixture(autouse=True)
def _no_client_variables(monkeypatch):
    for name in list(os.environ):
        if name.startswith("PKGAUTH_"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    litter = shutil.ignore_patterns("build", "*.egg-info", "__pycache__")
    source = shutil.copytree(PACKAGE, folder / "source", ignore=litter)
    python("-m", "build", "--no-isolation", "--outdir", folder, source, cwd=folder).ok()
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="session")
def installed(wheel):
    """A folder for PYTHONPATH, into which pip has installed the wheel."""
    target = wheel.parent / "installed"
    install = ["install", "--no-index", "--no-deps", "--target", target, wheel]
    python("-m", "pip", *install, cwd=wheel.parent).ok()
    return target


def _pypicloud_factory(folder, installed):
    numbers = itertools.count(1)
    with contextlib.ExitStack() as stack:

        def start(settings=None, **options):
            site = PyPICloud(folder / f"pypicloud{next(numbers)}", installed, settings, **options)
            return stack.enter_context(site).start()

        yield start


@pytest.fixture
def pypicloud(tmp_path, installed):
    """pypicloud(settings, server=, env=) starts a real PyPICloud that uses the backend."""
    yield from _pypicloud_factory(tmp_path, installed)


@pytest.fixture(scope="module")
def module_pypicloud(tmp_path_factory, installed):
    yield from _pypicloud_factory(tmp_path_factory.mktemp("site"), installed)
