//! `AdminService`.

use std::sync::Arc;

use tonic::{Request, Response};

use super::{
    Reply,
    pb::{self, admin_service_server::AdminService, subject::Kind},
    split,
};
use crate::{
    policy::{Edit, Grant, Name, Rights, Subject},
    service::{Admin, Error, Outcome, PageRequest, Service, UserView, transfer::ImportReport},
};

pub struct Administration(pub Arc<Service>);

impl Administration {
    async fn admin<T>(&self, request: Request<T>) -> Result<(Admin<'_>, T), Error> {
        let (credentials, message) = split(request);
        Ok((self.0.context(&credentials).await?.into_admin()?, message))
    }
}

#[tonic::async_trait]
impl AdminService for Administration {
    async fn get_backend(
        &self,
        request: Request<pb::GetBackendRequest>,
    ) -> Reply<pb::GetBackendResponse> {
        let (backend, editable) = self.admin(request).await?.0.backend();
        Ok(Response::new(pb::GetBackendResponse { backend: backend.into(), editable }))
    }

    async fn list_users(
        &self,
        request: Request<pb::ListUsersRequest>,
    ) -> Reply<pb::ListUsersResponse> {
        let (admin, request) = self.admin(request).await?;
        let page = PageRequest { size: request.page_size, token: request.page_token };
        let page = admin.users(request.pending, &page).await?.map(user);
        Ok(Response::new(pb::ListUsersResponse {
            users: page.items,
            next_page_token: page.next_token,
        }))
    }

    async fn get_user(&self, request: Request<pb::GetUserRequest>) -> Reply<pb::GetUserResponse> {
        let (admin, request) = self.admin(request).await?;
        let user = Some(user(admin.user(&request.username).await?));
        Ok(Response::new(pb::GetUserResponse { user }))
    }

    async fn create_user(
        &self,
        request: Request<pb::CreateUserRequest>,
    ) -> Reply<pb::CreateUserResponse> {
        let (admin, request) = self.admin(request).await?;
        let changed =
            admin.create_user(&request.username, &request.password, request.admin).await?;
        Ok(Response::new(pb::CreateUserResponse { changed }))
    }

    async fn approve_user(
        &self,
        request: Request<pb::ApproveUserRequest>,
    ) -> Reply<pb::ApproveUserResponse> {
        let (admin, request) = self.admin(request).await?;
        let outcome = admin.edit(Edit::ApproveUser { name: request.username.into() }).await?;
        Ok(Response::new(pb::ApproveUserResponse { changed: outcome.changed }))
    }

    async fn delete_user(
        &self,
        request: Request<pb::DeleteUserRequest>,
    ) -> Reply<pb::DeleteUserResponse> {
        let (admin, request) = self.admin(request).await?;
        let in_directory = admin.is_in_directory(&request.username);
        let Outcome { changed, warnings } =
            admin.edit(Edit::DeleteUser { name: request.username.into() }).await?;
        Ok(Response::new(pb::DeleteUserResponse { changed, warnings, in_directory }))
    }

    async fn set_password(
        &self,
        request: Request<pb::SetPasswordRequest>,
    ) -> Reply<pb::SetPasswordResponse> {
        let (admin, request) = self.admin(request).await?;
        admin.set_password(&request.username, &request.password).await?;
        Ok(Response::new(pb::SetPasswordResponse {}))
    }

    async fn set_admin(
        &self,
        request: Request<pb::SetAdminRequest>,
    ) -> Reply<pb::SetAdminResponse> {
        let (admin, request) = self.admin(request).await?;
        let Outcome { changed, warnings } = admin
            .edit(Edit::SetAdmin { name: request.username.into(), admin: request.admin })
            .await?;
        Ok(Response::new(pb::SetAdminResponse { changed, warnings }))
    }

    async fn list_groups(
        &self,
        request: Request<pb::ListGroupsRequest>,
    ) -> Reply<pb::ListGroupsResponse> {
        let (admin, request) = self.admin(request).await?;
        let page = PageRequest { size: request.page_size, token: request.page_token };
        let page = admin
            .groups(&page)
            .await?
            .map(|(name, size)| pb::Group { name: name.to_string(), member_count: count(size) });
        Ok(Response::new(pb::ListGroupsResponse {
            groups: page.items,
            next_page_token: page.next_token,
        }))
    }

