"""A client for the pkgauth authorization daemon."""

from ._admin import Admin
from ._answers import Action, Decision, Identity, Listing, Reason
from ._client import Client
from ._credentials import Credentials, Header, Login, Token, TrustedUser
from ._errors import Error, InvalidCredentials, Unavailable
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
from ._tokens import NewToken, TokenInfo, Tokens, TokenStatus

__all__ = [
    "Access",
    "AccessChange",
    "AccessSource",
    "AccessSourceKind",
    "Action",
    "Admin",
    "ApplyReport",
    "Client",
    "Credentials",
    "Decision",
    "Error",
    "Grant",
    "Header",
    "Identity",
    "InvalidCredentials",
    "Leaver",
    "Listing",
    "Login",
    "NewToken",
    "Outcome",
    "Ownership",
    "PackageAccess",
    "Reason",
    "Subject",
    "Token",
    "TokenInfo",
    "TokenStatus",
    "Tokens",
    "TrustedUser",
    "Unavailable",
    "UserAccess",
]
