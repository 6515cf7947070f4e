import contextlib

import pytest

from .pod import Pod


@pytest.fixture
def pod():
    """pod(manifests, secrets=, env=) starts a Pod that has passed its probes."""
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(Pod(*args, **options)).start()
