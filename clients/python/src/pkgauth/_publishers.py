"""Trusted publishing: managing publishers, and exchanging a job's JWT for a token."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ._client import PAGE_SIZE, Client, pages
from ._credentials import Header, Login, Token
from ._tokens import TokenStatus, _owner, _time, _timestamp
from .v1 import publisher_pb2 as pb


@dataclass(frozen=True)
class Issuer:
    name: str
    url: str
    #: Whether its JWTs are accepted without an exchange.
    direct: bool


@dataclass(frozen=True)
class Publisher:
    owner: str
    name: str
    issuer: str
    #: Each claim or JSON Pointer, with the values of which it must have one.
    claims: Mapping[str, tuple[str, ...]]
    #: Packages and namespaces. If empty, all.
    packages: tuple[str, ...]
    write: bool
    status: TokenStatus
    created: datetime
    created_by: str | None
    expires: datetime | None
    #: Why no JWT can match it, such as an issuer that is not configured.
    problem: str | None


@dataclass(frozen=True)
class NewPublisher:
    publisher: Publisher
    #: False if the same publisher was there already.
    changed: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class JwtExplanation:
    issuer: str | None
    #: Not to be trusted if there is a problem.
    claims: Mapping[str, Any]
    #: Why the JWT itself is refused, whatever the publishers.
    problem: str | None
    #: By owner and name, why each publisher does not match. Empty for one that does.
    mismatches: Mapping[tuple[str, str], tuple[str, ...]]


@dataclass(frozen=True)
class MintedToken:
    secret: str = field(repr=False)
    expires: datetime


class Exchange:
    """For a server that answers /_/oidc/ itself. These calls need no login."""

    def __init__(self, client: Client) -> None:
        self._client = client

    def audience(self) -> str:
        return self._client.call(pb.GetAudienceRequest(), pb.GetAudienceResponse).audience

    def mint(self, jwt: str) -> MintedToken:
        """Spends the JWT. If it is refused, InvalidCredentials says why."""
        reply = self._client.call(pb.MintTokenRequest(jwt=jwt), pb.MintTokenResponse)
        return MintedToken(reply.secret, _time(reply.expire_time))

    def burn(self, secret: str) -> None:
        self._client.call(pb.BurnTokenRequest(secret=secret), pb.BurnTokenResponse)


class Publishers:
    """The acting user's publishers. An admin gives `owner` to act on someone else's."""

    def __init__(self, client: Client, acting_user: Login | Token | Header) -> None:
        self._client = client
        self._acting_user = acting_user

    def issuers(self) -> tuple[Issuer, ...]:
        request = pb.ListIssuersRequest()
        reply = self._client.call(request, pb.ListIssuersResponse, self._acting_user)
        return tuple(Issuer(issuer.name, issuer.url, issuer.direct) for issuer in reply.issuers)

    def add(
        self,
        name: str,
        *,
        issuer: str,
        claims: Mapping[str, str | Iterable[str]],
        packages: Iterable[str] = (),
        write: bool = False,
        expires: datetime | timedelta | None = None,
        owner: str | None = None,
    ) -> NewPublisher:
        if isinstance(packages, str):
            raise TypeError("packages must be a collection of names, not one name")
        rules = [
            pb.ClaimRule(claim=claim, values=[values] if isinstance(values, str) else values)
            for claim, values in claims.items()
        ]
        publisher = pb.Publisher(
            name=name,
            owner=_owner(owner),
            issuer=issuer,
            claims=rules,
            packages=packages,
            write=write,
            expire_time=_timestamp(expires),
        )
        request = pb.AddPublisherRequest(publisher=publisher)
        reply = self._client.call(request, pb.AddPublisherResponse, self._acting_user)
        return NewPublisher(_publisher(reply.publisher), reply.changed, tuple(reply.warnings))

    def remove(self, name: str, *, owner: str | None = None) -> bool:
        """Whether there was such a publisher."""
        request = pb.RemovePublisherRequest(name=name, owner=_owner(owner))
        return self._client.call(request, pb.RemovePublisherResponse, self._acting_user).changed

    def explain(self, jwt: str) -> JwtExplanation:
        """Compares a JWT with the user's publishers, or with everyone's for an admin."""
        request = pb.ExplainJwtRequest(jwt=jwt)
        reply = self._client.call(request, pb.ExplainJwtResponse, self._acting_user)
        return JwtExplanation(
            issuer=reply.issuer or None,
            claims=json.loads(reply.claims_json),
            problem=reply.problem or None,
            mismatches={(one.owner, one.name): tuple(one.mismatches) for one in reply.publishers},
        )

    def list(self, *, owner: str | None = None, all_owners: bool = False) -> tuple[Publisher, ...]:
        """Sorted by owner and name. `all_owners` is for admins."""
        request = pb.ListPublishersRequest(
            owner=_owner(owner), all_owners=all_owners, page_size=PAGE_SIZE
        )
        replies = pages(self._client, request, pb.ListPublishersResponse, self._acting_user)
        return tuple(_publisher(one) for reply in replies for one in reply.publishers)


def _publisher(message: pb.Publisher) -> Publisher:
    return Publisher(
        owner=message.owner,
        name=message.name,
        issuer=message.issuer,
        claims={rule.claim: tuple(rule.values) for rule in message.claims},
        packages=tuple(message.packages),
        write=message.write,
        status=TokenStatus(message.status),
        created=_time(message.create_time),
        created_by=message.created_by or None,
        expires=_time(message.expire_time) if message.HasField("expire_time") else None,
        problem=message.problem or None,
    )
