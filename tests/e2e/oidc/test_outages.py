"""Publishers while the directory or the database fails."""

from ldap_backend.helpers import ANN, PASSWORDS, ROOT, invalidate, settings
from support import eventually, fails
from support.openldap import OpenLDAP, user_dn

from .helpers import POLICY, SETTINGS, add, mint, post, refusal, start, works

RULE = ["--issuer", "ci", "--claim", "repository_owner_id=42", "--write"]


def test_a_directorys_user_has_publishers_and_its_outage_stops_no_other(
    new_site, sqlite_db, issuer
):
    with OpenLDAP(PASSWORDS, admins=["root"]) as directory:
        directory.start()
        ldap = settings(directory, fallback="sql", local_users="robot")
        d = start(new_site(sqlite_db.settings | ldap | SETTINGS | issuer.settings("ci")))

        def as_root(*args, **options):
            return d.cli(*args, user=ROOT[0], password=ROOT[1], **options).ok()

        as_root("user", "add", "robot", "--password-stdin", "--admin", stdin="robot-pw\n")
        for user, package in (("ANN", "lib"), ("robot", "tools")):
            as_root("grant", package, "--user", user, "rw")
            as_root("publisher", "add", "release", *RULE, "--user", user)
        token = mint(d, issuer.jwt())
        assert d.allowed("lib", "write", "ANN", token)
        assert not d.allowed("tools", "write", "ANN", token)
        assert not d.allowed("lib", "write", "ann", issuer.jwt())
        assert not directory.binds(user_dn("ann"))

        directory.delete(user_dn("ann"))
        directory.add_user(*ANN)
        invalidate(d, "ann")
        assert not d.allowed("lib", "write", token=token)

        directory.stop()
        d.admin.as_user("robot", "robot-pw").InvalidateCache()
        assert d.allowed("tools", "write", token=mint(d, issuer.jwt()))
        with fails("UNAVAILABLE"):
            d.allowed("lib", "write", token=token)


def test_nothing_is_minted_or_burned_without_the_database(
    new_site, postgres, postgres_db, fault_proxy, issuer
):
    proxy = fault_proxy(postgres.port)
    store = postgres_db.via(proxy.port).settings
    d = start(new_site(store | SETTINGS | issuer.settings("ci")).load(POLICY))
    add(d)
    token, jwt = mint(d, issuer.jwt()), issuer.jwt()
    proxy.refuse()
    assert refusal(d, jwt, 503) == "backend_unavailable"
    assert post(d, "burn-token", token)[0] == 503
    assert works(d, token)
    proxy.heal()
    eventually(lambda: mint(d, jwt), within=30, every=0.2)
    assert post(d, "burn-token", token)[0] == 200
    assert not works(d, token)


def test_a_database_from_before_the_exchange_tables_is_migrated(new_site, database, issuer):
    site = new_site(database.settings | SETTINGS | issuer.settings("ci")).load(POLICY)
    database.execute("DELETE FROM pkgauth_migrations WHERE version = 4")
    for table in ("pkgauth_spent_jwts", "pkgauth_burned_tokens"):
        database.execute(f"DROP TABLE {table}")
    d = start(site)
    add(d)
    assert works(d, mint(d, issuer.jwt()))
    assert len(database.execute("SELECT * FROM pkgauth_spent_jwts")) == 1
