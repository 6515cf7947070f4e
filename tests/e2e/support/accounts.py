"""Config lines for users whose password is their name with `-pw` after it."""

import functools

from .api import pb
from .credentials import hashed


def login(name):
    return name, f"{name}-pw"


@functools.cache
def stored_hash(name):
    return hashed(login(name)[1])


def users(*names):
    return {f"user.{name}": stored_hash(name) for name in names}


def user_lines(*names):
    return "".join(f"{key} = {value}\n" for key, value in users(*names).items())


def reason(decision):
    return pb.Reason.Name(decision.reason).removeprefix("REASON_")
