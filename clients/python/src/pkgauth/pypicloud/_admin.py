"""PyPICloud's admin pages, on AdminService."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from typing import Any, TypeVar

from google.protobuf.message import Message
from pypicloud.route import AdminResource
from pyramid.settings import asbool

from .._answers import Action
from .._client import PAGE_SIZE, pages
from .._credentials import Header, Token, to_header
from .._errors import Error, InvalidCredentials
from ..v1 import admin_pb2 as pb
from ._decisions import Decisions
from ._http import LOG, challenge, http_errors

_Reply = TypeVar("_Reply", bound=Message)


class Administration(Decisions):
    def is_admin(self, username: str | None) -> bool:
        if username is None:
            return False
        if username == self._requester.username:
            return self._allows(Action.ADMINISTER)
        user = self._user(username)
        return user is not None and user.admin

    # Users

    def user_data(self, username: str | None = None) -> Any:
        if username is None:
            return [{"username": user.username, "admin": user.admin} for user in self._users(False)]
        user = self._user(username)
        if user is None:
            return None
        return {"username": user.username, "admin": user.admin, "groups": list(user.groups)}

    def pending_users(self) -> list[str]:
        return [user.username for user in self._users(True)]

    def approve_user(self, username: str) -> None:
        self._call(pb.ApproveUserRequest(username=username), pb.ApproveUserResponse)

    def delete_user(self, username: str) -> None:
        self._call(pb.DeleteUserRequest(username=username), pb.DeleteUserResponse)

    def set_user_admin(self, username: str, admin: object) -> None:
        # From a form, PyPICloud passes the text "false".
        self._call(pb.SetAdminRequest(username=username, admin=asbool(admin)), pb.SetAdminResponse)

    def set_allow_register(self, allow: object) -> None:
        self._call(pb.SetRegistrationRequest(enabled=asbool(allow)), pb.SetRegistrationResponse)

    def get_signup_token(self, username: str) -> str:
        request = pb.CreateSignupTokenRequest(username=username)
        return self._call(request, pb.CreateSignupTokenResponse).token

    # Groups

    def groups(self, username: str | None = None) -> list[str]:
        if username is not None:
            user = self._user(username)
            return [] if user is None else list(user.groups)
        replies = self._pages(pb.ListGroupsRequest(), pb.ListGroupsResponse)
        return [group.name for reply in replies for group in reply.groups]

    def group_members(self, group: str) -> list[str]:
        with self._acting_user() as admin, _ignoring("NO_SUCH_GROUP"):
            request = pb.ListMembersRequest(group=group, page_size=PAGE_SIZE)
            replies = pages(self._client, request, pb.ListMembersResponse, admin)
            return [username for reply in replies for username in reply.usernames]
        return []

    def create_group(self, group: str) -> None:
        self._call(pb.CreateGroupRequest(group=group), pb.CreateGroupResponse)

    def delete_group(self, group: str) -> None:
        self._call(pb.DeleteGroupRequest(group=group), pb.DeleteGroupResponse)

    def edit_user_group(self, username: str, group: str, add: bool) -> None:
        if add:
            self._call(pb.AddMemberRequest(group=group, username=username), pb.AddMemberResponse)
        else:
            request = pb.RemoveMemberRequest(group=group, username=username)
            self._call(request, pb.RemoveMemberResponse)

    # Grants

    def user_permissions(self, package: str) -> dict[str, list[str]]:
        grants = self._grants(pb.ListGrantsRequest(package=package))
        return {grant.subject.user: _rights(grant) for grant in grants if grant.subject.user}

    def group_permissions(self, package: str) -> dict[str, list[str]]:
        grants = self._grants(pb.ListGrantsRequest(package=package))
        return {grant.subject.group: _rights(grant) for grant in grants if grant.subject.group}

    def user_package_permissions(self, username: str) -> list[dict[str, Any]]:
        return self._packages_of(pb.Subject(user=username))

    def group_package_permissions(self, group: str) -> list[dict[str, Any]]:
        return self._packages_of(pb.Subject(group=group))

    def edit_user_permission(self, package_name: str, username: str, perm: str, add: bool) -> None:
        self._edit_grant(package_name, pb.Subject(user=username), perm, add)

    def edit_group_permission(self, package_name: str, group: str, perm: str, add: bool) -> None:
        self._edit_grant(package_name, pb.Subject(group=group), perm, add)

    def dump(self) -> Any:
        if not isinstance(self._context, AdminResource):
            raise SystemExit("ppc-export has no admin's credentials: use `pkgauth export`")
        return json.loads(self._call(pb.ExportRequest(), pb.ExportResponse).dump)

    def load(self, data: object) -> None:
        raise SystemExit("ppc-import has no admin's credentials: use `pkgauth import`")

    # Calls

    @contextlib.contextmanager
    def _acting_user(self) -> Iterator[Token | Header]:
        """The admin's own credentials, so that the daemon checks them and its audit names them."""
        session = self._requester.session
        admin = session.token or self._requester.header
        if admin is None or not _is_sendable(admin):
            raise challenge(self.request, "enter your password to administer this index")
        with http_errors(self.request):
            try:
                yield admin
            except InvalidCredentials:
                session.forget_token()  # Or it would hide the password that the browser sends next.
                raise

    def _call(self, request: Message, reply_type: type[_Reply]) -> _Reply:
        with self._acting_user() as admin:
            return self._client.call(request, reply_type, admin)

    def _pages(self, request: Any, reply_type: type[_Reply]) -> list[_Reply]:
        request.page_size = PAGE_SIZE
        with self._acting_user() as admin:
            return list(pages(self._client, request, reply_type, admin))

    def _user(self, username: str) -> pb.User | None:
        with self._acting_user() as admin, _ignoring("NO_SUCH_USER"):
            request = pb.GetUserRequest(username=username)
            user = self._client.call(request, pb.GetUserResponse, admin).user
            return None if user.pending else user
        return None

    def _users(self, pending: bool) -> list[pb.User]:
        replies = self._pages(pb.ListUsersRequest(pending=pending), pb.ListUsersResponse)
        return [user for reply in replies for user in reply.users]

    def _grants(self, request: pb.ListGrantsRequest) -> list[pb.PackageGrant]:
        replies = self._pages(request, pb.ListGrantsResponse)
        return [grant for reply in replies for grant in reply.grants]

    def _packages_of(self, subject: pb.Subject) -> list[dict[str, Any]]:
        grants = self._grants(pb.ListGrantsRequest(subject=subject))
        return [{"package": g.package, "permissions": _rights(g)} for g in grants if _rights(g)]

    def _edit_grant(self, package: str, subject: pb.Subject, right: str, add: bool) -> None:
        grant = pb.PackageGrant(
            package=package, subject=subject, read=right == "read", write=right == "write"
        )
        if add:
            warnings = self._call(pb.GrantRequest(grant=grant), pb.GrantResponse).warnings
        else:
            warnings = self._call(pb.RevokeRequest(grant=grant), pb.RevokeResponse).warnings
        for warning in warnings:
            LOG.warning("%s", warning)


def _rights(grant: pb.PackageGrant) -> list[str]:
    return [right for right, held in (("read", grant.read), ("write", grant.write)) if held]


def _is_sendable(who: Token | Header) -> bool:
    try:
        to_header(who)
    except ValueError:
        return False
    return True


@contextlib.contextmanager
def _ignoring(reason: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        if error.reason != reason:
            raise
