"""Which server, database and schema a URL leads to. The oracles are libpq and PyMySQL."""

import shutil

import pytest

from support import eventually, fails, free_port
from support.database import PASSWORD, USER
from support.paths import program
from support.postgres import Postgres

from .drivers import Clients, sql
from .helpers import ANN_READS_FOO, grant, reads, revoke

POSTGRES = f"postgresql://{USER}:{PASSWORD}@"
MYSQL = f"mysql+pymysql://{USER}:{PASSWORD}@"


def hosts(name, *ports, more=""):
    return f"{POSTGRES}/{name}?" + "&".join(f"host=127.0.0.1:{port}" for port in ports) + more


@pytest.fixture
def clients(pkgauth, tmp_path):
    return Clients(pkgauth, tmp_path)


@pytest.fixture(scope="module")
def standby(postgres):
    """A streaming replica of the shared server."""
    with Postgres() as server:
        data = server.folder / "data"
        shutil.rmtree(data)
        primary = f"--dbname={POSTGRES}127.0.0.1:{postgres.port}/postgres"
        server.prepare(program("pg_basebackup"), primary, "-RN", "--checkpoint=fast", "-D", data)
        yield server.start()


@pytest.fixture
def pause(postgres, standby):
    """pause() lets the standby catch up, and then stops its replay."""

    def run():
        [(position,)] = postgres.execute("SELECT pg_current_wal_lsn()::text")
        query = "SELECT pg_last_wal_replay_lsn() >= CAST(:position AS pg_lsn)"
        eventually(lambda: standby.execute(query, position=position) == [(True,)], within=30)
        standby.execute("SELECT pg_wal_replay_pause()")
        state = "SELECT pg_get_wal_replay_pause_state()"
        eventually(lambda: standby.execute(state) == [("paused",)], within=30)

    yield run
    standby.execute("SELECT pg_wal_replay_resume()")


def test_hosts_are_tried_in_order_for_the_wanted_role(
    postgres_db, standby, pause, clients, fault_proxy
):
    clients.mark(postgres_db.url, "standby")
    pause()
    postgres_db.execute("UPDATE pypicloud_users SET username = 'primary' WHERE username <> 'root'")
    name, first, second, down = postgres_db.name, postgres_db.server.port, standby.port, free_port()
    silent = fault_proxy(first)
    silent.freeze()
    wanted = "&target_session_attrs="
    for reached, url in [
        ("primary", hosts(name, first, second)),
        ("standby", hosts(name, second, first)),
        ("standby", hosts(name, down, second, first)),
        ("standby", hosts(name, silent.port, second, more="&connect_timeout=3")),
        ("primary", f"{POSTGRES}/{name}?host=127.0.0.1,127.0.0.1&port={first},{second}"),
        ("primary", f"{POSTGRES}127.0.0.1,127.0.0.1/{name}?port={down},{first}"),
        ("primary", f"{POSTGRES}a,b/{name}?hostaddr=127.0.0.1,127.0.0.1&port={down},{first}"),
        ("primary", hosts(name, second, first, more=wanted + "primary")),
        ("primary", hosts(name, second, first, more=wanted + "read-write")),
        ("primary", hosts(name, second, first, more=wanted + "primary&load_balance_hosts=random")),
        ("standby", hosts(name, first, second, more=wanted + "standby")),
        ("standby", hosts(name, first, second, more=wanted + "read-only")),
        ("standby", hosts(name, first, second, more=wanted + "prefer-standby")),
        ("primary", hosts(name, down, first, more=wanted + "prefer-standby")),
    ]:
        clients.both_reach(reached, url)
    clients.both_reach("primary", hosts(name, second, first), PGTARGETSESSIONATTRS="primary")
    variables = {"PGHOST": "127.0.0.1,127.0.0.1", "PGPORT": f"{down},{second}"}
    clients.both_reach("standby", f"{POSTGRES}/{name}", **variables)
    clients.both_refuse("is a standby", hosts(name, down, second, more=wanted + "primary"))
    clients.both_refuse("is a primary", hosts(name, down, first, more=wanted + "standby"))

    untried = fault_proxy(second)
    wrong = hosts(name, first, untried.port).replace(PASSWORD, "wrong")
    clients.both_refuse("password authentication failed", wrong)
    assert untried.connections == 0


def becomes_unavailable(d):
    def check():
        try:
            with fails("UNAVAILABLE"):
                reads(d, "ann", "foo")
        except pytest.fail.Exception:
            return False
        return True

    eventually(check, within=20)


def test_a_paused_standby_does_not_outlast_max_stale(
    postgres_db, standby, pause, seed, daemon, fault_proxy
):
    seed(postgres_db, **ANN_READS_FOO)
    pause()
    primary = fault_proxy(postgres_db.server.port)
    url = hosts(postgres_db.name, primary.port, standby.port, more="&target_session_attrs=primary")
    d = daemon(sql(url) | {"pkgauth.max_stale": "2s"})
    primary.refuse()
    revoke(daemon(postgres_db.settings), "foo", user="ann")
    becomes_unavailable(d)
    primary.heal()
    eventually(lambda: not reads(d, "ann", "foo"), within=20)


def test_a_kept_connection_is_left_when_its_server_turns_read_only(seed, daemon):
    with Postgres() as server:
        database = server.start().create_database()
        seed(database, **ANN_READS_FOO)
        url = database.url + "?target_session_attrs=read-write"
        d = daemon(sql(url) | {"pkgauth.max_stale": "2s"})
        server.execute("ALTER SYSTEM SET default_transaction_read_only = on")
        server.execute("SELECT pg_reload_conf()")
        becomes_unavailable(d)
        eventually(lambda: "is read-only, which target_session_attrs" in d.log())


