"""What the calls of Admin return."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Outcome:
    #: False if what was asked for already held.
    changed: bool
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Subject:
    kind: Literal["user", "group"]
    name: str


@dataclass(frozen=True)
class Grant:
    """One with neither right keeps its package closed."""

    package: str
    subject: Subject
    read: bool
    write: bool


@dataclass(frozen=True)
class Ownership:
    package: str
    owner: Subject
    #: It gives nothing: the user was replaced, or their password was changed outside pkgauth.
    ended: bool


class AccessSourceKind(enum.Enum):
    UNSPECIFIED = 0
    ADMIN = 1
    USER_GRANT = 2
    GROUP_GRANT = 3
    DEFAULT = 4

    @classmethod
    def _missing_(cls, value: object) -> AccessSourceKind:
        # A newer daemon may give kinds that this release has no name for.
        return cls.UNSPECIFIED


@dataclass(frozen=True)
class AccessSource:
    """One reason for which someone has access."""

    kind: AccessSourceKind
    #: The group that a grant or a default names.
    group: str | None
    #: The package or namespace whose rules hold the grant.
    rules: str | None
    read: bool
    write: bool


@dataclass(frozen=True)
class Access:
    read: bool
    write: bool
    sources: tuple[AccessSource, ...]


@dataclass(frozen=True)
class PackageAccess:
    #: Users, and the groups whose members cannot all be listed.
    entries: dict[Subject, Access]
    #: Which rules govern, and whom the entries may lack.
    notes: tuple[str, ...]


@dataclass(frozen=True)
class UserAccess:
    #: By package or namespace. None stands for the packages that no rules govern.
    entries: dict[str | None, Access]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Leaver:
    """What the store still holds under the name of a user who is gone."""

    username: str
    grants: tuple[Grant, ...]
    groups: tuple[str, ...]
    owns: tuple[str, ...]
    tokens: tuple[str, ...]
    publishers: tuple[str, ...] = ()


@dataclass(frozen=True)
class AccessChange:
    #: None stands for the packages that no rules govern.
    package: str | None
    subject: Subject
    gains_read: bool
    gains_write: bool
    loses_read: bool
    loses_write: bool


@dataclass(frozen=True)
class ApplyReport:
    changed: bool
    #: One line for each, for people to read.
    changes: tuple[str, ...]
    access_changes: tuple[AccessChange, ...]
    warnings: tuple[str, ...]
