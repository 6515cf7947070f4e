"""Basic credentials, read as the daemon reads them."""

from __future__ import annotations

import base64
from typing import Any

from .._credentials import Login

_TOKEN_USERNAME = "__token__"
_TOKEN_PREFIX = "pkgauth_"
_MINTED_PREFIX = "pkgauth_oidc_"
_TOKEN_LENGTH = len(_TOKEN_PREFIX) + 64


def is_token(login: Login) -> bool:
    """Whether the daemon could take this login for an API token or a job's JWT."""
    if login.username == _TOKEN_USERNAME:
        return True
    return _looks_like_a_token(login.username) or _looks_like_a_token(login.password)


def basic_credentials(request: Any) -> dict[str, str] | None:
    """Replaces PyPICloud's reader, which fails on the Latin-1 that pip and twine send."""
    scheme, _, value = request.headers.get("Authorization", "").strip().partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        pair = base64.b64decode(value.strip())
    except ValueError:
        return None
    try:
        decoded = pair.decode()
    except UnicodeDecodeError:
        decoded = pair.decode("latin-1")
    username, colon, password = decoded.partition(":")
    if _looks_like_a_token(username):
        # PyPICloud may show or record a username.
        username, password = _TOKEN_USERNAME, username
    return {"login": username, "password": password} if colon else None


def _looks_like_a_token(text: str) -> bool:
    is_stored = text.startswith(_TOKEN_PREFIX) and len(text) == _TOKEN_LENGTH
    is_jwt = len(text) > 64 and text.startswith("eyJ") and text.count(".") == 2
    return is_stored or is_jwt or text.startswith(_MINTED_PREFIX)