    async fn create_group(
        &self,
        request: Request<pb::CreateGroupRequest>,
    ) -> Reply<pb::CreateGroupResponse> {
        let (admin, request) = self.admin(request).await?;
        let outcome = admin.edit(Edit::CreateGroup { name: request.group.into() }).await?;
        Ok(Response::new(pb::CreateGroupResponse { changed: outcome.changed }))
    }

    async fn delete_group(
        &self,
        request: Request<pb::DeleteGroupRequest>,
    ) -> Reply<pb::DeleteGroupResponse> {
        let (admin, request) = self.admin(request).await?;
        let Outcome { changed, warnings } =
            admin.edit(Edit::DeleteGroup { name: request.group.into() }).await?;
        Ok(Response::new(pb::DeleteGroupResponse { changed, warnings }))
    }

    async fn list_members(
        &self,
        request: Request<pb::ListMembersRequest>,
    ) -> Reply<pb::ListMembersResponse> {
        let (admin, request) = self.admin(request).await?;
        let page = PageRequest { size: request.page_size, token: request.page_token };
        let page = admin.members(&request.group, &page).await?.map(|name| name.to_string());
        Ok(Response::new(pb::ListMembersResponse {
            usernames: page.items,
            next_page_token: page.next_token,
        }))
    }

    async fn add_member(
        &self,
        request: Request<pb::AddMemberRequest>,
    ) -> Reply<pb::AddMemberResponse> {
        let (admin, request) = self.admin(request).await?;
        let outcome = admin
            .edit(Edit::AddMember { group: request.group.into(), user: request.username.into() })
            .await?;
        Ok(Response::new(pb::AddMemberResponse { changed: outcome.changed }))
    }

    async fn remove_member(
        &self,
        request: Request<pb::RemoveMemberRequest>,
    ) -> Reply<pb::RemoveMemberResponse> {
        let (admin, request) = self.admin(request).await?;
        let Outcome { changed, warnings } = admin
            .edit(Edit::RemoveMember { group: request.group.into(), user: request.username.into() })
            .await?;
        Ok(Response::new(pb::RemoveMemberResponse { changed, warnings }))
    }

    async fn list_grants(
        &self,
        request: Request<pb::ListGrantsRequest>,
    ) -> Reply<pb::ListGrantsResponse> {
        let (admin, request) = self.admin(request).await?;
        let page = PageRequest { size: request.page_size, token: request.page_token };
        let package = filled(&request.package);
        let (page, notes) = admin.grants(package, subject(request.subject), &page).await?;
        let page = page.map(package_grant);
        Ok(Response::new(pb::ListGrantsResponse {
            grants: page.items,
            next_page_token: page.next_token,
            notes,
        }))
    }

    async fn grant(&self, request: Request<pb::GrantRequest>) -> Reply<pb::GrantResponse> {
        let (admin, request) = self.admin(request).await?;
        let (package, grant) = grant(request.grant)?;
        let Outcome { changed, warnings } = admin.edit(Edit::Grant { package, grant }).await?;
        Ok(Response::new(pb::GrantResponse { changed, warnings }))
    }

    async fn revoke(&self, request: Request<pb::RevokeRequest>) -> Reply<pb::RevokeResponse> {
        let (admin, request) = self.admin(request).await?;
        let (package, grant) = grant(request.grant)?;
        let Outcome { changed, warnings } = admin.edit(Edit::Revoke { package, grant }).await?;
        Ok(Response::new(pb::RevokeResponse { changed, warnings }))
    }

    async fn reset_package(
        &self,
        request: Request<pb::ResetPackageRequest>,
    ) -> Reply<pb::ResetPackageResponse> {
        let (admin, request) = self.admin(request).await?;
        let Outcome { changed, warnings } =
            admin.edit(Edit::ResetPackage { package: request.package }).await?;
        Ok(Response::new(pb::ResetPackageResponse { changed, warnings }))
    }

