from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

ACTION_ADMINISTER: Action
ACTION_DELETE: Action
ACTION_FALLBACK: Action
ACTION_OVERWRITE: Action
ACTION_READ: Action
ACTION_UNSPECIFIED: Action
ACTION_UPDATE_CACHE: Action
ACTION_WRITE: Action
DESCRIPTOR: _descriptor.FileDescriptor
REASON_ADMIN: Reason
REASON_CREDENTIALS_REQUIRED: Reason
REASON_DEFAULT: Reason
REASON_GROUP_GRANT: Reason
REASON_INVALID_CREDENTIALS: Reason
REASON_INVALID_PACKAGE_NAME: Reason
REASON_NO_GRANT: Reason
REASON_OUTSIDE_TOKEN_SCOPE: Reason
REASON_RESTRICTED: Reason
REASON_UNSPECIFIED: Reason
REASON_USER_GRANT: Reason

class AuthenticateRequest(_message.Message):
    __slots__ = ["credentials"]
    CREDENTIALS_FIELD_NUMBER: _ClassVar[int]
    credentials: Credentials
    def __init__(self, credentials: _Optional[_Union[Credentials, _Mapping]] = ...) -> None: ...

class AuthenticateResponse(_message.Message):
    __slots__ = ["authenticated", "identity"]
    AUTHENTICATED_FIELD_NUMBER: _ClassVar[int]
    IDENTITY_FIELD_NUMBER: _ClassVar[int]
    authenticated: bool
    identity: Identity
    def __init__(self, authenticated: bool = ..., identity: _Optional[_Union[Identity, _Mapping]] = ...) -> None: ...

class AuthorizeRequest(_message.Message):
    __slots__ = ["action", "credentials", "explain", "package", "what_if"]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    CREDENTIALS_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    WHAT_IF_FIELD_NUMBER: _ClassVar[int]
    action: Action
    credentials: Credentials
    explain: bool
    package: str
    what_if: bool
    def __init__(self, credentials: _Optional[_Union[Credentials, _Mapping]] = ..., package: _Optional[str] = ..., action: _Optional[_Union[Action, str]] = ..., explain: bool = ..., what_if: bool = ...) -> None: ...

class AuthorizeResponse(_message.Message):
    __slots__ = ["decision", "username"]
    DECISION_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    decision: Decision
    username: str
    def __init__(self, decision: _Optional[_Union[Decision, _Mapping]] = ..., username: _Optional[str] = ...) -> None: ...

class BatchAuthorizeRequest(_message.Message):
    __slots__ = ["checks", "credentials", "explain"]
    CHECKS_FIELD_NUMBER: _ClassVar[int]
    CREDENTIALS_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    checks: _containers.RepeatedCompositeFieldContainer[Check]
    credentials: Credentials
    explain: bool
    def __init__(self, credentials: _Optional[_Union[Credentials, _Mapping]] = ..., checks: _Optional[_Iterable[_Union[Check, _Mapping]]] = ..., explain: bool = ...) -> None: ...

class BatchAuthorizeResponse(_message.Message):
    __slots__ = ["decisions", "username"]
    DECISIONS_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    decisions: _containers.RepeatedCompositeFieldContainer[Decision]
    username: str
    def __init__(self, decisions: _Optional[_Iterable[_Union[Decision, _Mapping]]] = ..., username: _Optional[str] = ...) -> None: ...

class Check(_message.Message):
    __slots__ = ["action", "package"]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    action: Action
    package: str
    def __init__(self, package: _Optional[str] = ..., action: _Optional[_Union[Action, str]] = ...) -> None: ...

class Credentials(_message.Message):
    __slots__ = ["authorization_header", "login", "token", "trusted_username"]
    AUTHORIZATION_HEADER_FIELD_NUMBER: _ClassVar[int]
    LOGIN_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    TRUSTED_USERNAME_FIELD_NUMBER: _ClassVar[int]
    authorization_header: str
    login: Login
    token: str
    trusted_username: str
    def __init__(self, login: _Optional[_Union[Login, _Mapping]] = ..., authorization_header: _Optional[str] = ..., token: _Optional[str] = ..., trusted_username: _Optional[str] = ...) -> None: ...

class Decision(_message.Message):
    __slots__ = ["allowed", "explanation", "reason"]
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    EXPLANATION_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    allowed: bool
    explanation: str
    reason: Reason
    def __init__(self, allowed: bool = ..., reason: _Optional[_Union[Reason, str]] = ..., explanation: _Optional[str] = ...) -> None: ...

class Identity(_message.Message):
    __slots__ = ["admin", "groups", "username"]
    ADMIN_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    admin: bool
    groups: _containers.RepeatedScalarFieldContainer[str]
    username: str
    def __init__(self, username: _Optional[str] = ..., admin: bool = ..., groups: _Optional[_Iterable[str]] = ...) -> None: ...

class ListPackagesRequest(_message.Message):
    __slots__ = ["action", "candidates", "credentials", "page_size", "page_token"]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    CREDENTIALS_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    action: Action
    candidates: PackageNames
    credentials: Credentials
    page_size: int
    page_token: str
    def __init__(self, credentials: _Optional[_Union[Credentials, _Mapping]] = ..., action: _Optional[_Union[Action, str]] = ..., candidates: _Optional[_Union[PackageNames, _Mapping]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListPackagesResponse(_message.Message):
    __slots__ = ["allowed_by_default", "namespaces", "next_page_token", "packages"]
    ALLOWED_BY_DEFAULT_FIELD_NUMBER: _ClassVar[int]
    NAMESPACES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PACKAGES_FIELD_NUMBER: _ClassVar[int]
    allowed_by_default: bool
    namespaces: _containers.RepeatedScalarFieldContainer[str]
    next_page_token: str
    packages: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, packages: _Optional[_Iterable[str]] = ..., next_page_token: _Optional[str] = ..., allowed_by_default: bool = ..., namespaces: _Optional[_Iterable[str]] = ...) -> None: ...

class Login(_message.Message):
    __slots__ = ["password", "username"]
    PASSWORD_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    password: str
    username: str
    def __init__(self, username: _Optional[str] = ..., password: _Optional[str] = ...) -> None: ...

class PackageNames(_message.Message):
    __slots__ = ["names"]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, names: _Optional[_Iterable[str]] = ...) -> None: ...

class Action(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
