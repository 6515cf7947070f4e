"""Pictures of the pages, with the tests' sample policy. scripts/screenshot runs this."""

import contextlib
import functools
import sys
import tempfile
from pathlib import Path

from support import command
from support.daemon import Daemon
from support.database import sqlite_database
from support.paths import ROOT
from support.site import Site

from . import sample
from .browser import NARROW, WIDE, chromium, log_in, tour


def start_daemon(stack):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

    def daemon(*args, **options):
        return stack.enter_context(Daemon(folder / "daemon", *args, **options)).start()

    settings = sqlite_database(folder / "access.db").settings | sample.SETTINGS
    run = functools.partial(command.run, cwd=folder)
    site = Site(folder / "site.ini", settings, None, daemon, run)
    return sample.fill(sample.start(site.load(sample.POLICY)))


def main(folder=None):
    with contextlib.ExitStack() as stack:
        url, browser = start_daemon(stack).public.url, stack.enter_context(chromium())
        if folder is None:
            page = log_in(browser.new_page(viewport=WIDE), url, "root")
            page.goto(f"{url}/_/package?package=acme-tools")
            page.screenshot(path=ROOT / "docs/images/package.png")
            return
        for width, viewport in ("wide", WIDE), ("narrow", NARROW):
            page = browser.new_page(viewport=viewport)
            for name in tour(page, url):
                for scheme in "light", "dark":
                    page.emulate_media(color_scheme=scheme)
                    page.screenshot(path=f"{folder}/{width}-{scheme}-{name}.png", full_page=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
