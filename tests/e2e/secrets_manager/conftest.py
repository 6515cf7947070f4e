import json

import pytest

from support import hashed
from support.oracle import Oracle

from .tap import Tap

HASH = hashed("pw")


class Secret:
    """A secret of the test's own, which does not exist until it is written."""

    def __init__(self, moto):
        self._moto, self.aws = moto, moto.client
        self.settings = moto.new_settings()
        self.id = self.settings["auth.secret_id"]

    def write(self, document):
        text = document if isinstance(document, str) else json.dumps(document)
        try:
            self.aws.put_secret_value(SecretId=self.id, SecretString=text)
        except self.aws.exceptions.ResourceNotFoundException:
            self.aws.create_secret(Name=self.id, SecretString=text)

    def seed(self, **keys):
        """The admin root, and ann and ben, all with the password "pw"."""
        users = dict.fromkeys(["root", "ann", "ben"], HASH)
        self.write({"users": users, "admins": ["root"]} | keys)

    def read(self):
        return json.loads(self.aws.get_secret_value(SecretId=self.id)["SecretString"])

    def versions(self):
        reply = self.aws.list_secret_version_ids(SecretId=self.id, IncludeDeprecated=True)
        return reply["Versions"]

    def labels(self):
        return sorted(label for v in self.versions() for label in v.get("VersionStages", []))

    def oracle(self):
        return Oracle(self.settings | {"auth.rounds": 1000}, self._moto.client_env())


@pytest.fixture
def secret(moto):
    return Secret(moto)


@pytest.fixture
def tap(moto):
    with Tap(moto) as tap:
        yield tap


@pytest.fixture
def serve(daemon, secret, tap):
    """serve(settings, env=, wait=) starts a daemon on the secret, through the tap."""

    def start(settings=None, env=None, **options):
        settings = secret.settings | {"auth.rounds": 1000} | (settings or {})
        return daemon(settings, env=tap.env | (env or {}), **options)

    return start
