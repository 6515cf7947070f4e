import functools

import pytest

from proxies.conftest import module_run, policy, run  # noqa: F401 (fixtures)
from proxies.packages import Clients
from support.public import PublicDaemon

from .indexes import INDEXES


class Gateway(PublicDaemon):
    """A daemon in front of `index`. Its users and rules are those of `policy()`, or `rules`."""

    def __init__(self, daemon, index, settings=None, *args, upstream=None, rules=None, **options):
        config = (policy() if rules is None else rules) | index.settings | (settings or {})
        super().__init__(daemon, config, "--upstream", upstream or index.upstream, *args, **options)
        self.index = index

    def send(self, method, target, user=None, headers=None, body=None):
        """Follows no redirect. A user is NAME, whose password is NAME-pw, or (NAME, PASSWORD)."""
        login = (user, f"{user}-pw") if isinstance(user, str) else user
        return self.request(method, target, body, headers, login)

    def fetch(self, target, user=None, headers=None):
        return self.send("GET", target, user, headers)

    def status(self, target, user=None, headers=None):
        return self.fetch(target, user, headers).status

    def clients(self, folder, prefix=""):
        return Clients(self.url + prefix, folder)


@pytest.fixture
def gateway(daemon):
    """gateway(index, settings, *args, upstream=, tls=) starts a Gateway that ends with the test."""
    return functools.partial(Gateway, daemon)


@pytest.fixture(scope="module")
def module_gateway(module_daemon):
    return functools.partial(Gateway, module_daemon)


@pytest.fixture(scope="module", params=INDEXES)
def index(request, module_run):  # noqa: F811
    """Each kind of index in turn, empty at first, and shared by a module's tests."""
    return module_run(INDEXES[request.param]())
