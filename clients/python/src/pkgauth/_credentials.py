"""Who is asking. None stands for an anonymous requester."""

from __future__ import annotations

import base64
from dataclasses import dataclass, field
from typing import Union

from .v1 import access_pb2


@dataclass(frozen=True)
class Login:
    """An API token may be the password of "__token__" or of its owner, or the username."""

    username: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class Token:
    secret: str = field(repr=False)


@dataclass(frozen=True)
class Header:
    """The value of an HTTP Authorization header: Basic or Bearer."""

    value: str = field(repr=False)


@dataclass(frozen=True)
class TrustedUser:
    """Someone whom the caller has already authenticated, by a cookie for example."""

    username: str


Credentials = Union[Login, Token, Header, TrustedUser, None]


def to_message(who: Credentials) -> access_pb2.Credentials:
    if who is None:
        return access_pb2.Credentials()
    if isinstance(who, Login):
        login = access_pb2.Login(username=who.username, password=who.password)
        return access_pb2.Credentials(login=login)
    if isinstance(who, Token):
        return access_pb2.Credentials(token=who.secret)
    if isinstance(who, Header):
        return access_pb2.Credentials(authorization_header=who.value)
    if isinstance(who, TrustedUser):
        return access_pb2.Credentials(trusted_username=who.username)
    raise TypeError(f"expected Login, Token, Header, TrustedUser or None, not {type(who).__name__}")


def to_header(who: Login | Token | Header) -> str:
    if isinstance(who, Login):
        if ":" in who.username:
            raise ValueError("a username cannot contain ':'")
        return "Basic " + base64.b64encode(f"{who.username}:{who.password}".encode()).decode()
    if isinstance(who, Token):
        return header_value(f"Bearer {who.secret}", "a token")
    if isinstance(who, Header):
        return header_value(who.value, "an Authorization header")
    raise TypeError(f"the acting user must be a Login, Token or Header, not {type(who).__name__}")


def header_value(secret: str, what: str) -> str:
    # grpcio refuses these too, but quotes the value in its error.
    if not (secret.isascii() and secret.isprintable()):
        raise ValueError(f"{what} must be printable ASCII")
    return secret
