"""A directory for each test."""

import contextlib
import os

import pytest

from support.ini import write_config
from support.openldap import OpenLDAP

from .helpers import PASSWORDS


def pytest_collection_modifyitems(config, items):
    """Without root, Samba cannot run. In CI that is a failure; elsewhere it is announced."""
    if os.geteuid() == 0 or os.environ.get("CI"):
        return
    if left_out := [item for item in items if "samba" in getattr(item, "fixturenames", ())]:
        items[:] = [item for item in items if item not in left_out]
        config.hook.pytest_deselected(items=left_out)
        message = f"{len(left_out)} Active Directory tests are deselected: Samba needs root"
        config.issue_config_time_warning(pytest.PytestWarning(message), stacklevel=1)


@pytest.fixture
def openldap():
    """openldap(users, admins, **options) starts a server that ends with the test."""
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(OpenLDAP(*args, **options)).start()


@pytest.fixture
def directory(openldap):
    return openldap(PASSWORDS, admins=["root"])


@pytest.fixture
def run(pkgauth, tmp_path):
    """run(config, *args) runs a command on those settings."""

    def run(config, *args, **options):
        return pkgauth(*args, "--config", write_config(tmp_path / "ldap.ini", config), **options)

    return run
