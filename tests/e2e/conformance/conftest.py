"""Each test body here runs on every backend that it applies to."""

import pytest

from support.site import dump

STORES = ["sqlite", "postgres", "mariadb", "secrets_manager"]


@pytest.fixture
def new_store(request, new_site):
    """new_store(name) is a Site on an empty store."""

    def make(name):
        if name == "secrets_manager":
            moto = request.getfixturevalue("moto")
            return new_site(moto.new_settings(), moto.client_env())
        return new_site(request.getfixturevalue(f"{name}_db").settings)

    return make


@pytest.fixture(params=STORES)
def store(request, new_store):
    return new_store(request.param)


@pytest.fixture
def d(store):
    """A daemon on a store that has the admin root, and ann and ben."""
    store.configure({"auth.signing_key": "signing-key"})
    return store.load(dump(["ann", "ben"])).start()
