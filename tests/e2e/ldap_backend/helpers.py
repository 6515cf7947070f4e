"""Users and settings that the LDAP tests share."""

from support import ROOT as REPOSITORY
from support import eventually, fails
from support.openldap import SUFFIX

PASSWORDS = {"ann": "ann-secret", "ben": "ben-secret", "root": "root-secret"}
ANN, BEN, ROOT = PASSWORDS.items()


def ldap_keys(**values):
    return {f"auth.ldap.{key}": value for key, value in values.items()}


def settings(server, **changes):
    """The server's settings with `auth.ldap.*` keys changed. None removes one."""
    merged = server.settings() | ldap_keys(**changes)
    return {key: value for key, value in merged.items() if value is not None}


def by_search(search_filter="(uid={username})", base=SUFFIX):
    return {"user_dn_format": None, "base_dn": base, "user_search_filter": search_filter}


def logs_in(daemon, user, password):
    return daemon.authenticate(user, password).authenticated


def unavailable(daemon, login=ANN):
    with fails("UNAVAILABLE", "BACKEND_UNAVAILABLE") as failure:
        daemon.authenticate(*login)
    return failure.message


def health_becomes(daemon, status):
    eventually(lambda: daemon.health("backend.ldap") == status, within=30)


def identity(daemon, user, password):
    reply = daemon.authenticate(user, password)
    assert reply.authenticated
    return reply.identity


def groups(daemon, user, password):
    return list(identity(daemon, user, password).groups)


def invalidate(daemon, username=None):
    daemon.admin.as_user(*ROOT).InvalidateCache(username=username)


def new_token(daemon, user, password):
    return daemon.account.as_user(user, password).CreateToken(token={"name": "ci"}).secret


def refer(server, unit, url):
    """Makes `ou=UNIT` a referral."""
    dn = f"ou={unit},{SUFFIX}"
    return server.add(dn, objectClass=["referral", "extensibleObject"], ou=unit, ref=url)


def documented(heading):
    """The settings under a heading of docs/ldap.md."""
    page = (REPOSITORY / "docs/ldap.md").read_text()
    block = page.split(f"## {heading}\n")[1].split("```")[1].removeprefix("ini")
    lines = [line for line in block.splitlines() if line and not line.startswith("#")]
    return dict(line.split(" = ", 1) for line in lines)
