"""Runs moto on a loopback port, with moves of AWSCURRENT behaving as AWS documents them."""

import functools
import sys
import threading

from moto.secretsmanager.models import SecretsManagerBackend
from moto.server import main

_move_stage = SecretsManagerBackend.update_secret_version_stage
_lock = threading.RLock()


def move_stage(self, secret_id, version_stage, remove_from_version_id, move_to_version_id):
    reply = _move_stage(self, secret_id, version_stage, remove_from_version_id, move_to_version_id)
    # Otherwise a read with no stage would go on returning the old version.
    if version_stage == "AWSCURRENT" and move_to_version_id:
        self.secrets[secret_id].set_default_version_id(move_to_version_id)
    return reply


def atomic(method):
    """moto serves each request on its own thread, so a read could see a label in mid-move."""

    @functools.wraps(method)
    def locked(*args, **kwargs):
        with _lock:
            return method(*args, **kwargs)

    return locked


if __name__ == "__main__":
    SecretsManagerBackend.update_secret_version_stage = move_stage
    for name in (
        "create_secret",
        "describe_secret",
        "get_secret_value",
        "put_secret_value",
        "update_secret",
        "update_secret_version_stage",
    ):
        setattr(SecretsManagerBackend, name, atomic(getattr(SecretsManagerBackend, name)))
    main(["--host", "127.0.0.1", "--port", sys.argv[1]])
