"""A daemon that trusts an issuer, and the calls that the tests make to it."""

import json

from support import pb
from support.accounts import login
from support.public import PublicPort
from support.site import dump
from support.stub import Stub

from .issuer import AUDIENCE, GITHUB_RULE

SETTINGS = {
    "auth.signing_key": "a-signing-key-that-all-daemons-share",
    "pkgauth.oidc.audience": AUDIENCE,
    "pkgauth.audit": "all",
}
POLICY = dump(["ann", "ben"], grants=["tools user ann rw", "lib user ann rw", "app user ben rw"])


def start(site, *args):
    """A daemon whose `.public` is its PublicPort."""
    port = PublicPort()
    d = site.start(*port.args, *args)
    d.public = port
    return d


def publishers(d, user=None):
    stub = Stub(d.channel, pb.PublisherService)
    return stub.as_user(*login(user)) if user else stub


def add(d, name="release", user="ann", claims=GITHUB_RULE, issuer="ci", write=True, **fields):
    rules = [
        pb.ClaimRule(claim=claim, values=[values] if isinstance(values, str) else values)
        for claim, values in claims.items()
    ]
    publisher = pb.Publisher(name=name, issuer=issuer, claims=rules, write=write, **fields)
    return publishers(d, user).AddPublisher(publisher=publisher)


def post(d, path, token):
    reply = d.public.request("POST", f"/_/oidc/{path}", json.dumps({"token": token}))
    return reply.status, json.loads(reply.body)


def mint(d, jwt):
    status, body = post(d, "mint-token", jwt)
    assert (status, body["success"]) == (200, True), body
    return body["token"]


def refusal(d, jwt, status=422):
    """The code with which the exchange refuses a JWT."""
    found, body = post(d, "mint-token", jwt)
    assert found == status and "token" not in body, body
    return body["errors"][0]["code"]


def works(d, token):
    return d.authenticate(token=token).authenticated


def run_as(d, user, line, **options):
    return d.cli(*line.split(), user=user, password=login(user)[1], **options)
