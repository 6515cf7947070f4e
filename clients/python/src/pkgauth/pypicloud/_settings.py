"""The `pkgauth.*` keys in PyPICloud's config."""

from __future__ import annotations

import os
import re
from typing import Any

from .._client import DEFAULT_TIMEOUT, Client, read_secret

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, None: 1}


def client_from(settings: Any) -> Client:
    def get(key: str) -> str | None:
        # As in the daemon, a variable wins over the file.
        return os.environ.get(f"PKGAUTH_{key.upper()}") or settings.get(f"pkgauth.{key}") or None

    caller_key = read_secret(get("caller_key_file")) or get("caller_key")
    return Client(
        get("server"),
        ca_cert=get("ca_cert"),
        client_cert=get("client_cert"),
        client_key=get("client_key"),
        caller_key=caller_key,
        timeout=_seconds(get("timeout")),
    )


def _seconds(span: str | None) -> float:
    if span is None:
        return DEFAULT_TIMEOUT
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) *(ms|s|m)?", span)
    if match is None:
        raise ValueError(f"pkgauth.timeout must be a time such as 10s or 500ms, not {span!r}")
    return float(match[1]) * _SECONDS[match[2]]
