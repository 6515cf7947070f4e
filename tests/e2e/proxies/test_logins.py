"""Logins as twine and pip really encode them."""

import pytest

from support import hashed

from .conftest import with_http
from .packages import Clients, wheel
from .servers import Envoy, Nginx, Pypiserver

JUERGEN = ("jürgen", "grüße§")


@pytest.fixture
def through(run, daemon, tmp_path):
    config = {"user.jürgen": hashed(JUERGEN[1]), "pypi.default_write": "authenticated"}
    auth, server = with_http(daemon, config), run(Pypiserver())
    return lambda proxy: Clients(run(proxy(auth, server.port)).url, tmp_path)


def test_a_login_in_latin_1_publishes_and_installs(through, tmp_path):
    envoy = through(Envoy)
    assert envoy.twine(JUERGEN, wheel(tmp_path, "acme")).returncode == 0
    assert envoy.pip(JUERGEN, "acme")
    assert through(Nginx).pip(JUERGEN, "acme")
