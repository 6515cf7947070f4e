"""Who is behind one web request."""

from __future__ import annotations

from typing import Any, NamedTuple

from pyramid.httpexceptions import HTTPForbidden

from .._answers import Identity
from .._client import Client
from .._credentials import Header, Login, TrustedUser, to_message
from .._errors import Error
from ..v1 import access_pb2 as pb
from ._http import http_errors
from ._session import WebSession


class _Outcome(NamedTuple):
    username: str | None = None
    failure: Error | None = None


class Requester:
    """A session's user if there is one, as in PyPICloud, or else the Authorization header's."""

    def __init__(self, request: Any, client: Client) -> None:
        self._request = request
        self._client = client
        self._known: _Outcome | None = None
        self.session = WebSession(request, client)

    @property
    def header(self) -> Header | None:
        value = self._request.headers.get("Authorization", "").strip()
        return Header(value) if value else None

    @property
    def credentials(self) -> TrustedUser | Header | None:
        # The header goes on whole, never as its user's name, so that a token keeps its scope.
        username = self.session.username
        return self.header if username is None else TrustedUser(username)

    @property
    def username(self) -> str | None:
        """As the daemon spells it. None unless it has confirmed the credentials."""
        return self._outcome.username

    def admit(self) -> None:
        """Ends the request unless its credentials are right, or it has none."""
        username, failure = self._outcome
        if failure is not None:
            with http_errors(self._request):
                raise failure
        if username is None and self.credentials is not None:
            raise HTTPForbidden()  # PyPICloud answers with a Basic challenge.
        if username != self._request.authenticated_userid:
            # PyPICloud records this as the uploader, and would otherwise have "__token__".
            self._request.set_property(lambda _: username, "authenticated_userid")

    def authenticate(self, who: Login | Header) -> Identity | None:
        try:
            return self._client.authenticate(who)
        except Error as error:
            if error.reason == "OVER_LIMIT":
                return None
            raise

    @property
    def _outcome(self) -> _Outcome:
        if self._known is None:
            # PyPICloud first asks from a tween, where an exception would bypass its error views.
            try:
                self._known = _Outcome(self._session_user() or self._header_user())
            except Error as failure:
                self._known = _Outcome(failure=failure)
        return self._known

    def _session_user(self) -> str | None:
        username = self.session.username
        if username is None:
            return None
        # An empty batch looks the user up, and leaves no decision in the audit log.
        request = pb.BatchAuthorizeRequest(credentials=to_message(TrustedUser(username)))
        confirmed = self._client.call(request, pb.BatchAuthorizeResponse).username
        if not confirmed:
            self.session.end()
        return confirmed or None

    def _header_user(self) -> str | None:
        identity = self.authenticate(self.header) if self.header else None
        return identity.username if identity else None
