"""A client for the pkgauth authorization daemon."""

from ._admin import Admin
from ._answers import Action, Decision, Identity, Listing, Reason
from ._client import Client
from ._credentials import Credentials, Header, Login, Token, TrustedUser
from ._errors import Error, InvalidCredentials, Unavailable
from ._publishers import (
    Exchange,
    Issuer,
    JwtExplanation,
    MintedToken,
    NewPublisher,
    Publisher,
    Publishers,
)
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
    "Exchange",
    "Grant",
    "Header",
    "Identity",
    "InvalidCredentials",
    "Issuer",
    "JwtExplanation",
    "Leaver",
    "Listing",
    "Login",
    "MintedToken",
    "NewPublisher",
    "NewToken",
    "Outcome",
    "Ownership",
    "PackageAccess",
    "Publisher",
    "Publishers",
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
