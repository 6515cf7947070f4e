"""Runs moto on a loopback port, with moves of AWSCURRENT behaving as AWS documents them."""

import sys
import threading

from moto.secretsmanager.models import SecretsManagerBackend
from moto.server import main

_move_stage = SecretsManagerBackend.update_secret_version_stage
_lock = threading.Lock()


def move_stage(self, secret_id, version_stage, remove_from_version_id, move_to_version_id):
    # The move is a compare-and-swap, and moto serves each request on its own thread.
    with _lock:
        reply = _move_stage(
            self, secret_id, version_stage, remove_from_version_id, move_to_version_id
        )
        # Otherwise a read with no stage would go on returning the old version.
        if version_stage == "AWSCURRENT" and move_to_version_id:
            self.secrets[secret_id].set_default_version_id(move_to_version_id)
        return reply


if __name__ == "__main__":
    SecretsManagerBackend.update_secret_version_stage = move_stage
    main(["--host", "127.0.0.1", "--port", sys.argv[1]])
