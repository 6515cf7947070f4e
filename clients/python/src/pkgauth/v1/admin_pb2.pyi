from pkgauth.v1 import effective_access_pb2 as _effective_access_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AccessChange(_message.Message):
    __slots__ = ["gains_read", "gains_write", "loses_read", "loses_write", "package", "subject"]
    GAINS_READ_FIELD_NUMBER: _ClassVar[int]
    GAINS_WRITE_FIELD_NUMBER: _ClassVar[int]
    LOSES_READ_FIELD_NUMBER: _ClassVar[int]
    LOSES_WRITE_FIELD_NUMBER: _ClassVar[int]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    gains_read: bool
    gains_write: bool
    loses_read: bool
    loses_write: bool
    package: str
    subject: Subject
    def __init__(self, package: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., gains_read: bool = ..., gains_write: bool = ..., loses_read: bool = ..., loses_write: bool = ...) -> None: ...

class AddMemberRequest(_message.Message):
    __slots__ = ["group", "username"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    group: str
    username: str
    def __init__(self, group: _Optional[str] = ..., username: _Optional[str] = ...) -> None: ...

class AddMemberResponse(_message.Message):
    __slots__ = ["changed"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    def __init__(self, changed: bool = ...) -> None: ...

class AddOwnerRequest(_message.Message):
    __slots__ = ["owner", "package"]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    owner: Subject
    package: str
    def __init__(self, package: _Optional[str] = ..., owner: _Optional[_Union[Subject, _Mapping]] = ...) -> None: ...

class AddOwnerResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class ApplyRequest(_message.Message):
    __slots__ = ["dry_run", "file", "prune"]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    PRUNE_FIELD_NUMBER: _ClassVar[int]
    dry_run: bool
    file: bytes
    prune: bool
    def __init__(self, file: _Optional[bytes] = ..., prune: bool = ..., dry_run: bool = ...) -> None: ...

class ApplyResponse(_message.Message):
    __slots__ = ["access_changes", "changed", "changes", "warnings"]
    ACCESS_CHANGES_FIELD_NUMBER: _ClassVar[int]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    access_changes: _containers.RepeatedCompositeFieldContainer[AccessChange]
    changed: bool
    changes: _containers.RepeatedScalarFieldContainer[str]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., changes: _Optional[_Iterable[str]] = ..., access_changes: _Optional[_Iterable[_Union[AccessChange, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class ApproveUserRequest(_message.Message):
    __slots__ = ["username"]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    username: str
    def __init__(self, username: _Optional[str] = ...) -> None: ...

class ApproveUserResponse(_message.Message):
    __slots__ = ["changed"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    def __init__(self, changed: bool = ...) -> None: ...

class CancelSignupTokensRequest(_message.Message):
    __slots__ = ["username"]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    username: str
    def __init__(self, username: _Optional[str] = ...) -> None: ...

class CancelSignupTokensResponse(_message.Message):
    __slots__ = ["warnings"]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class CreateGroupRequest(_message.Message):
    __slots__ = ["group"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    group: str
    def __init__(self, group: _Optional[str] = ...) -> None: ...

class CreateGroupResponse(_message.Message):
    __slots__ = ["changed"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    def __init__(self, changed: bool = ...) -> None: ...

class CreateSignupTokenRequest(_message.Message):
    __slots__ = ["username"]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    username: str
    def __init__(self, username: _Optional[str] = ...) -> None: ...

class CreateSignupTokenResponse(_message.Message):
    __slots__ = ["token"]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    token: str
    def __init__(self, token: _Optional[str] = ...) -> None: ...

class CreateUserRequest(_message.Message):
    __slots__ = ["admin", "no_password", "password", "username"]
    ADMIN_FIELD_NUMBER: _ClassVar[int]
    NO_PASSWORD_FIELD_NUMBER: _ClassVar[int]
    PASSWORD_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    admin: bool
    no_password: bool
    password: str
    username: str
    def __init__(self, username: _Optional[str] = ..., password: _Optional[str] = ..., admin: bool = ..., no_password: bool = ...) -> None: ...

class CreateUserResponse(_message.Message):
    __slots__ = ["changed"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    def __init__(self, changed: bool = ...) -> None: ...

class DeleteGroupRequest(_message.Message):
    __slots__ = ["group"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    group: str
    def __init__(self, group: _Optional[str] = ...) -> None: ...

class DeleteGroupResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class DeleteUserRequest(_message.Message):
    __slots__ = ["username"]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    username: str
    def __init__(self, username: _Optional[str] = ...) -> None: ...

class DeleteUserResponse(_message.Message):
    __slots__ = ["changed", "in_directory", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    IN_DIRECTORY_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    in_directory: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ..., in_directory: bool = ...) -> None: ...

class ExportRequest(_message.Message):
    __slots__ = ["gzip"]
    GZIP_FIELD_NUMBER: _ClassVar[int]
    gzip: bool
    def __init__(self, gzip: bool = ...) -> None: ...

class ExportResponse(_message.Message):
    __slots__ = ["dump"]
    DUMP_FIELD_NUMBER: _ClassVar[int]
    dump: bytes
    def __init__(self, dump: _Optional[bytes] = ...) -> None: ...

class GetBackendRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class GetBackendResponse(_message.Message):
    __slots__ = ["backend", "editable"]
    BACKEND_FIELD_NUMBER: _ClassVar[int]
    EDITABLE_FIELD_NUMBER: _ClassVar[int]
    backend: str
    editable: bool
    def __init__(self, backend: _Optional[str] = ..., editable: bool = ...) -> None: ...

class GetUserRequest(_message.Message):
    __slots__ = ["username"]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    username: str
    def __init__(self, username: _Optional[str] = ...) -> None: ...

class GetUserResponse(_message.Message):
    __slots__ = ["user"]
    USER_FIELD_NUMBER: _ClassVar[int]
    user: User
    def __init__(self, user: _Optional[_Union[User, _Mapping]] = ...) -> None: ...

class GrantRequest(_message.Message):
    __slots__ = ["grant", "inherit"]
    GRANT_FIELD_NUMBER: _ClassVar[int]
    INHERIT_FIELD_NUMBER: _ClassVar[int]
    grant: PackageGrant
    inherit: bool
    def __init__(self, grant: _Optional[_Union[PackageGrant, _Mapping]] = ..., inherit: bool = ...) -> None: ...

class GrantResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class Group(_message.Message):
    __slots__ = ["member_count", "name"]
    MEMBER_COUNT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    member_count: int
    name: str
    def __init__(self, name: _Optional[str] = ..., member_count: _Optional[int] = ...) -> None: ...

class ImportHtpasswdRequest(_message.Message):
    __slots__ = ["dry_run", "file"]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    dry_run: bool
    file: bytes
    def __init__(self, file: _Optional[bytes] = ..., dry_run: bool = ...) -> None: ...

class ImportHtpasswdResponse(_message.Message):
    __slots__ = ["added", "skipped", "warnings"]
    ADDED_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    added: _containers.RepeatedScalarFieldContainer[str]
    skipped: _containers.RepeatedCompositeFieldContainer[SkippedLine]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, added: _Optional[_Iterable[str]] = ..., skipped: _Optional[_Iterable[_Union[SkippedLine, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class ImportRequest(_message.Message):
    __slots__ = ["dry_run", "dump", "replace"]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    DUMP_FIELD_NUMBER: _ClassVar[int]
    REPLACE_FIELD_NUMBER: _ClassVar[int]
    dry_run: bool
    dump: bytes
    replace: bool
    def __init__(self, dump: _Optional[bytes] = ..., dry_run: bool = ..., replace: bool = ...) -> None: ...

class ImportResponse(_message.Message):
    __slots__ = ["changed", "disabled", "grants", "groups", "memberships", "new_admins", "owners", "publishers", "registration_changed", "tokens", "users", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    DISABLED_FIELD_NUMBER: _ClassVar[int]
    GRANTS_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    MEMBERSHIPS_FIELD_NUMBER: _ClassVar[int]
    NEW_ADMINS_FIELD_NUMBER: _ClassVar[int]
    OWNERS_FIELD_NUMBER: _ClassVar[int]
    PUBLISHERS_FIELD_NUMBER: _ClassVar[int]
    REGISTRATION_CHANGED_FIELD_NUMBER: _ClassVar[int]
    TOKENS_FIELD_NUMBER: _ClassVar[int]
    USERS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    disabled: int
    grants: int
    groups: int
    memberships: int
    new_admins: _containers.RepeatedScalarFieldContainer[str]
    owners: int
    publishers: int
    registration_changed: bool
    tokens: int
    users: int
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., users: _Optional[int] = ..., groups: _Optional[int] = ..., memberships: _Optional[int] = ..., grants: _Optional[int] = ..., tokens: _Optional[int] = ..., registration_changed: bool = ..., warnings: _Optional[_Iterable[str]] = ..., new_admins: _Optional[_Iterable[str]] = ..., owners: _Optional[int] = ..., disabled: _Optional[int] = ..., publishers: _Optional[int] = ...) -> None: ...

class InvalidateCacheRequest(_message.Message):
    __slots__ = ["username"]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    username: str
    def __init__(self, username: _Optional[str] = ...) -> None: ...

class InvalidateCacheResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class Leaver(_message.Message):
    __slots__ = ["grants", "groups", "owns", "publishers", "tokens", "username"]
    GRANTS_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    OWNS_FIELD_NUMBER: _ClassVar[int]
    PUBLISHERS_FIELD_NUMBER: _ClassVar[int]
    TOKENS_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    grants: _containers.RepeatedCompositeFieldContainer[PackageGrant]
    groups: _containers.RepeatedScalarFieldContainer[str]
    owns: _containers.RepeatedScalarFieldContainer[str]
    publishers: _containers.RepeatedScalarFieldContainer[str]
    tokens: _containers.RepeatedScalarFieldContainer[str]
    username: str
    def __init__(self, username: _Optional[str] = ..., grants: _Optional[_Iterable[_Union[PackageGrant, _Mapping]]] = ..., groups: _Optional[_Iterable[str]] = ..., owns: _Optional[_Iterable[str]] = ..., tokens: _Optional[_Iterable[str]] = ..., publishers: _Optional[_Iterable[str]] = ...) -> None: ...

class ListGrantsRequest(_message.Message):
    __slots__ = ["package", "page_size", "page_token", "subject"]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    package: str
    page_size: int
    page_token: str
    subject: Subject
    def __init__(self, package: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListGrantsResponse(_message.Message):
    __slots__ = ["grants", "next_page_token", "notes"]
    GRANTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    grants: _containers.RepeatedCompositeFieldContainer[PackageGrant]
    next_page_token: str
    notes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, grants: _Optional[_Iterable[_Union[PackageGrant, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., notes: _Optional[_Iterable[str]] = ...) -> None: ...

class ListGroupsRequest(_message.Message):
    __slots__ = ["page_size", "page_token"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListGroupsResponse(_message.Message):
    __slots__ = ["groups", "next_page_token"]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    groups: _containers.RepeatedCompositeFieldContainer[Group]
    next_page_token: str
    def __init__(self, groups: _Optional[_Iterable[_Union[Group, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListLeaversRequest(_message.Message):
    __slots__ = ["page_size", "page_token"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListLeaversResponse(_message.Message):
    __slots__ = ["leavers", "next_page_token"]
    LEAVERS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    leavers: _containers.RepeatedCompositeFieldContainer[Leaver]
    next_page_token: str
    def __init__(self, leavers: _Optional[_Iterable[_Union[Leaver, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListMembersRequest(_message.Message):
    __slots__ = ["group", "page_size", "page_token"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    group: str
    page_size: int
    page_token: str
    def __init__(self, group: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListMembersResponse(_message.Message):
    __slots__ = ["next_page_token", "usernames"]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    USERNAMES_FIELD_NUMBER: _ClassVar[int]
    next_page_token: str
    usernames: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, usernames: _Optional[_Iterable[str]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListOwnersRequest(_message.Message):
    __slots__ = ["package", "page_size", "page_token"]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    package: str
    page_size: int
    page_token: str
    def __init__(self, package: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListOwnersResponse(_message.Message):
    __slots__ = ["next_page_token", "owners"]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    OWNERS_FIELD_NUMBER: _ClassVar[int]
    next_page_token: str
    owners: _containers.RepeatedCompositeFieldContainer[Ownership]
    def __init__(self, owners: _Optional[_Iterable[_Union[Ownership, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListPackageAccessRequest(_message.Message):
    __slots__ = ["package", "page_size", "page_token"]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    package: str
    page_size: int
    page_token: str
    def __init__(self, package: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListPackageAccessResponse(_message.Message):
    __slots__ = ["entries", "next_page_token", "notes"]
    class Entry(_message.Message):
        __slots__ = ["access", "subject"]
        ACCESS_FIELD_NUMBER: _ClassVar[int]
        SUBJECT_FIELD_NUMBER: _ClassVar[int]
        access: _effective_access_pb2.EffectiveAccess
        subject: Subject
        def __init__(self, subject: _Optional[_Union[Subject, _Mapping]] = ..., access: _Optional[_Union[_effective_access_pb2.EffectiveAccess, _Mapping]] = ...) -> None: ...
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    entries: _containers.RepeatedCompositeFieldContainer[ListPackageAccessResponse.Entry]
    next_page_token: str
    notes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, entries: _Optional[_Iterable[_Union[ListPackageAccessResponse.Entry, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., notes: _Optional[_Iterable[str]] = ...) -> None: ...

class ListUsersRequest(_message.Message):
    __slots__ = ["page_size", "page_token", "pending"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    pending: bool
    def __init__(self, pending: bool = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListUsersResponse(_message.Message):
    __slots__ = ["next_page_token", "users"]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    USERS_FIELD_NUMBER: _ClassVar[int]
    next_page_token: str
    users: _containers.RepeatedCompositeFieldContainer[User]
    def __init__(self, users: _Optional[_Iterable[_Union[User, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Ownership(_message.Message):
    __slots__ = ["ended", "owner", "package"]
    ENDED_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    ended: bool
    owner: Subject
    package: str
    def __init__(self, package: _Optional[str] = ..., owner: _Optional[_Union[Subject, _Mapping]] = ..., ended: bool = ...) -> None: ...

class PackageGrant(_message.Message):
    __slots__ = ["package", "read", "subject", "write"]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    READ_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    WRITE_FIELD_NUMBER: _ClassVar[int]
    package: str
    read: bool
    subject: Subject
    write: bool
    def __init__(self, package: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., read: bool = ..., write: bool = ...) -> None: ...

class RemoveMemberRequest(_message.Message):
    __slots__ = ["group", "username"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    group: str
    username: str
    def __init__(self, group: _Optional[str] = ..., username: _Optional[str] = ...) -> None: ...

class RemoveMemberResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class RemoveOwnerRequest(_message.Message):
    __slots__ = ["owner", "package"]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    owner: Subject
    package: str
    def __init__(self, package: _Optional[str] = ..., owner: _Optional[_Union[Subject, _Mapping]] = ...) -> None: ...

class RemoveOwnerResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class ResetPackageRequest(_message.Message):
    __slots__ = ["package"]
    PACKAGE_FIELD_NUMBER: _ClassVar[int]
    package: str
    def __init__(self, package: _Optional[str] = ...) -> None: ...

class ResetPackageResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class RevokeRequest(_message.Message):
    __slots__ = ["grant"]
    GRANT_FIELD_NUMBER: _ClassVar[int]
    grant: PackageGrant
    def __init__(self, grant: _Optional[_Union[PackageGrant, _Mapping]] = ...) -> None: ...

class RevokeResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class SetAdminRequest(_message.Message):
    __slots__ = ["admin", "username"]
    ADMIN_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    admin: bool
    username: str
    def __init__(self, username: _Optional[str] = ..., admin: bool = ...) -> None: ...

class SetAdminResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class SetDisabledRequest(_message.Message):
    __slots__ = ["disabled", "username"]
    DISABLED_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    disabled: bool
    username: str
    def __init__(self, username: _Optional[str] = ..., disabled: bool = ...) -> None: ...

class SetDisabledResponse(_message.Message):
    __slots__ = ["changed", "warnings"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changed: bool = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class SetPasswordRequest(_message.Message):
    __slots__ = ["password", "username"]
    PASSWORD_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    password: str
    username: str
    def __init__(self, username: _Optional[str] = ..., password: _Optional[str] = ...) -> None: ...

class SetPasswordResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class SetRegistrationRequest(_message.Message):
    __slots__ = ["enabled"]
    ENABLED_FIELD_NUMBER: _ClassVar[int]
    enabled: bool
    def __init__(self, enabled: bool = ...) -> None: ...

class SetRegistrationResponse(_message.Message):
    __slots__ = ["changed"]
    CHANGED_FIELD_NUMBER: _ClassVar[int]
    changed: bool
    def __init__(self, changed: bool = ...) -> None: ...

class SkippedLine(_message.Message):
    __slots__ = ["line", "reason", "username"]
    LINE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    line: int
    reason: str
    username: str
    def __init__(self, line: _Optional[int] = ..., username: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class Subject(_message.Message):
    __slots__ = ["group", "user"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    USER_FIELD_NUMBER: _ClassVar[int]
    group: str
    user: str
    def __init__(self, user: _Optional[str] = ..., group: _Optional[str] = ...) -> None: ...

class User(_message.Message):
    __slots__ = ["admin", "disabled", "groups", "no_password", "pending", "username"]
    ADMIN_FIELD_NUMBER: _ClassVar[int]
    DISABLED_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    NO_PASSWORD_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    USERNAME_FIELD_NUMBER: _ClassVar[int]
    admin: bool
    disabled: bool
    groups: _containers.RepeatedScalarFieldContainer[str]
    no_password: bool
    pending: bool
    username: str
    def __init__(self, username: _Optional[str] = ..., admin: bool = ..., pending: bool = ..., groups: _Optional[_Iterable[str]] = ..., disabled: bool = ..., no_password: bool = ...) -> None: ...
