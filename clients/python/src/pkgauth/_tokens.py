"""Making, listing, rotating and revoking API tokens."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

from google.protobuf.timestamp_pb2 import Timestamp

from ._client import PAGE_SIZE, Client, pages
from ._credentials import Header, Login, Token
from .v1 import account_pb2 as pb

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class TokenStatus(enum.Enum):
    #: The owner's directory could not be asked.
    UNKNOWN = 0
    ACTIVE = 1
    EXPIRED = 2
    OWNER_GONE = 3
    OWNER_CHANGED = 4

    @classmethod
    def _missing_(cls, value: object) -> TokenStatus:
        # A newer daemon may give statuses that this release has no name for.
        return cls.UNKNOWN


@dataclass(frozen=True)
class TokenInfo:
    """All that is known of a token, but not its secret."""

    owner: str
    name: str
    #: Packages and namespaces. If empty, all.
    packages: tuple[str, ...]
    write: bool
    admin: bool
    status: TokenStatus
    created: datetime
    created_by: str | None
    expires: datetime | None
    #: None if no use is known, which does not prove that there was none.
    last_used: datetime | None
    #: If false, last_used covers only the daemon that answered, since it started.
    last_used_is_shared: bool


@dataclass(frozen=True)
class NewToken:
    #: The daemon never shows it again.
    secret: str = field(repr=False)
    info: TokenInfo
    warnings: tuple[str, ...]


class Tokens:
    """The acting user's API tokens. An admin gives `owner` to act on someone else's."""

    def __init__(self, client: Client, acting_user: Login | Token | Header) -> None:
        self._client = client
        self._acting_user = acting_user

    def create(
        self,
        name: str,
        *,
        packages: Iterable[str] = (),
        write: bool = False,
        admin: bool = False,
        expires: datetime | timedelta | None = None,
        owner: str | None = None,
    ) -> NewToken:
        if isinstance(packages, str):
            raise TypeError("packages must be a collection of names, not one name")
        token = pb.Token(
            name=name,
            owner=_owner(owner),
            packages=packages,
            write=write,
            admin=admin,
            expire_time=_timestamp(expires),
        )
        request = pb.CreateTokenRequest(token=token)
        reply = self._client.call(request, pb.CreateTokenResponse, self._acting_user)
        return NewToken(reply.secret, _info(reply.token), tuple(reply.warnings))

    def rotate(
        self, name: str, *, expires: datetime | timedelta | None = None, owner: str | None = None
    ) -> NewToken:
        """Gives a token a new secret, and ends the old one. By default it lasts as long again."""
        request = pb.RotateTokenRequest(
            name=name, owner=_owner(owner), expire_time=_timestamp(expires)
        )
        reply = self._client.call(request, pb.RotateTokenResponse, self._acting_user)
        return NewToken(reply.secret, _info(reply.token), tuple(reply.warnings))

    def revoke(self, name: str, *, owner: str | None = None) -> bool:
        """Whether there was such a token."""
        request = pb.RevokeTokenRequest(name=name, owner=_owner(owner))
        return self._client.call(request, pb.RevokeTokenResponse, self._acting_user).changed

    def revoke_all(self, *, owner: str | None = None) -> tuple[str, ...]:
        """Ends all of one user's tokens and publishers, and returns the tokens' names."""
        request = pb.RevokeAllTokensRequest(owner=_owner(owner))
        reply = self._client.call(request, pb.RevokeAllTokensResponse, self._acting_user)
        return tuple(reply.names)

    def list(self, *, owner: str | None = None, all_owners: bool = False) -> tuple[TokenInfo, ...]:
        """Sorted by owner and name. `all_owners` is for admins."""
        request = pb.ListTokensRequest(
            owner=_owner(owner), all_owners=all_owners, page_size=PAGE_SIZE
        )
        replies = pages(self._client, request, pb.ListTokensResponse, self._acting_user)
        return tuple(_info(token) for reply in replies for token in reply.tokens)


def _owner(owner: str | None) -> str:
    if owner == "":
        # The daemon would take it for the acting user, and revoke the wrong person's tokens.
        raise ValueError("the owner is empty; leave it out to act on your own tokens")
    return owner or ""


def _timestamp(time: datetime | timedelta | None) -> Timestamp | None:
    if time is None:
        return None
    if isinstance(time, timedelta):
        # Rounded up, so that a token lasts at least as long as was asked.
        time = datetime.now(timezone.utc) + time + timedelta(seconds=1)
    return Timestamp(seconds=int(time.timestamp()))


def _time(timestamp: Timestamp) -> datetime:
    return _EPOCH + timedelta(seconds=timestamp.seconds)


def _info(token: pb.Token) -> TokenInfo:
    return TokenInfo(
        owner=token.owner,
        name=token.name,
        packages=tuple(token.packages),
        write=token.write,
        admin=token.admin,
        status=TokenStatus(token.status),
        created=_time(token.create_time),
        created_by=token.created_by or None,
        expires=_time(token.expire_time) if token.HasField("expire_time") else None,
        last_used=_time(token.last_use_time) if token.HasField("last_use_time") else None,
        last_used_is_shared=token.last_use_source == pb.LAST_USE_SOURCE_DATABASE,
    )
