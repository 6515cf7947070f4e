"""Hashes and files from Apache's real `htpasswd`."""

import functools
import subprocess

from .accounts import login
from .site import dump

FLAGS = {"bcrypt": "B", "sha256": "2", "sha512": "5", "apr1": "m", "sha1": "s", "des": "d"}
WEAK_PREFIXES = ("$apr1$", "{SHA}")


@functools.cache
def apache_hash(scheme, password):
    argv = ["htpasswd", f"-ni{FLAGS[scheme]}", "user"]
    done = subprocess.run(argv, input=password.encode(), capture_output=True, check=True)
    return done.stdout.decode().strip().removeprefix("user:")


def htpasswd(**schemes):
    """A file's text. Each user has their usual password, in the scheme given."""
    return "".join(
        f"{name}:{apache_hash(scheme, login(name)[1])}\n" for name, scheme in schemes.items()
    )


def with_weak_hashes(*names, admins=("root",)):
    """A dump in which these users have their usual password as an `$apr1$` hash."""
    data = dump(names, admins=admins)
    for user in data["users"]:
        if user["username"] in names:
            user["password"] = apache_hash("apr1", login(user["username"])[1])
    return data


def stored_hashes(site):
    return {user["username"]: user["password"] for user in site.export()["users"]}
