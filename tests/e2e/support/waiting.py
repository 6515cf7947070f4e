"""Waiting for a condition rather than for a fixed time."""

import time

import grpc


def eventually(condition, within=5.0, every=0.02):
    """Returns condition()'s first true value. A failed assert or gRPC call means "not yet"."""
    __tracebackhide__ = True
    deadline = time.monotonic() + within
    while True:
        try:
            if last := condition():
                return last
        except (AssertionError, grpc.RpcError) as error:
            last = error
        if time.monotonic() >= deadline:
            raise AssertionError(f"not true within {within} s; the last result was {last!r}")
        time.sleep(every)
