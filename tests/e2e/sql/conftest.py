import json

import pytest

from support.ini import write_config
from support.oracle import Oracle

from .helpers import dump


@pytest.fixture
def direct(pkgauth, tmp_path):
    """direct(settings, *args) runs a command straight on the store."""

    def run(settings, *args, **options):
        config = write_config(tmp_path / "direct.ini", settings)
        return pkgauth(*args, "--config", config, **options)

    return run


@pytest.fixture
def seed(direct):
    """seed(database, ...) imports helpers.dump(...) with pkgauth."""

    def run(database, *args, **parts):
        direct(database.settings, "import", stdin=json.dumps(dump(*args, **parts))).ok()

    return run


@pytest.fixture
def pypicloud():
    """pypicloud(database, ...) has PyPICloud make the tables and load helpers.dump(...)."""

    def make(database, *args, **parts):
        oracle = Oracle(database.settings | {"auth.signing_key": "key", "auth.rounds": 1000})
        oracle.load(dump(*args, **parts))
        return oracle

    return make


@pytest.fixture(params=["postgres", "mariadb"])
def server_db(request):
    """Runs the test on each engine that has a server."""
    return request.getfixturevalue(f"{request.param}_db")
