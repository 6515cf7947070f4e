"""Failed calls. A denial is not one: it is a Decision."""

from __future__ import annotations

import grpc
from google.protobuf.message import DecodeError
from google.rpc import error_details_pb2, status_pb2

_REFUSALS = {
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.FAILED_PRECONDITION,
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.PERMISSION_DENIED,
}


class Error(Exception):
    """A call failed. `reason` is the daemon's name for the cause, such as "USER_EXISTS", or ""."""

    def __init__(self, message: str, code: grpc.StatusCode, reason: str = "") -> None:
        super().__init__(message, code, reason)
        self.code = code
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[0])


class Unavailable(Error):
    """The daemon could not be asked, or could not decide. Answer HTTP 503."""


class InvalidCredentials(Error):
    """A listing or Client.call lacked valid credentials. Answer HTTP 401."""


def from_rpc(failure: grpc.RpcError, server: str) -> Error:
    code, message, reason = failure.code(), failure.details() or "", _reason(failure)
    # A wrong caller key is UNAUTHENTICATED too, but says nothing about the requester.
    if reason in ("CREDENTIALS_REQUIRED", "INVALID_CREDENTIALS", "JWT_REFUSED"):
        return InvalidCredentials(message, code, reason)
    if reason and code in _REFUSALS:
        return Error(message, code, reason)
    return Unavailable(f"pkgauth at {server}: {message or code.name}", code, reason)


def _reason(failure: grpc.RpcError) -> str:
    trailers: dict[str, str | bytes] = dict(failure.trailing_metadata() or ())  # type: ignore[arg-type]
    info = error_details_pb2.ErrorInfo()
    try:
        status = status_pb2.Status.FromString(trailers.get("grpc-status-details-bin", b""))
        found = any(detail.Unpack(info) for detail in status.details)
    except DecodeError:
        return ""
    return str(info.reason) if found and info.domain == "pkgauth" else ""
