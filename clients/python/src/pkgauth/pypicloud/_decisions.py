"""What the requester may do."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from pypicloud import route
from pypicloud.util import normalize_name
from pyramid.authorization import ALL_PERMISSIONS, Allow, Authenticated, Deny, Everyone

from .._answers import Action
from .._client import Client
from .._credentials import to_message
from .._errors import Error
from ..v1 import access_pb2 as pb
from . import _uploads
from ._http import http_errors
from ._requester import Requester

_Acl = list[tuple[str, str, object]]

_ACTIONS = {"read": Action.READ, "write": Action.WRITE, "fallback": Action.FALLBACK}
# Root is the context of XML-RPC searches.
_LISTINGS = (route.SimpleResource, route.APIPackagingResource, route.PackagesResource, route.Root)


class _Permissions:
    """Stands in an ACL for a list of permissions, so that only the one in question is decided."""

    def __init__(self, permits: Callable[[str], bool]) -> None:
        self._permits = permits

    def __contains__(self, permission: str) -> bool:
        return self._permits(permission)

    def __iter__(self) -> Iterator[str]:
        return iter(())  # Pyramid takes anything that is not iterable for a single permission.


def _acl(permits: Callable[[str], bool]) -> _Acl:
    return [(Allow, Everyone, _Permissions(permits)), (Deny, Everyone, ALL_PERMISSIONS)]


class Decisions:
    """Lives for one request."""

    def __init__(self, request: Any, client: Client) -> None:
        self.request = request
        self._client = client
        self._requester = Requester(request, client)
        self._readable: dict[str, bool] | None = None

    @property
    def ROOT_ACL(self) -> _Acl:
        """PyPICloud reads this before any view runs, so wrong credentials are stopped here."""
        if self.request.path_info.strip("/") == "acct/logout":
            self._requester.session.end()
        elif getattr(self.request, "matched_route", None) is None:  # Not /health or /static.
            self._requester.admit()
        administer = _acl(lambda wanted: wanted == "admin" and self._allows(Action.ADMINISTER))
        return [(Allow, Authenticated, "login"), *administer]

    def get_acl(self, package: str) -> _Acl:
        return _acl(lambda permission: self.has_permission(package, permission))

    def user_principals(self, username: str | None) -> list[str]:
        return [Everyone] if self._requester.username is None else [Everyone, Authenticated]

    def has_permission(self, package: str, perm: str) -> bool:
        action = _ACTIONS.get(perm)
        if action is None:
            return False
        if action is Action.READ and isinstance(self._context, _LISTINGS):
            listed = self._catalogue().get(package)
            if listed is not None:
                return listed
        if not self._allows(action, package):
            return False
        if action is Action.WRITE and not self._upload_stays_within(package):
            return False
        if not isinstance(self._context, route.APIPackageFileResource):
            return True
        # PyPICloud finds a file by its name alone, whichever package the URL names.
        owner = self._owner_of_file()
        return owner is None or owner == normalize_name(package) or self._allows(action, owner)

    def can_update_cache(self) -> bool:
        if not self._allows(Action.UPDATE_CACHE):
            return False
        # PyPICloud asks about fallback for a project's page, but not before it fetches a file.
        is_file = isinstance(self._context, route.APIPackageFileResource)
        return not is_file or self._allows(Action.FALLBACK, self.request.context.name)

    def can_overwrite_package(self) -> bool:
        owner = self._owner_of_file()
        return owner is not None and self._allows(Action.OVERWRITE, owner)

    def can_delete_package(self) -> bool:
        if self.request.method != "DELETE":
            return self._may_delete_something()
        owner = self._owner_of_file()
        return owner is not None and self._allows(Action.DELETE, owner)

    def check_health(self) -> tuple[bool, str]:
        try:
            self._client.authenticate(None)
        except Error as error:
            return False, f"pkgauth is unavailable: {error.reason or error.code.name}"
        return True, ""

    @property
    def _context(self) -> object:
        return getattr(self.request, "context", None)

    def _allows(self, action: Action, package: str = "") -> bool:
        with http_errors(self.request):
            return self._client.authorize(self._requester.credentials, action, package).allowed

    def _catalogue(self) -> dict[str, bool]:
        """PyPICloud asks about a listing's packages one by one. One call answers for them all."""
        if self._readable is None:
            names = self.request.db.distinct()
            with http_errors(self.request):
                readable = self._client.filter_packages(self._requester.credentials, names)
            self._readable = dict.fromkeys(names, False) | dict.fromkeys(readable, True)
        return self._readable

    def _uploaded_filename(self) -> str | None:
        content = self.request.params.get("content") if self.request.method == "POST" else None
        filename: str | None = getattr(content, "filename", None)
        return filename

    def _upload_stays_within(self, package: str) -> bool:
        filename = self._uploaded_filename()
        if filename is None:
            return True
        # Pyramid's own parameter reader, as PyPICloud's view uses it.
        version = self.request.param("version", None)
        if not all(_uploads.is_plain(text) for text in (filename, version) if text is not None):
            return False
        owners, name = _uploads.owners(filename), normalize_name(package)
        return name in owners and all(self._allows(Action.WRITE, each) for each in owners - {name})

    def _owner_of_file(self) -> str | None:
        """The package that holds the stored file which this request reads, replaces or deletes."""
        filename = self._uploaded_filename() or getattr(self._context, "filename", None)
        stored = self.request.db.fetch(filename) if filename else None
        return None if stored is None else str(stored.name)

    def _may_delete_something(self) -> bool:
        """Only tells the web interface whether to draw its delete buttons."""
        credentials = to_message(self._requester.credentials)
        request = pb.ListPackagesRequest(
            credentials=credentials, action="ACTION_DELETE", page_size=1
        )
        try:
            reply = self._client.call(request, pb.ListPackagesResponse)
        except Error:
            return False
        return bool(reply.packages or reply.namespaces or reply.allowed_by_default)
