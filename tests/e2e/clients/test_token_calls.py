"""The Python client's calls for API tokens."""

from datetime import UTC, datetime, timedelta

import pytest

from pkgauth import Client, Error, Login, Token, Tokens, TokenStatus
from support.accounts import login
from support.site import dump


@pytest.fixture
def client(new_site, sqlite_db):
    d = new_site(sqlite_db.settings).load(dump(["ann"])).start()
    with Client(d.address, timeout=60) as client:
        yield client


def test_a_token_is_made_used_rotated_and_revoked(client):
    tokens = Tokens(client, Login(*login("ann")))
    old = tokens.create("ci", packages=["Acme_Tools"], write=True, expires=timedelta(days=1))
    assert old.secret not in repr(old)
    assert tokens.list()[0].last_used is None
    assert client.authenticate(Token(old.secret)).username == "ann"
    (info,) = tokens.list()
    assert (info.packages, info.write, info.status) == (("acme-tools",), True, TokenStatus.ACTIVE)
    assert info.created <= info.last_used <= datetime.now(UTC) < info.expires
    assert info.last_used_is_shared

    end = datetime(2100, 1, 1, tzinfo=UTC)
    new = tokens.rotate("ci", expires=end)
    assert (new.info.packages, new.info.expires) == (info.packages, end)
    assert [bool(client.authenticate(Token(made.secret))) for made in (old, new)] == [False, True]
    assert (tokens.revoke("ci"), tokens.revoke("ci")) == (True, False)
    with pytest.raises(Error) as raised:
        tokens.rotate("ci")
    assert raised.value.reason == "NO_SUCH_TOKEN"


def test_an_admin_acts_on_the_tokens_of_another(client):
    tokens = Tokens(client, Login(*login("root")))
    for name, owner in [("b", "ann"), ("a", "ann"), ("own", None)]:
        assert tokens.create(name, owner=owner).info.expires is None
    with pytest.raises(ValueError, match="owner is empty"):
        tokens.revoke_all(owner="")
    assert tokens.revoke_all(owner="ann") == ("a", "b")
    assert [(info.owner, info.name) for info in tokens.list(all_owners=True)] == [("root", "own")]
