"""Managing access: grants, owners, reviews, leavers and whole policies."""

from __future__ import annotations

from typing import TypeVar

from google.protobuf.message import Message

from ._client import PAGE_SIZE, Client, pages
from ._credentials import Header, Login, Token
from ._reports import (
    Access,
    AccessChange,
    AccessSource,
    AccessSourceKind,
    ApplyReport,
    Grant,
    Leaver,
    Outcome,
    Ownership,
    PackageAccess,
    Subject,
    UserAccess,
)
from .v1 import account_pb2, effective_access_pb2
from .v1 import admin_pb2 as pb

_Reply = TypeVar("_Reply", bound=Message)

# Each name may cost a look-up in a directory, and a page must arrive within the client's timeout.
_LOOKUPS_PER_PAGE = 200


class Admin:
    """Acts as an admin or, where a method says so, as an owner who gives their password.

    A `package` may be a namespace, such as "acme-*". Give one of `user` and `group`.
    """

    def __init__(self, client: Client, acting_user: Login | Token | Header) -> None:
        self._client = client
        self._acting_user = acting_user

    def grant(
        self,
        package: str,
        *,
        user: str | None = None,
        group: str | None = None,
        read: bool = False,
        write: bool = False,
        inherit: bool = False,
    ) -> Outcome:
        """For owners too. `inherit` starts a package's own rules from its namespace's."""
        subject = _subject_message(user, group)
        grant = pb.PackageGrant(package=package, subject=subject, read=read, write=write)
        reply = self._call(pb.GrantRequest(grant=grant, inherit=inherit), pb.GrantResponse)
        return Outcome(reply.changed, tuple(reply.warnings))

    def revoke(
        self,
        package: str,
        *,
        user: str | None = None,
        group: str | None = None,
        read: bool = False,
        write: bool = False,
    ) -> Outcome:
        """For owners too. Takes away the rights that are true."""
        subject = _subject_message(user, group)
        grant = pb.PackageGrant(package=package, subject=subject, read=read, write=write)
        reply = self._call(pb.RevokeRequest(grant=grant), pb.RevokeResponse)
        return Outcome(reply.changed, tuple(reply.warnings))

    def grants(self, package: str | None = None) -> tuple[Grant, ...]:
        """For owners too. Those written for exactly this name, or all that one may see."""
        request = pb.ListGrantsRequest(package=_optional(package), page_size=PAGE_SIZE)
        replies = self._pages(request, pb.ListGrantsResponse)
        return tuple(_grant(grant) for reply in replies for grant in reply.grants)

    def add_owner(
        self, package: str, *, user: str | None = None, group: str | None = None
    ) -> Outcome:
        """For owners too."""
        request = pb.AddOwnerRequest(package=package, owner=_subject_message(user, group))
        reply = self._call(request, pb.AddOwnerResponse)
        return Outcome(reply.changed, tuple(reply.warnings))

    def remove_owner(
        self, package: str, *, user: str | None = None, group: str | None = None
    ) -> Outcome:
        """For owners too."""
        request = pb.RemoveOwnerRequest(package=package, owner=_subject_message(user, group))
        reply = self._call(request, pb.RemoveOwnerResponse)
        return Outcome(reply.changed, tuple(reply.warnings))

    def owners(self, package: str | None = None) -> tuple[Ownership, ...]:
        """For owners too. Those of this name and of the names around and within it, or all."""
        request = pb.ListOwnersRequest(package=_optional(package), page_size=PAGE_SIZE)
        return tuple(
            Ownership(entry.package, _subject(entry.owner), entry.ended)
            for reply in self._pages(request, pb.ListOwnersResponse)
            for entry in reply.owners
        )

    def package_access(self, package: str) -> PackageAccess:
        """For owners too. Everyone who can read or write a package, and why."""
        request = pb.ListPackageAccessRequest(package=package, page_size=_LOOKUPS_PER_PAGE)
        replies = self._pages(request, pb.ListPackageAccessResponse)
        entries = (entry for reply in replies for entry in reply.entries)
        by_subject = {_subject(entry.subject): _access(entry.access) for entry in entries}
        return PackageAccess(by_subject, tuple(replies[0].notes))

    def user_access(self, username: str | None = None) -> UserAccess:
        """All that a user can reach, and why. Anyone may leave out the name, to see their own."""
        request = account_pb2.ListUserAccessRequest(
            username=_optional(username), page_size=PAGE_SIZE
        )
        replies = self._pages(request, account_pb2.ListUserAccessResponse)
        entries = (entry for reply in replies for entry in reply.entries)
        by_package = {entry.package or None: _access(entry.access) for entry in entries}
        return UserAccess(by_package, tuple(replies[0].notes))

    def disable_user(self, username: str) -> Outcome:
        """Ends every way in for a user, who keeps their grants."""
        return self._set_disabled(username, True)

    def enable_user(self, username: str) -> Outcome:
        return self._set_disabled(username, False)

    def add_service_account(self, username: str, *, admin: bool = False) -> Outcome:
        """Makes a user who has no password, and so can use only tokens."""
        request = pb.CreateUserRequest(username=username, admin=admin, no_password=True)
        return Outcome(self._call(request, pb.CreateUserResponse).changed)

    def leavers(self) -> tuple[Leaver, ...]:
        """The names that the store still mentions, though there is no such user."""
        request = pb.ListLeaversRequest(page_size=_LOOKUPS_PER_PAGE)
        replies = self._pages(request, pb.ListLeaversResponse)
        return tuple(_leaver(leaver) for reply in replies for leaver in reply.leavers)

    def apply(self, file: bytes, *, prune: bool = False, dry_run: bool = False) -> ApplyReport:
        """Makes groups, grants and owners match a file's content, in one transaction."""
        request = pb.ApplyRequest(file=file, prune=prune, dry_run=dry_run)
        reply = self._call(request, pb.ApplyResponse)
        access_changes = tuple(map(_access_change, reply.access_changes))
        return ApplyReport(
            reply.changed, tuple(reply.changes), access_changes, tuple(reply.warnings)
        )

    def export(self) -> bytes:
        """The whole policy as JSON, password hashes included."""
        return self._call(pb.ExportRequest(), pb.ExportResponse).dump

    def import_dump(self, dump: bytes, *, replace: bool = False, dry_run: bool = False) -> Outcome:
        """Adds a dump to the policy or, with `replace`, restores it exactly."""
        request = pb.ImportRequest(dump=dump, replace=replace, dry_run=dry_run)
        reply = self._call(request, pb.ImportResponse)
        return Outcome(reply.changed, tuple(reply.warnings))

    def _set_disabled(self, username: str, disabled: bool) -> Outcome:
        request = pb.SetDisabledRequest(username=username, disabled=disabled)
        reply = self._call(request, pb.SetDisabledResponse)
        return Outcome(reply.changed, tuple(reply.warnings))

    def _call(self, request: Message, reply_type: type[_Reply]) -> _Reply:
        return self._client.call(request, reply_type, self._acting_user)

    def _pages(self, request: Message, reply_type: type[_Reply]) -> list[_Reply]:
        return list(pages(self._client, request, reply_type, self._acting_user))


