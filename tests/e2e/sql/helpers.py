"""Short ways to say what the SQL tests do most."""

import json

from support import hashed, pb

HASH = hashed("pw")
ANN_READS_FOO = {"users": ["ann"], "user_grants": {"foo": {"ann": ["read"]}}}
ROOT_USER = {"username": "root", "password": HASH, "admin": True}


def dump(users=(), groups=None, user_grants=None, group_grants=None, **more):
    """A dump with the admin `root`. Every password is `pw`."""
    return {
        "allow_register": False,
        "users": [ROOT_USER, *({"username": name, "password": HASH} for name in users)],
        "groups": groups or {},
        "packages": {"users": user_grants or {}, "groups": group_grants or {}},
    } | more


def admin(daemon):
    return daemon.admin.as_user("root", "pw")


def rule(package, rights="r", **subject):
    return pb.PackageGrant(
        package=package, subject=pb.Subject(**subject), read="r" in rights, write="w" in rights
    )


def grant(daemon, package, rights="r", **subject):
    return admin(daemon).Grant(grant=rule(package, rights, **subject))


def revoke(daemon, package, rights="rw", **subject):
    return admin(daemon).Revoke(grant=rule(package, rights, **subject))


def reads(daemon, user, package):
    return daemon.allowed(package, "read", trusted=user)


def load(daemon, content):
    return admin(daemon).Import(dump=json.dumps(content).encode())


def served_grants(daemon):
    """What the daemon holds in memory: unlike an export, this does not re-read the database."""
    found, token = set(), ""
    while True:
        page = admin(daemon).ListGrants(page_size=1000, page_token=token)
        found |= {
            (g.package, g.subject.user or g.subject.group, g.read, g.write) for g in page.grants
        }
        if not (token := page.next_page_token):
            return found


def stored_grants(database):
    rows = []
    for table, column in [("user", "username"), ("group", "groupname")]:
        rows += database.execute(
            f"SELECT package, {column}, p.read, p.write FROM pypicloud_{table}_permissions p"
        )
    return {(package, name, bool(read), bool(write)) for package, name, read, write in rows}


def usernames(daemon, pending=False):
    return [user.username for user in admin(daemon).ListUsers(pending=pending).users]


def group_names(daemon):
    return [group.name for group in admin(daemon).ListGroups().groups]


def reader_account(database, tables="*"):
    """The same database, through an account that may only read: all tables, or those listed."""
    if database.engine == "sqlite":
        url = database.url.replace("sqlite:///", "sqlite:///file:") + "?mode=ro&uri=true"
        return {"pypi.auth": "sql", "auth.db.url": url}
    name = f"reader_{database.name}"
    if database.engine == "postgres":
        database.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'pw'")
        tables = ["ALL TABLES IN SCHEMA public"] if tables == "*" else tables
    else:
        database.execute(f"CREATE USER {name} IDENTIFIED BY 'pw'")
    for table in tables:
        database.execute(f"GRANT SELECT ON {table} TO {name}")
    return database.via(user=name, password="pw").settings
