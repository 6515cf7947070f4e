"""What can be asked, and what comes back."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Action(enum.Enum):
    READ = 1
    WRITE = 2
    OVERWRITE = 3
    DELETE = 4
    FALLBACK = 5
    UPDATE_CACHE = 6
    ADMINISTER = 7


class Reason(enum.Enum):
    UNSPECIFIED = 0
    ADMIN = 1
    USER_GRANT = 2
    GROUP_GRANT = 3
    DEFAULT = 4
    CREDENTIALS_REQUIRED = 10
    INVALID_CREDENTIALS = 11
    NO_GRANT = 20
    RESTRICTED = 21
    OUTSIDE_TOKEN_SCOPE = 22
    INVALID_PACKAGE_NAME = 23

    @classmethod
    def _missing_(cls, value: object) -> Reason:
        # A newer daemon may give reasons that this release has no name for.
        return cls.UNSPECIFIED


@dataclass(frozen=True)
class Decision:
    """True only if the action is allowed."""

    allowed: bool
    reason: Reason
    #: None unless the requester is authenticated.
    username: str | None = None
    #: For operators rather than requesters. Empty unless asked for.
    explanation: str = ""

    def __bool__(self) -> bool:
        return self.allowed

    @property
    def needs_credentials(self) -> bool:
        """Whether a denial calls for HTTP 401 rather than 403."""
        return self.reason in (Reason.CREDENTIALS_REQUIRED, Reason.INVALID_CREDENTIALS)


@dataclass(frozen=True)
class Identity:
    username: str
    admin: bool
    groups: tuple[str, ...]


@dataclass(frozen=True)
class Listing:
    """Where an action is allowed, as far as the rules tell."""

    packages: tuple[str, ...]
    #: Such as "acme-*". A package's own rules win over these.
    namespaces: tuple[str, ...]
    #: Whether it is allowed on packages that have no rules.
    allowed_by_default: bool
