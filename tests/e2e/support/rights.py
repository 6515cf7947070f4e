"""Grants and owners as short text, and what a daemon really decides."""

from .accounts import login
from .api import pb


def grant(text):
    """A PackageGrant, from "foo user ann rw"."""
    package, kind, name, letters = text.split()
    rights = {"read": "r" in letters, "write": "w" in letters}
    return pb.PackageGrant(package=package, subject={kind: name}, **rights)


def ownership(text):
    """The fields of AddOwner or RemoveOwner, from "acme-* group devs"."""
    package, kind, name = text.split()
    return {"package": package, "owner": {kind: name}}


def letters(read, write):
    return "r" * read + "w" * write


def rights(daemon, package, user=None):
    """What Authorize allows a user, or an anonymous requester: "rw", "r", "w" or ""."""
    return letters(*(daemon.allowed(package, action, trusted=user) for action in ("read", "write")))


def run_as(daemon, user, line, **options):
    return daemon.cli(*line.split(), user=user, password=login(user)[1], **options)


def listed_owners(admin, package=""):
    """Each as "acme-* group devs". `admin` is a stub of AdminService."""
    return [
        _text(entry.package, entry.owner) + " (ended)" * entry.ended
        for entry in admin.ListOwners(package=package).owners
    ]


def listed_grants(admin, package=""):
    """Each as "foo user ann rw"."""
    return [
        f"{_text(entry.package, entry.subject)} {letters(entry.read, entry.write)}".strip()
        for entry in admin.ListGrants(package=package).grants
    ]


def new_token(daemon, user, name="ci", acting=None, **scope):
    """The secret of a token that the user, or else the admin `acting`, makes."""
    account = daemon.account.as_user(*login(acting or user))
    return account.CreateToken(token=pb.Token(name=name, owner=user, **scope)).secret


def _text(package, subject):
    kind = subject.WhichOneof("kind")
    return f"{package} {kind} {getattr(subject, kind)}"
