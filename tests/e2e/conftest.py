"""The fixtures that every end-to-end test can use."""

import contextlib
import functools
import itertools

import pytest

from support import command, environment
from support.certs import Authority
from support.daemon import Daemon
from support.database import sqlite_database
from support.fault_proxy import FaultProxy
from support.mariadb import MariaDB
from support.moto import Moto
from support.postgres import Postgres
from support.process import Process
from support.site import Site


def pytest_configure():
    environment.isolate_this_process()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    for process in Process.open:
        process.mark_log()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.failed:
        for process in Process.open:
            if lines := process.log_since_mark().splitlines():
                report.sections.append((f"log of {process.name}", "\n".join(lines[-60:])))
    return report


# pkgauth


@pytest.fixture
def pkgauth(tmp_path):
    """pkgauth(*args, stdin=, env=) runs one command in tmp_path."""
    return functools.partial(command.run, cwd=tmp_path)


def _daemon_factory(folder):
    numbers = itertools.count(1)
    with contextlib.ExitStack() as stack:

        def start(config=None, *args, wait=True, **options):
            daemon = Daemon(folder / f"daemon{next(numbers)}", config, *args, **options)
            return stack.enter_context(daemon).start(wait=wait)

        yield start


@pytest.fixture
def daemon(tmp_path):
    """daemon(config, *args, env=, listen=, wait=) starts a Daemon that ends with the test."""
    yield from _daemon_factory(tmp_path)


@pytest.fixture(scope="module")
def module_daemon(tmp_path_factory):
    """The same factory, for a daemon that a module's tests share."""
    yield from _daemon_factory(tmp_path_factory.mktemp("module"))


@pytest.fixture
def new_site(tmp_path, daemon, pkgauth):
    """new_site(settings, env) is a Site."""
    numbers = itertools.count(1)

    def make(settings, env=None):
        return Site(tmp_path / f"site{next(numbers)}.ini", settings, env, daemon, pkgauth)

    return make


# Servers: each starts on first use and lasts for the whole run.


@pytest.fixture(scope="session")
def _shared_servers():
    return []


@pytest.fixture(scope="session")
def share(_shared_servers):
    """share(server) starts a Process, and revives it after any test that stops or freezes it."""
    with contextlib.ExitStack() as stack:

        def start(server):
            _shared_servers.append(stack.enter_context(server).start())
            return server

        yield start


@pytest.fixture(autouse=True)
def _revive_shared_servers(_shared_servers):
    yield
    for server in _shared_servers:
        server.revive()


@pytest.fixture(scope="session")
def ca(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ca"))


@pytest.fixture(scope="session")
def postgres(share):
    return share(Postgres())


@pytest.fixture(scope="session")
def postgres_tls(share, ca):
    return share(Postgres(tls=ca.issue()))


@pytest.fixture(scope="session")
def mariadb(share):
    return share(MariaDB())


@pytest.fixture(scope="session")
def mariadb_tls(share, ca):
    return share(MariaDB(tls=ca.issue()))


@pytest.fixture(scope="session")
def moto(share):
    return share(Moto())


# Databases: each is empty, and the test's own.


@pytest.fixture
def sqlite_db(tmp_path):
    return sqlite_database(tmp_path / "access.db")


@pytest.fixture
def postgres_db(postgres):
    with postgres.create_database() as database:
        yield database


@pytest.fixture
def mariadb_db(mariadb):
    with mariadb.create_database() as database:
        yield database


@pytest.fixture(params=["sqlite", "postgres", "mariadb"])
def database(request):
    """Runs the test once on each engine."""
    return request.getfixturevalue(f"{request.param}_db")


# Faults


@pytest.fixture
def fault_proxy():
    """fault_proxy(port) starts a FaultProxy in front of a loopback port."""
    with contextlib.ExitStack() as stack:
        yield lambda port: stack.enter_context(FaultProxy(port))
