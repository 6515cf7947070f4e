"""A client for the pkgauth authorization daemon."""

from ._answers import Action, Decision, Identity, Listing, Reason
from ._client import Client
from ._credentials import Credentials, Header, Login, Token, TrustedUser
from ._errors import Error, InvalidCredentials, Unavailable
from ._tokens import NewToken, TokenInfo, Tokens, TokenStatus

__all__ = [
    "Action",
    "Client",
    "Credentials",
    "Decision",
    "Error",
    "Header",
    "Identity",
    "InvalidCredentials",
    "Listing",
    "Login",
    "NewToken",
    "Reason",
    "Token",
    "TokenInfo",
    "TokenStatus",
    "Tokens",
    "TrustedUser",
    "Unavailable",
]
