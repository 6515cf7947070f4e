"""A private PostgreSQL server."""

import signal
from urllib.parse import urlencode

from .database import PASSWORD, USER, Database, SqlServer
from .paths import program


class Postgres(SqlServer):
    system_database = "postgres"
    stop_signal = signal.SIGINT  # On SIGTERM it would wait for its clients to leave.

    def __init__(self, tls=None):
        """Given a Certificate, it accepts only TLS, and its URLs verify that certificate."""
        super().__init__("postgres", user="postgres")
        self.tls = tls
        data, password = self.folder / "data", self.folder / "password"
        password.write_text(PASSWORD)
        password.chmod(0o644)
        initdb = [program("initdb"), "--no-sync", "--encoding=UTF8", "--auth=scram-sha-256"]
        self.prepare(*initdb, f"--username={USER}", f"--pwfile={password}", data)
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": self.folder,
            "max_connections": 200,
            "fsync": "off",
        }
        if tls:
            (data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
            settings["ssl"] = "on"
            settings["ssl_cert_file"] = self.private_copy(tls.cert, "server.crt")
            settings["ssl_key_file"] = self.private_copy(tls.key, "server.key")
        self.argv = [program("postgres"), "-D", data, *(f"--{k}={v}" for k, v in settings.items())]

    def database(self, name):
        url = f"postgresql+psycopg2://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{name}"
        if self.tls:
            url += "?" + urlencode({"sslmode": "verify-full", "sslrootcert": self.tls.ca}, safe="/")
        return Database("postgres", name, url, self)

    def disconnect_all(self, name):
        self.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = :name",
            name=name,
        )

    def drop_database(self, name):
        self.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
