"""A small company's policy, and a way to each kind of page in it."""

from support.public import PublicPort
from support.site import dump

from .visitor import Visitor

SETTINGS = {
    "auth.signing_key": "a-signing-key-that-all-daemons-share",
    "pkgauth.oidc.audience": "index.example",
    # Its keys are fetched only when a JWT arrives, and nothing listens here.
    "pkgauth.oidc.issuer.github.url": "http://127.0.0.1:9",
}
POLICY = dump(
    ["ann", "ben", "cho", "eve"],
    groups={"developers": ["ann", "ben"], "release-team": ["cho"]},
    grants=[
        "acme-tools user ann rw",
        "acme-tools group developers r",
        "acme-tools group release-team rw",
        "billing user cho rw",
        "open-sdk group everyone r",
        "open-sdk user ann rw",
    ],
)
PUBLISHER = {
    "platform": "github",
    "issuer": "github",
    "repository": "acme/tools",
    "repository_owner_id": "42",
    "workflow_ref": "release.yml",
    "write": "on",
}


def start(site, *args, tls=None):
    """A daemon whose `.public` is its PublicPort, and whose `.visitor(name)` logs in."""
    port = PublicPort(tls)
    d = site.start(*port.args, *args)
    d.public, d.visitor = port, lambda *login: Visitor(port).log_in(*login)
    return d


def fill(d):
    """ann owns acme-tools and cho owns billing. dee has asked for an account."""
    root, ann = d.visitor("root"), d.visitor("ann")
    root.submit("/_/package/add-owner", package="acme-tools", kind="user", name="ann")
    root.submit("/_/package/add-owner", package="billing", kind="user", name="cho")
    root.submit("/_/users/add", user="builds")
    root.submit("/_/users/registration", enabled="on")
    root.submit("/_/register", username="dee", password="dee-pw", repeated="dee-pw")
    ann.submit("/_/new-publisher", name="release", packages="acme-tools", **PUBLISHER)
    for visitor in root, ann:
        assert visitor.post("/_/tokens/create", name="laptop", days="90").status == 200
    return d
