"""A private MariaDB server."""

import contextlib
from urllib.parse import urlencode

import sqlalchemy

from .database import PASSWORD, USER, Database, SqlServer
from .paths import program


class MariaDB(SqlServer):
    system_database = "mysql"

    def __init__(self, tls=None):
        """Given a Certificate, it accepts only TLS, and its URLs verify that certificate."""
        super().__init__("mariadb", user="mysql")
        self.tls = tls
        storage = [
            "--no-defaults",
            f"--datadir={self.folder}/data",
            f"--tmpdir={self.folder}",
            "--innodb-log-file-size=16M",
        ]
        self.prepare(program("mariadb-install-db"), *storage, "--skip-test-db")
        accounts = self.folder / "accounts.sql"
        accounts.write_text(
            f"GRANT ALL ON *.* TO {USER}@'%' IDENTIFIED BY '{PASSWORD}' WITH GRANT OPTION;\n"
        )
        accounts.chmod(0o644)
        self.argv = [
            program("mariadbd"),
            *storage,
            "--bind-address=127.0.0.1",
            f"--port={self.port}",
            f"--socket={self.folder}/socket",
            f"--pid-file={self.folder}/pid",
            f"--init-file={accounts}",
            "--skip-name-resolve",
            "--character-set-server=utf8mb4",
            "--innodb-flush-log-at-trx-commit=2",
        ]
        if tls:
            self.argv += [
                f"--ssl-cert={self.private_copy(tls.cert, 'server.crt')}",
                f"--ssl-key={self.private_copy(tls.key, 'server.key')}",
                "--require-secure-transport",
            ]

    def database(self, name):
        query = {"charset": "utf8mb4"} | ({"ssl_ca": self.tls.ca} if self.tls else {})
        url = f"mysql+pymysql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{name}"
        return Database("mariadb", name, f"{url}?{urlencode(query, safe='/')}", self)

    def disconnect_all(self, name):
        query = "SELECT id FROM information_schema.processlist WHERE db = :name"
        for (connection,) in self.execute(query, name=name):
            # It may have closed in the meantime.
            with contextlib.suppress(sqlalchemy.exc.OperationalError):
                self.execute(f"KILL {connection}")

    def drop_database(self, name):
        self.disconnect_all(name)  # An open transaction would block the drop.
        self.execute(f"DROP DATABASE IF EXISTS {name}")
