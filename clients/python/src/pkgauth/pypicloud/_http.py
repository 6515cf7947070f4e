"""Failed calls and bad input, as HTTP errors."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import grpc
from pyramid import httpexceptions

from .._errors import Error, InvalidCredentials, Unavailable

LOG = logging.getLogger("pkgauth.pypicloud")

_STATUSES = {
    grpc.StatusCode.ALREADY_EXISTS: 409,
    grpc.StatusCode.FAILED_PRECONDITION: 409,
    grpc.StatusCode.NOT_FOUND: 404,
    grpc.StatusCode.PERMISSION_DENIED: 403,
}


@contextlib.contextmanager
def http_errors(request: Any) -> Iterator[None]:
    try:
        yield
    except Unavailable as error:
        # The cause may name addresses, so it is for the log alone.
        LOG.error("%s", error)
        raise _failure(503, "UNAVAILABLE", "access control is unavailable") from None
    except InvalidCredentials as error:
        raise challenge(request, str(error)) from None
    except Error as error:
        # PyPICloud would turn a 403 into a request to log in, which a newcomer cannot do.
        status = 400 if error.reason == "INVALID_SIGNUP_TOKEN" else _STATUSES.get(error.code, 400)
        raise _failure(status, error.reason, str(error)) from None


def challenge(request: Any, message: str) -> Exception:
    """A 401 that asks for a password."""

    # PyPICloud drops an exception's headers when it renders it as JSON.
    def add_header(_: Any, response: Any) -> None:
        if response.status_code == 401:
            response.headers["WWW-Authenticate"] = f'Basic realm="{request.registry.realm}"'

    request.add_response_callback(add_header)
    return _failure(401, "CREDENTIALS_REQUIRED", message)


def text(value: object, what: str) -> str:
    """PyPICloud hands on whatever a JSON body holds."""
    if isinstance(value, str):
        with contextlib.suppress(UnicodeEncodeError):
            value.encode()
            return value
    raise _failure(400, "MALFORMED_REQUEST", f"the {what} must be text")


def _failure(status: int, reason: str, message: str) -> Exception:
    failure = httpexceptions.exception_response(status, detail=message)
    failure.error = reason
    return failure  # type: ignore[no-any-return]
