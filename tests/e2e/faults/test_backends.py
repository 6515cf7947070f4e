"""Each networked backend fails in each way, under load: no wrong answer, and no restart needed."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import eventually
from support.accounts import login
from support.database import PASSWORD
from support.openldap import SERVICE_PASSWORD, OpenLDAP
from support.remote_server import RemoteServer
from support.site import dump

from .traffic import Traffic

POLICY = dump(["ann", "ben"], grants=["secret user ann r"])
PASSWORDS = dict(map(login, ["ann", "ben", "root"]))
# Short, so that each fault reaches requests rather than hiding behind a cache.
SHORT_MEMORY = {"pkgauth.max_stale": "2s"}


class Subject:
    """A daemon whose backend is behind a fault proxy."""

    def __init__(self, name, site, proxy, stop, start):
        self.name, self.site, self.proxy = name, site, proxy
        self.stop_backend, self.start_backend = stop, start
        self.d = site.configure(SHORT_MEMORY).start()
        self.editable = self.d.root.GetBackend().editable


@pytest.fixture
def subjects(new_site, fault_proxy, postgres_db, mariadb_db, moto):
    def sql(database):
        proxy, server = fault_proxy(database.server.port), database.server
        site = new_site(database.via(port=proxy.port).settings).load(POLICY)
        return Subject(database.engine, site, proxy, server.kill, server.start)

    def without_restart(name, site, proxy):
        # These two servers would forget their data, so the port closes and opens instead.
        return Subject(name, site, proxy, proxy.refuse, proxy.heal)

    with OpenLDAP(PASSWORDS, ["root"]) as ldap, RemoteServer(POLICY, PASSWORDS) as remote:
        to_ldap, to_remote, to_moto = (fault_proxy(s.port) for s in (ldap.start(), remote, moto))
        ldap_settings = {"auth.ldap.fallback": "config", "auth.ldap.cache_time": 1}
        ldap_site = new_site(ldap.settings(to_ldap.port) | ldap_settings).paste(POLICY)
        remote_site = new_site(remote.settings(to_remote.port) | {"pkgauth.remote.cache_time": 1})
        secret_site = new_site(moto.new_settings(), moto.client_env(to_moto.port)).load(POLICY)
        yield [
            sql(postgres_db),
            sql(mariadb_db),
            Subject("ldap", ldap_site, to_ldap, ldap.kill, ldap.start),
            without_restart("remote", remote_site, to_remote),
            without_restart("secrets manager", secret_site, to_moto),
        ]


@contextlib.contextmanager
def fault(subject, kind):
    if kind == "restart":
        subject.stop_backend()
        yield
        subject.start_backend()
    else:
        getattr(subject.proxy, kind)()
        yield
        subject.proxy.heal()


def survive(subject, kind):
    with Traffic(subject.d, subject.editable).running() as traffic:
        before = traffic.counts.copy()
        eventually(lambda: traffic.flows_since(before), within=30)
        with fault(subject, kind):
            if kind == "slow":
                time.sleep(3)
            else:
                failures = traffic.counts["undecided"]
                eventually(lambda: traffic.counts["undecided"] > failures + 8, within=60)
        before = traffic.counts.copy()
        eventually(lambda: traffic.flows_since(before), within=60)

    if subject.editable:
        assert set(traffic.acknowledged) <= set(subject.site.export()["groups"])
    assert subject.d.running
    for secret in (PASSWORD, SERVICE_PASSWORD, *PASSWORDS.values(), "$6$"):
        assert secret not in subject.d.log()


@pytest.mark.timeout(300)
@pytest.mark.parametrize("kind", ["refuse", "freeze", "slow", "cut", "garbage", "restart"])
def test_every_backend_fails_closed_and_recovers(subjects, kind):
    # Side by side, because most of the time goes in waiting for time-outs.
    with ThreadPoolExecutor(len(subjects)) as pool:
        outcomes = {subject.name: pool.submit(survive, subject, kind) for subject in subjects}
    failures = {name: repr(run.exception()) for name, run in outcomes.items() if run.exception()}
    assert failures == {}
