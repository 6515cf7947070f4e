"""Keeps the developer's settings, proxies and AWS account out of the tests."""

import os

from .paths import SEARCH_PATH
from .ports import free_port

# Nothing listens on this endpoint, so a test that forgets moto fails without leaving the machine.
_AWS = {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_REGION": "us-east-1",
    "AWS_ENDPOINT_URL": f"http://127.0.0.1:{free_port()}",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}

_INHERITED = ("LLVM_PROFILE_FILE", "RUST_BACKTRACE", "TMPDIR")


def clean_env(home, extra=None):
    """The whole environment of a child process. None in `extra` unsets a variable."""
    env = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    env |= {"PATH": SEARCH_PATH, "HOME": home, "LANG": "C.UTF-8", **_AWS, **(extra or {})}
    return {name: str(value) for name, value in env.items() if value is not None}


def isolate_this_process():
    """The same for the clients that run inside pytest, such as boto3 and PyPICloud."""
    for name in list(os.environ):
        if name.startswith(("AWS_", "PPC_", "PG")) or name.upper().endswith("_PROXY"):
            del os.environ[name]
    os.environ.update(_AWS)
