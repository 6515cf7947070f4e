"""TLS, outages, failover and referrals."""

import time

import pytest

from support import eventually, free_port
from support.certs import Authority
from support.openldap import GROUPS, PEOPLE, SERVICE, SUFFIX, user_dn

from .helpers import (
    ANN,
    BEN,
    PASSWORDS,
    ROOT,
    by_search,
    groups,
    health_becomes,
    logs_in,
    refer,
    settings,
    unavailable,
)


def local(port):
    return f"ldap://127.0.0.1:{port}"


@pytest.mark.parametrize("start_tls", [False, True], ids=["ldaps", "start_tls"])
class TestTls:
    def over_tls(self, server, start_tls, **more):
        url = server.url if start_tls else server.ldaps_url
        return settings(server, url=url, start_tls=start_tls, **more)

    def test_a_private_ca_is_trusted_when_named(self, start_tls, openldap, ca, daemon):
        server = openldap(PASSWORDS, tls=ca.issue(), extra="security tls=1")
        assert logs_in(daemon(self.over_tls(server, start_tls, ca_file=ca.cert)), *ANN)
        assert logs_in(daemon(self.over_tls(server, start_tls, ignore_cert=True)), *ANN)
        by_system = daemon(self.over_tls(server, start_tls), env={"SSL_CERT_FILE": ca.cert})
        assert logs_in(by_system, *ANN)
        assert "auth.ldap.start_tls" in unavailable(daemon(settings(server)))

    @pytest.mark.parametrize("flaw", ["issuer", "name", "expiry"])
    def test_a_bad_certificate_gets_no_password(
        self, start_tls, flaw, openldap, ca, daemon, tmp_path
    ):
        certificate = {
            "issuer": Authority(tmp_path / "other").issue(),
            "name": ca.issue("elsewhere.example.org"),
            "expiry": ca.issue(days=-1),
        }[flaw]
        server = openldap(PASSWORDS, tls=certificate)
        d = daemon(self.over_tls(server, start_tls, ca_file=ca.cert))
        assert "auth.ldap.ca_file" in unavailable(d)
        assert server.binds(SERVICE) == 0


def test_a_refused_start_tls_never_falls_back_to_plain_text(directory, daemon):
    assert "auth.ldap.start_tls" in unavailable(daemon(settings(directory, start_tls=True)))
    assert directory.binds(SERVICE) == 0


def test_a_wrong_service_password_is_not_the_users_fault(directory, daemon):
    d = daemon(settings(directory, service_password="wrong"))
    assert "auth.ldap.service_password" in unavailable(d)
    assert d.health("backend.ldap") == "NOT_SERVING"


def test_the_next_login_works_after_the_directory_restarts(directory, daemon):
    d = daemon(settings(directory))
    assert logs_in(d, *ANN)
    directory.restart()
    assert logs_in(d, *BEN)


def test_it_starts_while_the_directory_is_down_and_health_follows_it(directory, daemon):
    directory.stop()
    d = daemon(settings(directory))
    assert d.health("backend.ldap") == "NOT_SERVING"
    directory.start()
    health_becomes(d, "SERVING")
    directory.stop()
    health_becomes(d, "NOT_SERVING")
    assert d.health() == "SERVING"
    assert PEOPLE not in directory.log()


def test_cached_logins_and_anonymous_requests_go_on_in_an_outage(directory, daemon):
    d = daemon(settings(directory) | {"pypi.default_read": "everyone"})
    assert logs_in(d, *ANN)
    directory.stop()
    assert d.allowed("foo", "read", *ANN)
    assert d.allowed("foo", "read")
    for login in [BEN, ("ann", "another"), ("nobody", "pw")]:
        unavailable(d, login)
    directory.start()
    assert logs_in(d, *BEN)


@pytest.mark.parametrize("fault", ["freeze", "cut", "garbage"])
def test_a_broken_server_is_unavailable_within_the_timeout(fault, directory, fault_proxy, daemon):
    proxy = fault_proxy(directory.port)
    d = daemon(settings(directory, url=local(proxy.port), timeout=1))
    eventually(lambda: logs_in(d, *ANN), within=30)
    getattr(proxy, fault)()
    for login in [BEN, ("ann", "another")]:
        began = time.monotonic()
        unavailable(d, login)
        assert time.monotonic() - began < 4
    proxy.heal()
    eventually(lambda: logs_in(d, *BEN), within=30)


