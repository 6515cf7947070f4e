"""One SQL database, on any engine."""

import dataclasses
import itertools

import sqlalchemy

from .process import Process

USER = "tester"
PASSWORD = "db-secret"


@dataclasses.dataclass(frozen=True)
class Database:
    """Leaving `with` drops it."""

    engine: str  # "sqlite", "postgres" or "mariadb"
    name: str
    url: str  # As SQLAlchemy, and so PyPICloud, spells it.
    server: "SqlServer | None" = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.server:
            self.server.revive()
            self.server.drop_database(self.name)

    @property
    def settings(self):
        return {"pypi.auth": "sql", "auth.db.url": self.url}

    def via(self, port=None, user=None, password=None):
        """The same database through another port, such as a proxy's, or as another account."""
        url = sqlalchemy.engine.make_url(self.url).set(port=port, username=user, password=password)
        return dataclasses.replace(self, url=url.render_as_string(hide_password=False))

    def execute(self, statement, **parameters):
        """Runs and commits one statement, with :name parameters. Returns its rows as tuples."""
        engine = sqlalchemy.create_engine(
            self.url, poolclass=sqlalchemy.pool.NullPool, isolation_level="AUTOCOMMIT"
        )
        with engine.connect() as connection:
            result = connection.execute(sqlalchemy.text(statement), parameters)
            return list(map(tuple, result)) if result.returns_rows else []

    def add_a_group(self, pkgauth):
        """Stores something, since the defaults allow nothing on a blank database."""
        content = '{"users": [], "groups": {"staff": []}, "packages": {}}'
        environment = {"PPC_PYPI_AUTH": "sql", "PPC_AUTH_DB_URL": self.url}
        pkgauth("import", stdin=content, env=environment).ok()

    def disconnect_all(self):
        """Makes the server close every connection to this database."""
        self.server.disconnect_all(self.name)


def sqlite_database(path):
    return Database("sqlite", path.name, f"sqlite:///{path}")


class SqlServer(Process):
    """What PostgreSQL and MariaDB share. USER is a superuser."""

    _numbers = itertools.count(1)

    def database(self, name):
        raise NotImplementedError

    def disconnect_all(self, name):
        raise NotImplementedError

    def execute(self, statement, **parameters):
        """Runs a statement outside any test's database."""
        return self.database(self.system_database).execute(statement, **parameters)

    def create_database(self, options=""):
        """`options` end the CREATE DATABASE statement, as in "COLLATE utf8mb4_bin"."""
        name = f"test_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.database(name)

    def drop_database(self, name):
        raise NotImplementedError

    def ready(self):
        try:
            return super().ready() and bool(self.execute("SELECT 1"))
        except sqlalchemy.exc.OperationalError:
            return False