def _optional(name: str | None) -> str:
    if name == "":
        # The daemon would take it for no name, and answer another question.
        raise ValueError("the name is empty; give one, or leave it out")
    return name or ""


def _subject_message(user: str | None, group: str | None) -> pb.Subject:
    if (user is None) == (group is None):
        raise TypeError("give one of user and group")
    return pb.Subject(user=user, group=group)


def _subject(subject: pb.Subject) -> Subject:
    if subject.HasField("user"):
        return Subject("user", subject.user)
    return Subject("group", subject.group)


def _grant(grant: pb.PackageGrant) -> Grant:
    return Grant(grant.package, _subject(grant.subject), grant.read, grant.write)


def _access(access: effective_access_pb2.EffectiveAccess) -> Access:
    sources = (
        AccessSource(
            kind=AccessSourceKind(source.kind),
            group=source.group or None,
            rules=source.rules or None,
            read=source.read,
            write=source.write,
        )
        for source in access.sources
    )
    return Access(access.read, access.write, tuple(sources))


def _leaver(leaver: pb.Leaver) -> Leaver:
    return Leaver(
        username=leaver.username,
        grants=tuple(map(_grant, leaver.grants)),
        groups=tuple(leaver.groups),
        owns=tuple(leaver.owns),
        tokens=tuple(leaver.tokens),
        publishers=tuple(leaver.publishers),
    )


def _access_change(change: pb.AccessChange) -> AccessChange:
    return AccessChange(
        package=change.package or None,
        subject=_subject(change.subject),
        gains_read=change.gains_read,
        gains_write=change.gains_write,
        loses_read=change.loses_read,
        loses_write=change.loses_write,
    )