def test_the_second_url_is_used_until_all_are_down(directory, daemon):
    refusing = local(free_port())
    d = daemon(settings(directory, url=f"{refusing}, {directory.url}"))
    assert logs_in(d, *ANN)
    assert d.health("backend.ldap") == "SERVING"
    directory.stop()
    message = unavailable(d, BEN)
    assert refusing in message
    assert directory.url in message


def test_a_silent_server_is_left_and_taken_back_when_it_recovers(openldap, daemon):
    first, second = openldap(PASSWORDS), openldap(PASSWORDS)
    d = daemon(settings(first, url=[first.url, second.url], timeout=2, cache_time=0))
    assert logs_in(d, *ANN)
    first.freeze()
    assert logs_in(d, *BEN)
    assert second.binds(user_dn("ben")) == 1
    first.thaw()
    eventually(lambda: logs_in(d, *ROOT) and first.binds(user_dn("root")), within=30, every=0.5)


class TestReferrals:
    EVE = ("eve", "eve-secret")

    @pytest.fixture
    def abroad(self, directory, openldap):
        server = openldap(dict([self.EVE]))
        refer(directory, "abroad", f"{server.url}/{PEOPLE}")
        return server

    @pytest.mark.parametrize("mode", ["search", "dn"])
    def test_one_to_a_named_host_is_followed(self, mode, directory, openldap, daemon):
        server = openldap()
        unit = server.add(f"ou=far away,{SUFFIX}", objectClass="organizationalUnit")
        eve = server.add_user(*self.EVE, dn=f"uid=eve,{unit}")
        refer(directory, "far away", f"{server.url}/{unit.replace(' ', '%20')}")
        where = by_search() if mode == "search" else {"user_dn_format": f"uid={{username}},{unit}"}
        d = daemon(settings(directory, **where, referral_urls=server.url))
        assert logs_in(d, *self.EVE)
        assert not logs_in(d, "eve", "wrong")
        assert (server.binds(eve), directory.binds(eve)) == (2, 0)

    def test_one_to_another_host_is_not(self, directory, abroad, daemon):
        d = daemon(settings(directory, **by_search()))
        assert logs_in(d, *ANN)
        assert not logs_in(d, *self.EVE)
        assert abroad.binds(SERVICE) == 0

    @pytest.mark.parametrize("ignore", [True, False])
    def test_ignore_referrals_stops_even_a_named_one(self, ignore, directory, abroad, daemon):
        urls = [directory.url, abroad.url]
        d = daemon(settings(directory, **by_search(), url=urls, ignore_referrals=ignore))
        assert logs_in(d, *self.EVE) != ignore

    def test_a_dead_one_fails_only_a_login_that_needs_it(self, directory, abroad, daemon):
        directory.add_group("staff", user_dn("ann"))
        abroad.stop()
        config = settings(directory, **by_search(), referral_urls=abroad.url, group_base_dn=SUFFIX)
        d = daemon(config)
        assert groups(d, *ANN) == ["staff"]
        assert abroad.url in unavailable(d, self.EVE)
        assert d.health("backend.ldap") == "SERVING"

    def test_groups_are_gathered_through_them(self, directory, openldap, daemon):
        server = openldap()
        server.add_group("far", user_dn("ann"))
        directory.add_group("near", user_dn("ann"))
        refer(directory, "abroad", f"{server.url}/{GROUPS}")
        d = daemon(settings(directory, referral_urls=server.url, group_base_dn=SUFFIX))
        assert groups(d, *ANN) == ["far", "near"]

    def test_one_to_an_empty_server_is_no_answer(self, directory, openldap, daemon):
        server = openldap()
        server.delete(PEOPLE)
        refer(directory, "abroad", f"{server.url}/{PEOPLE}")
        d = daemon(settings(directory, **by_search(), referral_urls=server.url))
        assert "auth.ldap.referral_urls" in unavailable(d, self.EVE)

    def test_a_ring_of_them_ends(self, directory, daemon):
        refer(directory, "ring", f"{directory.url}/{SUFFIX}")
        assert not logs_in(daemon(settings(directory, **by_search())), *self.EVE)
        assert directory.searches("(uid=eve)") == 2
