"""Asks pkgauth and PyPICloud's own driver to open one URL."""

import json
import os
from unittest import mock

import sqlalchemy

from support.ini import write_config

from .helpers import dump


def sql(url):
    return {"pypi.auth": "sql", "auth.db.url": url}


class Clients:
    """Each database has one user besides root, whose name says which database was reached."""

    def __init__(self, pkgauth, home):
        self._pkgauth, self.home = pkgauth, home
        # A URL that loses its host must not lead to a server that is installed on this machine.
        self._env = {"HOME": home, "PGHOST": home, "PGSYSCONFDIR": home / "none"}

    def _run(self, url, *args, **options):
        config = write_config(self.home / "clients.ini", sql(url))
        return self._pkgauth(*args, "--config", config, **options)

    def mark(self, url, name):
        self._run(url, "import", stdin=json.dumps(dump([name]))).ok()

    def export(self, url, **env):
        return self._run(url, "export", env=self._env | env)

    def driver_reaches(self, url, **env):
        """None if the driver refuses."""
        env = {name: str(value) for name, value in (self._env | env).items()}
        try:
            with mock.patch.dict(os.environ, env):
                engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.pool.NullPool)
                with engine.connect() as connection:
                    query = "SELECT username FROM pypicloud_users WHERE username <> 'root'"
                    return connection.execute(sqlalchemy.text(query)).scalar_one()
        except sqlalchemy.exc.OperationalError:
            return None

    def pkgauth_reaches(self, url, **env):
        (name,) = {user["username"] for user in self.export(url, **env).json()["users"]} - {"root"}
        return name

    def both_reach(self, name, url, **env):
        assert self.driver_reaches(url, **env) == name, (url, env)
        assert self.pkgauth_reaches(url, **env) == name, (url, env)

    def pkgauth_refuses(self, words, url, **env):
        refused = self.export(url, **env)
        assert refused.returncode in (2, 3), (url, env)
        assert words in refused.stderr, (url, env)

    def both_refuse(self, words, url, **env):
        assert self.driver_reaches(url, **env) is None, (url, env)
        self.pkgauth_refuses(words, url, **env)
