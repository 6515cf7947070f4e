from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

ACCESS_SOURCE_KIND_ADMIN: AccessSourceKind
ACCESS_SOURCE_KIND_DEFAULT: AccessSourceKind
ACCESS_SOURCE_KIND_GROUP_GRANT: AccessSourceKind
ACCESS_SOURCE_KIND_UNSPECIFIED: AccessSourceKind
ACCESS_SOURCE_KIND_USER_GRANT: AccessSourceKind
DESCRIPTOR: _descriptor.FileDescriptor

class AccessSource(_message.Message):
    __slots__ = ["group", "kind", "read", "rules", "write"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    READ_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    WRITE_FIELD_NUMBER: _ClassVar[int]
    group: str
    kind: AccessSourceKind
    read: bool
    rules: str
    write: bool
    def __init__(self, kind: _Optional[_Union[AccessSourceKind, str]] = ..., group: _Optional[str] = ..., rules: _Optional[str] = ..., read: bool = ..., write: bool = ...) -> None: ...

class EffectiveAccess(_message.Message):
    __slots__ = ["read", "sources", "write"]
    READ_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    WRITE_FIELD_NUMBER: _ClassVar[int]
    read: bool
    sources: _containers.RepeatedCompositeFieldContainer[AccessSource]
    write: bool
    def __init__(self, read: bool = ..., write: bool = ..., sources: _Optional[_Iterable[_Union[AccessSource, _Mapping]]] = ...) -> None: ...

class AccessSourceKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
