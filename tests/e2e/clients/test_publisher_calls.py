"""The Python client's calls for trusted publishing."""

from datetime import UTC, datetime

import pytest

from oidc.helpers import POLICY, SETTINGS
from oidc.issuer import AUDIENCE, GITHUB_RULE, Issuer
from pkgauth import Action, Client, Exchange, InvalidCredentials, Login, Publishers, Token
from support.accounts import login


def test_a_publisher_is_added_explained_used_and_removed(new_site, sqlite_db):
    with Issuer() as issuer:
        d = new_site(sqlite_db.settings | SETTINGS | issuer.settings("ci")).load(POLICY).start()
        with Client(d.address, timeout=60) as client:
            publishers, exchange = Publishers(client, Login(*login("ann"))), Exchange(client)
            assert [(one.name, one.url) for one in publishers.issuers()] == [("ci", issuer.url)]
            claims = GITHUB_RULE | {"ref": ["refs/heads/main", "refs/tags/*"]}
            new = publishers.add("release", issuer="ci", claims=claims, write=True)
            assert new.changed and publishers.list() == (new.publisher,)
            assert new.publisher.claims["ref"] == ("refs/heads/main", "refs/tags/*")
            explained = publishers.explain(issuer.jwt(ref="other"))
            assert (explained.issuer, explained.problem) == ("ci", None)
            assert '"ref" is "other"' in explained.mismatches["ann", "release"][0]

            assert exchange.audience() == AUDIENCE
            jwt = issuer.jwt()
            minted = exchange.mint(jwt)
            assert minted.expires > datetime.now(UTC) and minted.secret not in repr(minted)
            assert client.authorize(Token(minted.secret), Action.WRITE, "tools")
            with pytest.raises(InvalidCredentials, match="already been exchanged"):
                exchange.mint(jwt)
            exchange.burn(minted.secret)
            assert not client.authenticate(Token(minted.secret))
            assert (publishers.remove("release"), publishers.remove("release")) == (True, False)
