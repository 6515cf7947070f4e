import contextlib

import pytest

from .helpers import POLICY, SETTINGS, start
from .issuer import Issuer


@pytest.fixture
def new_issuer():
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(Issuer(**options))


@pytest.fixture
def issuer(new_issuer):
    return new_issuer()


@pytest.fixture
def site(new_site, sqlite_db, issuer):
    """On SQLite, with the users root, ann and ben, and `issuer` under the name ci."""
    return new_site(sqlite_db.settings | SETTINGS | issuer.settings("ci")).load(POLICY)


@pytest.fixture
def d(site):
    return start(site)


@pytest.fixture(params=["sqlite", "postgres", "mariadb", "secrets_manager"])
def store(request, new_site, issuer):
    """The same as `site`, on each store."""
    settings = SETTINGS | issuer.settings("ci")
    if request.param == "secrets_manager":
        moto = request.getfixturevalue("moto")
        return new_site(moto.new_settings() | settings, moto.client_env()).load(POLICY)
    database = request.getfixturevalue(f"{request.param}_db")
    return new_site(database.settings | settings).load(POLICY)
