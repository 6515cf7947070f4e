"""The channel to the daemon."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Union

import grpc

File = Union[str, "os.PathLike[str]"]

_OPTIONS: list[tuple[str, int | str]] = [
    # Passwords must not follow http_proxy.
    ("grpc.enable_http_proxy", 0),
    # A shared pool would hand a forked child its parent's socket.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", 256 * 1024 * 1024),
    # gRPC's own back-off grows to two minutes, which would outlast a sidecar's restart.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
]


class Connection:
    """Opens a channel for each process, on its first call."""

    def __init__(
        self, server: str, ca_cert: File | None, client_cert: File | None, client_key: File | None
    ) -> None:
        if (client_cert is None) != (client_key is None):
            raise ValueError("client_cert and client_key go together")
        self._target = server.removeprefix("https://").removeprefix("http://").rstrip("/")
        self._options = _OPTIONS
        self._tls: list[bytes | None] | None = None
        self._channels: dict[int, grpc.Channel] = {}
        if server.startswith("unix:"):
            self._options = [*_OPTIONS, ("grpc.default_authority", "localhost")]
        elif "/" in self._target or not self._target.rpartition(":")[2].isdigit():
            raise ValueError(
                f"the server must be HOST:PORT, https://HOST:PORT or unix:PATH, not {server!r}"
            )
        elif server.startswith("https://") or ca_cert or client_cert:
            self._tls = [_read(file) for file in (ca_cert, client_key, client_cert)]

    def channel(self) -> grpc.Channel:
        # A child leaves its parent's channel alone: closing it would touch their shared socket.
        # There is no lock, since a fork could copy it while it is held.
        process = os.getpid()
        return self._channels.get(process) or self._channels.setdefault(process, self._open())

    def close(self) -> None:
        if channel := self._channels.pop(os.getpid(), None):
            channel.close()

    def _open(self) -> grpc.Channel:
        if self._tls is None:
            return grpc.insecure_channel(self._target, self._options)
        credentials = grpc.ssl_channel_credentials(*self._tls)
        return grpc.secure_channel(self._target, credentials, self._options)


def _read(file: File | None) -> bytes | None:
    if file is None:
        return None
    pem = Path(file).read_bytes()
    if b"-----BEGIN " not in pem:
        raise ValueError(f"{os.fspath(file)} is not a PEM file")
    return pem
