"""The API token that lets an admin's web session edit pkgauth, without keeping their password."""

from __future__ import annotations

import secrets
import time
from typing import Any

from .._client import Client
from .._credentials import Login, Token
from .._errors import Error, InvalidCredentials
from ..v1 import account_pb2 as pb
from ._http import LOG

_LIFETIME = 60 * 60
_TOKEN = "pkgauth.token"
_READ_ONLY = "pkgauth.read_only"


class WebSession:
    def __init__(self, request: Any, client: Client) -> None:
        self._request = request
        self._client = client

    @property
    def username(self) -> str | None:
        username: str | None = self._request.session.get("user")
        return username

    @property
    def token(self) -> Token | None:
        held = self._request.session.get(_TOKEN)
        if held and held["user"] == self.username and time.time() < held["expires"]:
            return Token(held["secret"])
        return None

    @property
    def read_only(self) -> bool:
        """Whether the login showed that the daemon's backend cannot be edited."""
        return bool(self._request.session.get(_READ_ONLY))

    def begin(self, login: Login, admin: bool) -> None:
        """Follows a right password. PyPICloud then puts the username in the session."""
        self.end()
        session = self._request.session
        # Beaker's cookie sessions have no `type`.
        on_server = getattr(session, "type", "cookie") != "cookie"
        if on_server:
            session.regenerate_id()  # Someone else may know the id from before the login.
        if admin and (on_server or getattr(session, "encrypt_key", None)):
            self._create_token(login)

    def end(self) -> None:
        if token := self.token:
            self._revoke(token, self._request.session[_TOKEN]["name"])
        for key in ("user", _TOKEN, _READ_ONLY):
            self._request.session.pop(key, None)

    def forget_token(self) -> None:
        self._request.session.pop(_TOKEN, None)

    def _create_token(self, login: Login) -> None:
        name = f"pypicloud-session-{secrets.token_hex(6)}"
        expires = int(time.time()) + _LIFETIME
        token = pb.Token(name=name, write=True, admin=True, expire_time={"seconds": expires})
        try:
            reply = self._client.call(
                pb.CreateTokenRequest(token=token), pb.CreateTokenResponse, login
            )
        except Error as error:
            # The login stands: the admin pages will ask for the password instead.
            if error.reason == "READ_ONLY":
                self._request.session[_READ_ONLY] = True
            else:
                LOG.warning("cannot create a session token for %r: %s", login.username, error)
            return
        held = {"user": login.username, "name": name, "secret": reply.secret, "expires": expires}
        self._request.session[_TOKEN] = held

    def _revoke(self, token: Token, name: str) -> None:
        try:
            self._client.call(pb.RevokeTokenRequest(name=name), pb.RevokeTokenResponse, token)
        except InvalidCredentials:
            pass  # It is dead already.
        except Error as error:
            LOG.warning("cannot revoke the token %s, which expires within an hour: %s", name, error)
