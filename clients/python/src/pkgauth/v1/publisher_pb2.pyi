from google.protobuf import timestamp_pb2 as _timestamp_pb2
from pkgauth.v1 import account_pb2 as _account_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AddPublisherRequest(_message.Message):
    __slots__ = ["publisher"]
    PUBLISHER_FIELD_NUMBER: _ClassVar[int]
    publisher: Publisher
    def __init__(self, publisher: _Optional[_Union[Publisher, _Mapping]] = ...) -> None: ...

class AddPublisherResponse(_message.Message):
    __slots__ = ["changed", "publisher", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHER_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    publisher: Publisher
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., publisher: _Optional[_Union[Publisher, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class BurnTokenRequest(_message.Message):
    __slots__ = ["secret"]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    secret: str
    def __init__(self, secret: _Optional[str] = ...) -> None: ...

class BurnTokenResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class ClaimRule(_message.Message):
    __slots__ = ["claim", "values"]
    CLAIM_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    claim: str
    values: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, claim: _Optional[str] = ..., values: _Optional[_Iterable[str]] = ...) -> None: ...

class ExplainJwtRequest(_message.Message):
    __slots__ = ["jwt"]
    JWT_FIELD_NUMBER: _ClassVar[int]
    jwt: str
    def __init__(self, jwt: _Optional[str] = ...) -> None: ...

class ExplainJwtResponse(_message.Message):
    __slots__ = ["claims_json", "issuer", "problem", "publishers"]
    class Comparison(_message.Message):
        __slots__ = ["mismatches", "name", "owner"]
        MISMATCHES_FIELD_NUMBER: _ClassVar[int]
        NAME_FIELD_NUMBER: _ClassVar[int]
        OWNER_FIELD_NUMBER: _ClassVar[int]
        mismatches: _containers.RepeatedScalarFieldContainer[str]
        name: str
        owner: str
        def __init__(self, owner: _Optional[str] = ..., name: _Optional[str] = ..., mismatches: _Optional[_Iterable[str]] = ...) -> None: ...
    CLAIMS_JSON_FIELD_NUMBER: _ClassVar[int]
    ISSUER_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    PUBLISHERS_FIELD_NUMBER: _ClassVar[int]
    claims_json: str
    issuer: str
    problem: str
    publishers: _containers.RepeatedCompositeFieldContainer[ExplainJwtResponse.Comparison]
    def __init__(self, issuer: _Optional[str] = ..., claims_json: _Optional[str] = ..., problem: _Optional[str] = ..., publishers: _Optional[_Iterable[_Union[ExplainJwtResponse.Comparison, _Mapping]]] = ...) -> None: ...

class GetAudienceRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class GetAudienceResponse(_message.Message):
    __slots__ = ["audience"]
    AUDIENCE_FIELD_NUMBER: _ClassVar[int]
    audience: str
    def __init__(self, audience: _Optional[str] = ...) -> None: ...

class ListIssuersRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class ListIssuersResponse(_message.Message):
    __slots__ = ["issuers"]
    class Issuer(_message.Message):
        __slots__ = ["direct", "name", "url"]
        DIRECT_FIELD_NUMBER: _ClassVar[int]
        NAME_FIELD_NUMBER: _ClassVar[int]
        URL_FIELD_NUMBER: _ClassVar[int]
        direct: bool
        name: str
        url: str
        def __init__(self, name: _Optional[str] = ..., url: _Optional[str] = ..., direct: bool = ...) -> None: ...
    ISSUERS_FIELD_NUMBER: _ClassVar[int]
    issuers: _containers.RepeatedCompositeFieldContainer[ListIssuersResponse.Issuer]
    def __init__(self, issuers: _Optional[_Iterable[_Union[ListIssuersResponse.Issuer, _Mapping]]] = ...) -> None: ...

class ListPublishersRequest(_message.Message):
    __slots__ = ["all_owners", "owner", "page_size", "page_token"]
    ALL_OWNERS_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    all_owners: bool
    owner: str
    page_size: int
    page_token: str
    def __init__(self, owner: _Optional[str] = ..., all_owners: bool = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListPublishersResponse(_message.Message):
    __slots__ = ["next_page_token", "publishers"]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PUBLISHERS_FIELD_NUMBER: _ClassVar[int]
    next_page_token: str
    publishers: _containers.RepeatedCompositeFieldContainer[Publisher]
    def __init__(self, publishers: _Optional[_Iterable[_Union[Publisher, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class MintTokenRequest(_message.Message):
    __slots__ = ["jwt"]
    JWT_FIELD_NUMBER: _ClassVar[int]
    jwt: str
    def __init__(self, jwt: _Optional[str] = ...) -> None: ...

class MintTokenResponse(_message.Message):
    __slots__ = ["expire_time", "secret"]
    EXPIRE_TIME_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    expire_time: _timestamp_pb2.Timestamp
    secret: str
    def __init__(self, secret: _Optional[str] = ..., expire_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Publisher(_message.Message):
    __slots__ = ["claims", "create_time", "created_by", "expire_time", "issuer", "name", "owner", "packages", "problem", "status", "write"]
    CLAIMS_FIELD_NUMBER: _ClassVar[int]
    CREATED_BY_FIELD_NUMBER: _ClassVar[int]
    CREATE_TIME_FIELD_NUMBER: _ClassVar[int]
    EXPIRE_TIME_FIELD_NUMBER: _ClassVar[int]
    ISSUER_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    PACKAGES_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    WRITE_FIELD_NUMBER: _ClassVar[int]
    claims: _containers.RepeatedCompositeFieldContainer[ClaimRule]
    create_time: _timestamp_pb2.Timestamp
    created_by: str
    expire_time: _timestamp_pb2.Timestamp
    issuer: str
    name: str
    owner: str
    packages: _containers.RepeatedScalarFieldContainer[str]
    problem: str
    status: _account_pb2.TokenStatus
    write: bool
    def __init__(self, name: _Optional[str] = ..., owner: _Optional[str] = ..., issuer: _Optional[str] = ..., claims: _Optional[_Iterable[_Union[ClaimRule, _Mapping]]] = ..., packages: _Optional[_Iterable[str]] = ..., write: bool = ..., expire_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., create_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., status: _Optional[_Union[_account_pb2.TokenStatus, str]] = ..., created_by: _Optional[str] = ..., problem: _Optional[str] = ...) -> None: ...

class RemovePublisherRequest(_message.Message):
    __slots__ = ["name", "owner"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    name: str
    owner: str
    def __init__(self, name: _Optional[str] = ..., owner: _Optional[str] = ...) -> None: ...

class RemovePublisherResponse(_message.Message):
    __slots__ = ["changed"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    def __init__(self, changed: bool = ...) -> None: ...
