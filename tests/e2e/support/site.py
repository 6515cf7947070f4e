"""One installation on any backend, for tests whose body is the same on all of them."""

import json

from .accounts import login, stored_hash
from .ini import ini, write_config

ROOT_LOGIN = login("root")


def dump(users=(), groups=None, grants=(), admins=("root",)):
    """A PyPICloud dump. Each grant is text, such as "foo user ann rw" or "bar group everyone r"."""
    packages = {"users": {}, "groups": {}}
    for grant in grants:
        package, kind, name, letters = [*grant.split(), ""][:4]
        words = [word for word in ("read", "write") if word[0] in letters]
        packages[f"{kind}s"].setdefault(package, {})[name] = words
    return {
        "allow_register": False,
        "version": "1.3.12",
        "users": [
            {"username": name, "password": stored_hash(name), "admin": name in admins}
            for name in sorted({*users, *admins})
        ],
        "pending_users": [],
        "groups": groups or {},
        "packages": packages,
    }


class Site:
    """Settings, and the commands and daemons that use them."""

    def __init__(self, path, settings, env, daemon, pkgauth):
        self.path, self.env = path, env
        self.settings = {"auth.rounds": 1000} | settings
        self._daemon, self._pkgauth = daemon, pkgauth
        self._pasted = ""
        self.configure({})

    def configure(self, settings):
        self.settings |= settings
        write_config(self.path, (ini(self.settings) + self._pasted).encode())
        return self

    def run(self, command, *args, **options):
        """A command that goes straight to the store."""
        return self._pkgauth(command, "--config", self.path, *args, env=self.env, **options)

    def load(self, data):
        self.run("import", stdin=json.dumps(data)).ok()
        return self

    def paste(self, data):
        """Puts a dump into the config file."""
        self._pasted += self.run("import", stdin=json.dumps(data)).ok().stdout
        return self.configure({})

    def export(self):
        return self.run("export").json()

    def start(self, *args, **options):
        """A daemon, with `root` as a stub of AdminService and `as_root` to run a command."""
        d = self._daemon(self.path, *args, env=self.env, **options)
        d.root = d.admin.as_user(*ROOT_LOGIN)
        user, password = ROOT_LOGIN
        d.as_root = lambda line, **more: d.cli(*line.split(), user=user, password=password, **more)
        return d
