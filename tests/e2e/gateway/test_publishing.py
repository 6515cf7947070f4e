"""uv, twine, poetry, pdm, hatch and flit, over TLS, through the gateway to pypiserver."""

import re

import pytest

from .indexes import Pypiserver
from .publishers import CLIENTS, Project

# More than the sockets' buffers hold, so that a refusal comes while the client is still sending.
SIZE = 20_000_000


@pytest.fixture(scope="module")
def index(module_run):
    return module_run(Pypiserver("gunicorn", "--overwrite"))


@pytest.fixture(scope="module")
def front(module_gateway, index, ca):
    return module_gateway(index, {"package.by-*.user.ann": "rw"}, tls=ca.issue())


@pytest.mark.parametrize("client", CLIENTS)
def test_a_client_publishes_and_sees_each_refusal(front, index, ca, tmp_path, client):
    project = Project(tmp_path, f"by-{client}", SIZE)

    def publish(user, password):
        return project.publish(client, f"{front.url}/", user, password, ca=ca.cert)

    def assert_refused(done, status):
        assert done.returncode != 0
        assert re.search(rf"\b{status}\b", done.stdout)

    before = index.files()
    assert_refused(publish("ann", "wrong"), 401)
    assert_refused(publish("ben", "ben-pw"), 403)
    assert index.files() == before
    assert publish("ann", "ann-pw").returncode == 0
    assert (index.packages / project.wheel.name).read_bytes() == project.wheel.read_bytes()
    assert_refused(publish("ann", "ann-pw"), 409)


def test_poetry_can_skip_a_file_that_exists(front, index, ca, tmp_path):
    project = Project(tmp_path, "by-now")
    (index.packages / project.wheel.name).write_text("first")
    done = project.publish("poetry", front.url, "ann", "ann-pw", "--skip-existing", ca=ca.cert)
    assert done.returncode == 0
    assert (index.packages / project.wheel.name).read_text() == "first"