    async fn set_registration(
        &self,
        request: Request<pb::SetRegistrationRequest>,
    ) -> Reply<pb::SetRegistrationResponse> {
        let (admin, request) = self.admin(request).await?;
        let outcome = admin.edit(Edit::SetRegistration { enabled: request.enabled }).await?;
        Ok(Response::new(pb::SetRegistrationResponse { changed: outcome.changed }))
    }

    async fn create_signup_token(
        &self,
        request: Request<pb::CreateSignupTokenRequest>,
    ) -> Reply<pb::CreateSignupTokenResponse> {
        let (admin, request) = self.admin(request).await?;
        let token = admin.signup_token(&request.username)?;
        Ok(Response::new(pb::CreateSignupTokenResponse { token }))
    }

    async fn cancel_signup_tokens(
        &self,
        request: Request<pb::CancelSignupTokensRequest>,
    ) -> Reply<pb::CancelSignupTokensResponse> {
        let (admin, request) = self.admin(request).await?;
        let warnings = admin.cancel_signup_tokens(&request.username).await?;
        Ok(Response::new(pb::CancelSignupTokensResponse { warnings }))
    }

    async fn export(&self, request: Request<pb::ExportRequest>) -> Reply<pb::ExportResponse> {
        let (admin, request) = self.admin(request).await?;
        let dump = admin.export(request.gzip).await?;
        Ok(Response::new(pb::ExportResponse { dump }))
    }

    async fn import(&self, request: Request<pb::ImportRequest>) -> Reply<pb::ImportResponse> {
        let (admin, request) = self.admin(request).await?;
        let ImportReport { changed, tally, new_admins, warnings } =
            admin.import(request.dump, request.dry_run).await?;
        Ok(Response::new(pb::ImportResponse {
            changed,
            users: count(tally.users),
            groups: count(tally.groups),
            memberships: count(tally.memberships),
            grants: count(tally.grants),
            tokens: count(tally.tokens),
            registration_changed: tally.registration_changed,
            new_admins,
            warnings,
        }))
    }

    async fn import_htpasswd(
        &self,
        request: Request<pb::ImportHtpasswdRequest>,
    ) -> Reply<pb::ImportHtpasswdResponse> {
        let (admin, request) = self.admin(request).await?;
        let report = admin.import_htpasswd(request.file, request.dry_run).await?;
        let skipped = report.skipped.into_iter().map(|skipped| pb::SkippedLine {
            line: count(skipped.line),
            username: skipped.username,
            reason: skipped.reason,
        });
        Ok(Response::new(pb::ImportHtpasswdResponse {
            added: report.added,
            skipped: skipped.collect(),
            warnings: report.warnings,
        }))
    }

    async fn invalidate_cache(
        &self,
        request: Request<pb::InvalidateCacheRequest>,
    ) -> Reply<pb::InvalidateCacheResponse> {
        let (admin, request) = self.admin(request).await?;
        admin.invalidate_cache(filled(&request.username)).await?;
        Ok(Response::new(pb::InvalidateCacheResponse {}))
    }
}

fn filled(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}

fn count(size: usize) -> i32 {
    size.try_into().unwrap_or(i32::MAX)
}

fn user(view: UserView) -> pb::User {
    let groups = view.groups.iter().map(ToString::to_string).collect();
    pb::User { username: view.name.to_string(), admin: view.admin, pending: view.pending, groups }
}

fn subject(message: Option<pb::Subject>) -> Option<Subject> {
    Some(match message?.kind? {
        Kind::User(name) => Subject::User(name.into()),
        Kind::Group(name) => Subject::Group(name.into()),
    })
}

fn grant(message: Option<pb::PackageGrant>) -> Result<(String, Grant), Error> {
    let message = message.unwrap_or_default();
    let subject = subject(message.subject)
        .ok_or_else(|| Error::malformed("the grant names no user or group"))?;
    Ok((message.package, Grant { subject, rights: Rights::new(message.read, message.write) }))
}

fn package_grant((package, grant): (Name, Grant)) -> pb::PackageGrant {
    let kind = match grant.subject {
        Subject::User(name) => Kind::User(name.to_string()),
        Subject::Group(name) => Kind::Group(name.to_string()),
    };
    pb::PackageGrant {
        package: package.to_string(),
        subject: Some(pb::Subject { kind: Some(kind) }),
        read: grant.rights.read,
        write: grant.rights.write,
    }
}
