"""The class that PyPICloud loads, and its logins and sign-ups."""

from __future__ import annotations

import collections
import inspect
from typing import Any

from pypicloud import auth, route
from pyramid.settings import aslist

from .._client import Client
from .._credentials import Login
from .._errors import Error, Unavailable
from ..v1 import account_pb2 as pb
from ..v1 import admin_pb2
from ._admin import Administration
from ._basic import basic_credentials, is_token
from ._http import http_errors, text
from ._settings import client_from


class AccessBackend(Administration):
    """Has the methods of PyPICloud's IMutableAccessBackend that PyPICloud calls.

    It does not inherit from that class, so that nothing can fall back to a local decision.
    """

    def __init__(
        self, request: Any, client: Client, default_read: list[str], default_write: list[str]
    ) -> None:
        super().__init__(request, client)
        # The web interface shows these. They decide nothing.
        self.default_read = default_read
        self.default_write = default_write
        self._verified: Login | None = None
        self._signup_token: str | None = None
        self._created: str | None = None

    @classmethod
    def configure(cls, settings: Any) -> dict[str, Any]:
        _restore_getargspec()
        auth.get_basicauth_credentials = basic_credentials
        return {
            "client": client_from(settings),
            "default_read": aslist(settings.get("pypi.default_read", ["authenticated"])),
            "default_write": aslist(settings.get("pypi.default_write", [])),
        }

    @classmethod
    def postfork(cls, **_: object) -> None:
        """Each process opens its own channel, whichever server forked it."""

    @property
    def mutable(self) -> bool:
        return not self._requester.session.read_only

    # Logins

    def verify_user(self, username: str, password: str) -> bool:
        login = Login(text(username, "username"), text(password, "password"))
        if self._is_web_login():
            return self._log_in(login)
        basic = {"login": username, "password": password}
        if self._requester.session.username is None and basic_credentials(self.request) == basic:
            verified = self._requester.username is not None
        else:
            with http_errors(self.request):
                verified = self._requester.authenticate(login) is not None
        self._verified = login if verified else None
        return verified

    def edit_user_password(self, username: str, password: str) -> None:
        """PyPICloud has just passed the old password to verify_user."""
        request = pb.ChangePasswordRequest(new_password=text(password, "password"))
        owner = self._verified if self._verified and self._verified.username == username else None
        with http_errors(self.request):
            self._client.call(request, pb.ChangePasswordResponse, owner)

    def _is_web_login(self) -> bool:
        in_account = isinstance(self._context, route.AccountResource)
        return in_account and (self.request.method, self.request.view_name) == ("POST", "login")

    def _log_in(self, login: Login) -> bool:
        # A session holds only a name, so it could not keep to a token's scope.
        if is_token(login):
            return False
        with http_errors(self.request):
            identity = self._requester.authenticate(login)
        if identity is not None:
            self._requester.session.begin(login, identity.admin)
        return identity is not None

    # Sign-ups

    def need_admin(self) -> bool:
        """Never, or PyPICloud would make an admin of the first person to register."""
        return False

    def allow_register(self) -> bool:
        return self._registration().enabled

    def allow_register_token(self) -> bool:
        return self._registration().signup_tokens

    def validate_signup_token(self, token: str) -> str:
        request = pb.CheckSignupTokenRequest(token=text(token, "token"))
        with http_errors(self.request):
            username = self._client.call(request, pb.CheckSignupTokenResponse).username
        self._signup_token = token
        return username

    def user_data(self, username: str | None = None) -> Any:
        return None if self._is_sign_up() else super().user_data(username)

    def pending_users(self) -> list[str]:
        return [] if self._is_sign_up() else super().pending_users()

    def register(self, username: str, password: str) -> None:
        """For an admin or a sign-up token, this and the approve_user that follows are one edit."""
        username, password = text(username, "username"), text(password, "password")
        if not self._is_sign_up():
            create = admin_pb2.CreateUserRequest(username=username, password=password)
            self._call(create, admin_pb2.CreateUserResponse)
            self._created = username
        elif self._signup_token is not None:
            redeem = pb.RedeemSignupTokenRequest(token=self._signup_token, password=password)
            with http_errors(self.request):
                self._created = self._client.call(redeem, pb.RedeemSignupTokenResponse).username
        else:
            self._ask_for_account(pb.RegisterRequest(username=username, password=password))

    def approve_user(self, username: str) -> None:
        if username != self._created:
            super().approve_user(username)

    def _is_sign_up(self) -> bool:
        """These views look for a namesake, which takes an admin. The daemon refuses one itself."""
        return isinstance(self._context, (route.AccountResource, route.APIResource))

    def _registration(self) -> pb.GetRegistrationResponse:
        with http_errors(self.request):
            return self._client.call(pb.GetRegistrationRequest(), pb.GetRegistrationResponse)

    def _ask_for_account(self, request: pb.RegisterRequest) -> None:
        with http_errors(self.request):
            try:
                self._client.call(request, pb.RegisterResponse)
            except Unavailable:
                raise
            except Error as refusal:
                raise ValueError(str(refusal)) from None  # The form shows this.


def _restore_getargspec() -> None:
    """PyPICloud's views cannot be imported without this function, which Python 3.11 removed."""
    if not hasattr(inspect, "getargspec"):
        spec = collections.namedtuple("spec", "args varargs keywords defaults")
        vars(inspect)["getargspec"] = lambda function: spec(*inspect.getfullargspec(function)[:4])
