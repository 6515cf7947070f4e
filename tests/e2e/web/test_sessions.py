"""How long a session lasts, and where it works."""

import json
import time

import pytest

from public.test_addresses import RESOURCE_EXHAUSTED, until_limited
from support.waiting import eventually

from .sample import start
from .visitor import SESSION, Visitor, snippet, text_of


def test_a_session_works_on_any_replica_and_writes_nothing(site, sqlite_db):
    first, second = start(site), start(site)
    before = site.export()
    ann = first.visitor("ann").at(second.public)
    assert ann.is_logged_in()
    assert site.export() == before
    assert ann.post("/_/tokens/create", name="laptop").status == 200

    stranger = start(site.configure({"auth.signing_key": "the-key-of-another-installation"}))
    assert not ann.at(stranger.public).is_logged_in()


def test_with_no_signing_key_a_session_works_on_its_own_daemon(site):
    del site.settings["auth.signing_key"]
    site.configure({})
    assert not start(site).visitor("ann").at(start(site).public).is_logged_in()


def test_an_altered_cookie_is_no_session(d):
    ann = d.visitor("ann")
    sealed = ann.cookies[SESSION]
    altered = sealed[:30] + ("A" if sealed[30] != "A" else "B") + sealed[31:]
    for value in altered, sealed[:-4], sealed[:3], "%00", "é":
        ann.cookies[SESSION] = value
        assert not ann.is_logged_in()


@pytest.mark.parametrize("secure", [False, True])
def test_cookie_attributes(site, ca, secure):
    d = start(site, tls=ca.issue() if secure else None)
    reply = Visitor(d.public).post("/_/login", username="ann", password="ann-pw")
    attributes = set(reply.headers["Set-Cookie"].split("; ")[1:])
    assert attributes == {"Path=/_/", "HttpOnly", "SameSite=Lax", *["Secure"] * secure}


def test_the_idle_limit(site):
    d = start(site.configure({"pkgauth.web.session_idle": "4s"}))
    busy = d.visitor("ann")
    idle, until = busy.at(d.public), time.monotonic() + 5.5
    while time.monotonic() < until:
        assert busy.is_logged_in()
        time.sleep(0.2)
    assert not idle.is_logged_in()


def test_the_absolute_limit(site):
    ann = start(site.configure({"pkgauth.web.session_lifetime": "4s"})).visitor("ann")
    eventually(lambda: not ann.is_logged_in(), within=10, every=0.2)


def test_logging_out_ends_a_copy_of_the_cookie_too(d):
    ann = d.visitor("ann")
    copy = ann.at(d.public)
    assert "You are logged out" in ann.submit("/_/logout")
    assert SESSION not in ann.cookies
    assert not copy.is_logged_in()


def test_a_new_password_ends_the_other_sessions_on_every_replica(site, d):
    here, replica = d.visitor("ann"), start(site)
    there, new = replica.visitor("ann"), {"password": "another-pw", "repeated": "another-pw"}
    assert "not your current password" in text_of(here.post("/_/password", current="x", **new))
    assert "Your password is changed" in here.submit("/_/password", current="ann-pw", **new)
    eventually(lambda: not there.is_logged_in())
    assert here.at(replica.public).is_logged_in()


@pytest.mark.parametrize("command", ["user disable ann", "user remove ann"])
def test_a_session_ends_with_its_user(site, d, command):
    backup = json.dumps(site.export())
    ann, unused = d.visitor("ann"), d.visitor("ann")
    d.as_root(command).ok()
    assert not ann.is_logged_in()
    if "remove" in command:
        d.as_root("import --replace", stdin=backup).ok()
    else:
        d.as_root("user enable ann").ok()
    assert not ann.is_logged_in() and not unused.is_logged_in()
    d.visitor("ann")


def test_admin_status_is_read_for_each_request(d):
    root, eve = d.visitor("root"), d.visitor("eve")
    for wanted, status in ("yes", 200), ("", 403):
        root.submit("/_/user/promote", user="eve", on=wanted, confirmed="yes")
        assert eve.get("/_/users").status == status


def test_only_a_password_of_an_approved_user_logs_in(d):
    token = snippet(d.visitor("ann").post("/_/tokens/create", name="read-only"))
    for name, password in ("ann", token), ("__token__", token), ("dee", "dee-pw"), ("builds", ""):
        visitor = Visitor(d.public)
        assert visitor.post("/_/login", username=name, password=password).status == 403
        assert SESSION not in visitor.cookies
    assert d.public.get("/_/tokens", login=("ann", "ann-pw")).status == 303


@pytest.mark.parametrize(
    "asked, reached",
    [
        ("/_/package?package=acme-tools", "/_/package?package=acme-tools"),
        ("//elsewhere.example/", "/_/"),
        ("https://elsewhere.example/_/", "/_/"),
        ("/_/../packages/x.html", "/_/"),
        ("/_/?a\r\nSet-Cookie: b=c", "/_/"),
    ],
)
def test_a_login_leads_only_to_our_pages(site, asked, reached):
    visitor = Visitor(start(site).public)
    reply = visitor.post("/_/login", username="ann", password="ann-pw", next=asked)
    assert reply.headers["Location"] == reached


def test_logins_count_toward_the_limit_by_address(site):
    public = start(site).public

    def guess(number):
        reply = Visitor(public).post("/_/login", username=f"user{number}", password="wrong")
        return RESOURCE_EXHAUSTED if reply.status == 429 else None, text_of(reply)

    assert until_limited(guess) >= 24
