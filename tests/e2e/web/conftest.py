import contextlib

import pytest

from . import sample
from .browser import chromium


@pytest.fixture
def site(new_site, sqlite_db):
    return new_site(sqlite_db.settings | sample.SETTINGS).load(sample.POLICY)


@pytest.fixture
def d(site):
    return sample.fill(sample.start(site))


# Not for the whole run: while Playwright is open, other tests cannot start an event loop.
@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def new_page(browser):
    """new_page(**options) is a tab with cookies of its own."""
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(browser.new_context(**options)).new_page()
