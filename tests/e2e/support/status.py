"""Asserting that a gRPC call fails."""

import contextlib
import types

import grpc
import pytest
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_status import rpc_status


@contextlib.contextmanager
def fails(code, reason=None):
    """`with fails("NOT_FOUND") as failure:` leaves failure.message and failure.reason set."""
    __tracebackhide__ = True
    failure = types.SimpleNamespace()
    with pytest.raises(grpc.RpcError) as raised:
        yield failure
    error = raised.value
    failure.message, failure.reason = error.details(), _reason(error)
    assert error.code().name == code, f"{error.code().name}, not {code}: {failure.message}"
    assert reason in (None, failure.reason), f"{failure.reason}, not {reason}: {failure.message}"


def _reason(error):
    status, info = rpc_status.from_call(error), ErrorInfo()
    if status and any(detail.Unpack(info) for detail in status.details):
        return info.reason
    return None