def test_a_daemon_returns_to_the_first_host(postgres_db, standby, pause, seed, daemon, fault_proxy):
    seed(postgres_db, **ANN_READS_FOO)
    here = daemon(postgres_db.settings)
    pause()
    primary = fault_proxy(postgres_db.server.port)
    primary.refuse()
    there = daemon(sql(hosts(postgres_db.name, primary.port, standby.port)))
    revoke(here, "foo", user="ann")
    assert reads(there, "ann", "foo")
    primary.heal()
    eventually(lambda: not reads(there, "ann", "foo"), within=60)
    assert grant(there, "bar", user="ann").changed


def test_a_service_comes_after_the_url_and_before_variables(postgres, clients):
    with postgres.create_database() as one, postgres.create_database() as two:
        clients.mark(one.url, "one")
        clients.mark(two.url, "two")
        login = f"host=127.0.0.1\nport={postgres.port}\nuser={USER}\npassword={PASSWORD}\n"
        personal, system = clients.home / ".pg_service.conf", clients.home / "pg_service.conf"
        personal.write_text(f"# Ours\n[x]\nport=1\n[acl]\n{login}dbname={one.name}\n[y]\nport=1\n")
        system.write_text(f"[acl]\n{login}dbname={two.name}\n[other]\n{login}dbname={two.name}\n")
        url = "postgresql://?service=acl"
        clients.both_reach("one", url, PGDATABASE=two.name, PGSYSCONFDIR=clients.home)
        clients.both_reach("one", "postgresql://", PGSERVICE="acl")
        clients.both_reach("two", f"postgresql:///{two.name}?service=acl")
        clients.both_reach("two", url, PGSERVICEFILE=system)
        clients.both_reach("two", "postgresql://?service=other", PGSYSCONFDIR=clients.home)
        clients.both_refuse("not defined", f"{one.url}?service=other")
        personal.write_text(f"[acl]\n{login}dbname={one.name}\nchannel_binding=require\n")
        clients.both_refuse("channel_binding", url)


def test_options_choose_the_schema(postgres_db, clients):
    postgres_db.execute("CREATE SCHEMA acl")
    in_schema = postgres_db.url + "?options=-csearch_path=acl"
    clients.mark(postgres_db.url, "public")
    clients.mark(in_schema, "acl")
    clients.both_reach("acl", in_schema)
    clients.both_reach("acl", postgres_db.url, PGOPTIONS="-c search_path=acl")
    clients.pkgauth_refuses("PGOPTIONS", in_schema, PGOPTIONS="-c search_path=public")
    clients.pkgauth_refuses('"currentSchema"', postgres_db.url + "?currentSchema=acl")


def test_the_password_file_is_read_for_each_host(postgres_db, clients):
    clients.mark(postgres_db.url, "ann")
    port, down = postgres_db.server.port, free_port()
    url = hosts(postgres_db.name, down, port).replace(f":{PASSWORD}", "")
    passwords = clients.home / "passwords"
    passwords.touch(0o600)
    passwords.write_text(f"*:{down}:*:*:wrong\n127.0.0.1:{port}:*:{USER}:\\{PASSWORD}\n")
    clients.both_reach("ann", f"{url}&passfile={passwords}")
    clients.both_reach("ann", url, PGPASSFILE=passwords)
    passwords = passwords.rename(clients.home / ".pgpass")
    clients.both_reach("ann", url)
    passwords.chmod(0o644)
    clients.both_refuse("chmod 600", url)


def test_an_option_file_and_init_command_choose_the_database(mariadb, clients):
    with mariadb.create_database() as one, mariadb.create_database() as two:
        clients.mark(one.url, "one")
        clients.mark(two.url, "two")
        login = f'host = 127.0.0.1\nport={mariadb.port}\nuser={USER}\npassword = "{PASSWORD}"\n'
        options = clients.home / "my.cnf"
        options.write_text(
            f"[mysqld]\nport=1\n[client]\n{login}database={one.name}\n"
            f"[acl]\n{login}database={two.name}\n"
            f"[socket]\n{login}database={two.name}\nsocket={mariadb.folder}/socket\n"
            f"[tls]\n{login}database={two.name}\nssl_ca=/etc/ssl/certs/ca-certificates.crt\n"
        )
        url = f"mysql+pymysql://?read_default_file={options}"
        clients.both_reach("one", url)
        clients.both_reach("one", "mysql+pymysql://?read_default_file=~/my.cnf")
        clients.both_reach("two", f"{url}&read_default_group=acl")
        clients.both_reach("two", f"{url}&host=127.0.0.1&port={mariadb.port}&database={two.name}")
        by_socket = f"{MYSQL}:{free_port()}?read_default_file={options}&read_default_group=socket"
        clients.both_reach("two", by_socket)
        clients.both_refuse("TLS", f"{url}&read_default_group=tls")
        clients.both_reach("two", f"{one.url}&init_command=USE+{two.name}")
        clients.pkgauth_refuses("cannot be read", f"{one.url}&read_default_file=missing.cnf")


def test_a_sqlite_uri_names_the_same_file(clients):
    path = clients.home / "acl.db"
    clients.mark(f"sqlite:///{path}", "ann")
    clients.both_reach("ann", f"sqlite:///file://localhost{path}?uri=true&mode=rw")
    clients.both_refuse("mode=rw", f"sqlite:///file:{path}.missing?uri=true&mode=rw")
