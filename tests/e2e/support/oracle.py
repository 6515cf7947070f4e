"""PyPICloud's own access backends, asked the way its views ask them."""

import contextlib
import os
import types
from pathlib import Path
from unittest import mock

import plaster
import pypicloud.access
import transaction
from pypicloud.util import EnvironSettings, normalize_name

from .api import pb

ACTIONS = ("read", "write", "overwrite", "delete", "fallback", "update_cache", "administer")


class Oracle:
    def __init__(self, config, env=None):
        """`config` is a settings dict or the Path of an INI file with `use = egg:pypicloud`.

        `env` holds PPC_* and AWS_* variables.
        """
        with mock.patch.dict(os.environ, env or {}):
            settings = EnvironSettings(_load(config))
            # Stands in for Pyramid's Configurator, so that PyPICloud picks the backend.
            app = mock.Mock(get_settings=lambda: settings)
            pypicloud.access.includeme(app)
        self._backend = app.add_request_method.call_args.args[0]
        self._release_connections = app.add_postfork_hook.call_args.args[0]

    @contextlib.contextmanager
    def request(self, user=None):
        """Yields the backend as one web request sees it. Edits are committed at the end."""
        request = types.SimpleNamespace(
            authenticated_userid=user, tm=transaction.TransactionManager()
        )
        try:
            with request.tm:
                yield self._backend(request)
        finally:
            self._release_connections()

    def verify(self, user, password):
        with self.request() as access:
            return bool(access.verify_user(user, password))

    def allowed(self, package, action="read", user=None, password=None, trusted=None):
        """Like Daemon.allowed. To PyPICloud, a wrong password means an anonymous requester."""
        if user is not None and self.verify(user, password):
            trusted = user
        with self.request(trusted) as access:
            return decide(access, package, action)

    def dump(self):
        with self.request() as access:
            return access.dump()

    def load(self, dump):
        with self.request() as access:
            return access.load(dump)


def decide(access, package, action):
    """One decision inside Oracle.request(user), which is quicker when there are many."""
    if not isinstance(action, str):
        action = pb.Action.Name(action).removeprefix("ACTION_").lower()
    name = normalize_name(package)
    match action:
        case "read" | "write" | "fallback":
            return access.has_permission(name, action)
        case "overwrite":
            return access.has_permission(name, "write") and access.can_overwrite_package()
        case "delete":
            return access.has_permission(name, "write") and access.can_delete_package()
        case "update_cache":
            return access.can_update_cache()
        case "administer":
            return "admin" in access.user_principals(access.request.authenticated_userid)
    raise ValueError(f"unknown action {action!r}")


def _load(config):
    if isinstance(config, Path):
        return dict(plaster.get_loader(str(config), protocols=["wsgi"]).get_wsgi_app_settings())
    return {
        key: "\n".join(value) if isinstance(value, list | tuple) else str(value)
        for key, value in config.items()
    }
