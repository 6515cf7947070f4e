"""URLs, TLS, pools and pgbouncer."""

import pytest

from support import eventually, free_port
from support.certs import Authority
from support.database import PASSWORD, USER
from support.paths import program
from support.process import Process

from .helpers import grant, reads, revoke


def sql(url):
    return {"pypi.auth": "sql", "auth.db.url": url}


@pytest.fixture(params=["postgres", "mariadb"])
def tls_db(request):
    with request.getfixturevalue(f"{request.param}_tls").create_database() as database:
        yield database


def test_tls_verifies_the_server(tls_db, seed, daemon, direct, tmp_path):
    seed(tls_db, ["ann"])
    assert grant(daemon(tls_db.settings), "foo", user="ann").changed
    stranger = Authority(tmp_path / "stranger").cert
    refused = direct(sql(tls_db.url.replace(str(tls_db.server.tls.ca), str(stranger))), "export")
    assert refused.returncode == 3
    assert "certificate" in refused.stderr


def test_required_tls_never_falls_back_to_plain_text(server_db, direct):
    parameter = "?sslmode=require" if server_db.engine == "postgres" else "&ssl_mode=REQUIRED"
    refused = direct(sql(server_db.url + parameter), "export")
    assert refused.returncode == 3
    assert "TLS" in refused.stderr


def test_a_unix_socket_is_reached(server_db, seed, direct):
    seed(server_db)
    server = server_db.server
    place = {
        "postgres": f"postgresql://{USER}:{PASSWORD}@/{server_db.name}"
        f"?host={server.folder}&port={server.port}",
        "mariadb": f"{server_db.via(free_port()).url}&unix_socket={server.folder}/socket",
    }
    assert direct(sql(place[server_db.engine]), "export").json()["users"]


def test_the_url_may_come_from_a_file(postgres_db, seed, daemon, tmp_path):
    seed(postgres_db, ["ann"])
    (tmp_path / "url").write_text(postgres_db.url + "\n")
    assert reads(daemon({"pypi.auth": "sql", "auth.db.url_file": tmp_path / "url"}), "ann", "foo")


def test_the_password_reaches_no_log_or_error(server_db, seed, daemon, direct):
    seed(server_db, ["ann"])
    d = daemon(server_db.settings, "--log-level", "trace")
    grant(d, "foo", user="ann")
    assert PASSWORD not in d.log()
    url = server_db.url
    for wrong in [
        url.replace(PASSWORD, f"{PASSWORD}x"),
        url.replace(PASSWORD, f"x@127.0.0.1/{PASSWORD}"),
        url.replace("@127.0.0.1:", "@127.0.0.1:x"),
        url.replace("://", ":/"),
        server_db.via(free_port()).url,
    ]:
        failed = direct(sql(wrong), "export")
        assert failed.returncode in (2, 3)
        assert PASSWORD not in failed.stdout + failed.stderr


def test_null_pool_keeps_no_connection(server_db, seed, daemon, fault_proxy):
    seed(server_db, ["ann"])
    proxy = fault_proxy(server_db.server.port)
    options = {"auth.db.poolclass": "sqlalchemy.pool.NullPool", "auth.db.pool_pre_ping": "true"}
    d = daemon(server_db.via(proxy.port).settings | options)
    assert grant(d, "foo", user="ann").changed
    eventually(lambda: proxy.open_connections == 0)
    assert "WARN" not in d.log()


@pytest.fixture
def pgbouncer(postgres_db):
    """The database, through two server connections that all transactions take in turn."""
    with Process("pgbouncer", user="postgres") as bouncer:
        (bouncer.folder / "users").write_text(f'"{USER}" "{PASSWORD}"\n')
        (bouncer.folder / "config").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres_db.server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {bouncer.port}\n"
            "unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nmin_pool_size = 2\n"
            "server_round_robin = 1\n"
            "server_reset_query = DISCARD ALL\nserver_reset_query_always = 1\n"
        )
        bouncer.argv = [program("pgbouncer"), "config"]
        yield postgres_db.via(bouncer.start().port)


def test_replicas_work_behind_pgbouncer_in_transaction_mode(pgbouncer, seed, daemon):
    seed(pgbouncer, ["ann"])
    daemons = [daemon(pgbouncer.settings) for _ in range(3)]
    for number in range(12):
        assert grant(daemons[number % 3], f"p{number}", user="ann").changed
    revoke(daemons[0], "p1", user="ann")
    for d in daemons:
        eventually(lambda d=d: not reads(d, "ann", "p1"), within=2)
        assert "ERROR" not in d.log()
