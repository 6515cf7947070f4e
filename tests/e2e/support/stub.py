"""gRPC channels, and stubs for the services in `pb`."""

import grpc
from google.protobuf.message_factory import GetMessageClass

from .credentials import basic, bearer

_OPTIONS = {
    "grpc.enable_http_proxy": 0,
    "grpc.use_local_subchannel_pool": 1,
    "grpc.max_receive_message_length": -1,
    # Find a restarted daemon at once.
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 100,
}


def open_channel(address, tls=None, options=None):
    """`tls` is a grpc.ssl_channel_credentials(...)."""
    options = list((_OPTIONS | (options or {})).items())
    if tls:
        return grpc.secure_channel(address, tls, options)
    return grpc.insecure_channel(address, options)


class Stub:
    """Like a generated stub, with a default deadline. A request can be given as its fields."""

    def __init__(self, channel, service, metadata=()):
        self._channel, self._service, self._metadata = channel, service, list(metadata)

    def as_user(self, user, password):
        return Stub(self._channel, self._service, basic(user, password))

    def as_token(self, token):
        return Stub(self._channel, self._service, bearer(token))

    def __getattr__(self, name):
        if name not in self._service.methods_by_name:
            raise AttributeError(f"{self._service.name} has no method {name}")
        return _Method(self._channel, self._service.methods_by_name[name], self._metadata)


class _Method:
    def __init__(self, channel, method, metadata):
        sides = (method.client_streaming, method.server_streaming)
        kind = "_".join("stream" if streaming else "unary" for streaming in sides)
        self._request = GetMessageClass(method.input_type)
        self._metadata = metadata
        self._call = getattr(channel, kind)(
            f"/{method.containing_service.full_name}/{method.name}",
            request_serializer=self._request.SerializeToString,
            response_deserializer=GetMessageClass(method.output_type).FromString,
        )

    def __call__(self, request=None, /, **options):
        return self._send(self._call, request, **options)

    def future(self, request=None, /, **options):
        return self._send(self._call.future, request, **options)

    def _send(self, call, request, /, timeout=30, metadata=(), **fields):
        if request is None:
            request = self._request(**fields)
        elif fields:
            raise TypeError("give a request or its fields, not both")
        return call(request, timeout=timeout, metadata=[*self._metadata, *metadata])
