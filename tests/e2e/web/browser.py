"""Debian's Chromium, which can reach nothing but loopback."""

import contextlib

from playwright.sync_api import sync_playwright

from support.accounts import login
from support.paths import program

WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 375, "height": 700}


@contextlib.contextmanager
def chromium():
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
    with sync_playwright() as playwright:
        options = {"executable_path": program("chromium"), "args": [only_loopback]}
        with contextlib.closing(playwright.chromium.launch(**options)) as browser:
            yield browser


def log_in(page, url, name):
    page.goto(url)
    page.get_by_label("Username").fill(name)
    page.get_by_label("Password").fill(login(name)[1])
    press(page, "Log in")
    return page


def press(scope, label):
    """Presses a button, and waits for the page that follows."""
    page = getattr(scope, "page", scope)
    with page.expect_navigation():
        scope.get_by_role("button", name=label, exact=True).click()


def follow(page, label):
    with page.expect_navigation():
        page.get_by_role("link", name=label, exact=True).first.click()


def section(page, heading):
    return page.locator("section", has=page.get_by_role("heading", name=heading, exact=True))


def tour(page, url):
    """Opens each kind of page of the sample in turn, and yields a name for it."""
    for name in "login", "invitation", "register":
        page.goto(f"{url}/_/{name}")
        yield name
    log_in(page, url, "nobody")
    yield "wrong-password"
    log_in(page, url, "root")
    for name, path in {
        "access": "",
        "password": "password",
        "packages": "packages",
        "package": "package?package=acme-tools",
        "new-namespace": "package?package=acme-*",
        "users": "users",
        "user": "user?user=ann",
        "service-account": "user?user=builds",
        "groups": "groups",
        "group": "group?group=developers",
        "all-tokens": "all-tokens",
        "publishers": "publishers",
        "github-publisher": "new-publisher?platform=github",
        "other-publisher": "new-publisher?platform=other",
        "check": "check?user=ben&action=write&package=acme-tools",
        "system": "system",
        "not-found": "nothing",
        "tokens": "tokens",
    }.items():
        page.goto(f"{url}/_/{path}")
        yield name
    press(page, "Rotate laptop")
    yield "question"
    press(page, "Rotate token")
    yield "new-token"
