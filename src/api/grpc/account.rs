//! `AccountService`.

use std::sync::Arc;

use prost_types::Timestamp;
use tonic::{Request, Response};

use super::{
    Reply, convert,
    pb::{self, account_service_server::AccountService},
    split,
};
use crate::{
    identity::TokenStatus,
    policy::Token,
    service::{Error, PageRequest, Registration, SelfService, Service, TokenRequest},
};

pub struct Accounts(pub Arc<Service>);

impl Accounts {
    async fn owner<T>(&self, request: Request<T>) -> Result<(SelfService<'_>, T), Error> {
        let (credentials, message) = split(request);
        Ok((self.0.context(&credentials).await?.into_self_service()?, message))
    }
}

#[tonic::async_trait]
impl AccountService for Accounts {
    async fn get_registration(
        &self,
        _: Request<pb::GetRegistrationRequest>,
    ) -> Reply<pb::GetRegistrationResponse> {
        let Registration { enabled, signup_tokens } = self.0.registration()?;
        Ok(Response::new(pb::GetRegistrationResponse { enabled, signup_tokens }))
    }

    async fn register(&self, request: Request<pb::RegisterRequest>) -> Reply<pb::RegisterResponse> {
        let request = request.into_inner();
        self.0.register(&request.username, &request.password).await?;
        Ok(Response::new(pb::RegisterResponse {}))
    }

    async fn check_signup_token(
        &self,
        request: Request<pb::CheckSignupTokenRequest>,
    ) -> Reply<pb::CheckSignupTokenResponse> {
        let username = self.0.check_signup_token(&request.get_ref().token)?.to_owned();
        Ok(Response::new(pb::CheckSignupTokenResponse { username }))
    }

    async fn redeem_signup_token(
        &self,
        request: Request<pb::RedeemSignupTokenRequest>,
    ) -> Reply<pb::RedeemSignupTokenResponse> {
        let request = request.into_inner();
        let username =
            self.0.redeem_signup_token(&request.token, &request.password).await?.to_owned();
        Ok(Response::new(pb::RedeemSignupTokenResponse { username }))
    }

    async fn change_password(
        &self,
        request: Request<pb::ChangePasswordRequest>,
    ) -> Reply<pb::ChangePasswordResponse> {
        let (owner, request) = self.owner(request).await?;
        owner.change_password(&request.new_password).await?;
        Ok(Response::new(pb::ChangePasswordResponse {}))
    }

    async fn list_user_access(
        &self,
        request: Request<pb::ListUserAccessRequest>,
    ) -> Reply<pb::ListUserAccessResponse> {
        let (user, request) = self.owner(request).await?;
        let page = PageRequest { size: request.page_size, token: request.page_token };
        let listed = user.access(&request.username, &page).await?;
        let page = listed.page.map(|(pattern, access)| pb::list_user_access_response::Entry {
            package: pattern.as_deref().unwrap_or_default().into(),
            access: Some(convert::access(&access)),
        });
        Ok(Response::new(pb::ListUserAccessResponse {
            entries: page.items,
            next_page_token: page.next_token,
            notes: listed.notes,
        }))
    }

    async fn create_token(
        &self,
        request: Request<pb::CreateTokenRequest>,
    ) -> Reply<pb::CreateTokenResponse> {
        let (owner, request) = self.owner(request).await?;
        let pb::Token { name, owner: whose, packages, write, admin, expire_time, .. } =
            request.token.unwrap_or_default();
        let expires = expire_time.map(|time| time.seconds.try_into().unwrap_or(0));
        let new = owner
            .create_token(&whose, TokenRequest { name, packages, write, admin, expires })
            .await?;
        Ok(Response::new(pb::CreateTokenResponse {
            secret: new.secret,
            token: Some(token((new.token, Some(TokenStatus::Active)))),
            warnings: new.warnings,
        }))
    }

    async fn list_tokens(
        &self,
        request: Request<pb::ListTokensRequest>,
    ) -> Reply<pb::ListTokensResponse> {
        let (owner, request) = self.owner(request).await?;
        let page = PageRequest { size: request.page_size, token: request.page_token };
        let whose = (!request.all_owners).then_some(request.owner.as_str());
        let page = owner.tokens(whose, &page).await?.map(token);
        Ok(Response::new(pb::ListTokensResponse {
            tokens: page.items,
            next_page_token: page.next_token,
        }))
    }

    async fn revoke_token(
        &self,
        request: Request<pb::RevokeTokenRequest>,
    ) -> Reply<pb::RevokeTokenResponse> {
        let (owner, request) = self.owner(request).await?;
        let changed = owner.revoke_token(&request.owner, request.name).await?;
        Ok(Response::new(pb::RevokeTokenResponse { changed }))
    }
}

fn token((token, status): (Arc<Token>, Option<TokenStatus>)) -> pb::Token {
    let status = match status {
        None => pb::TokenStatus::Unspecified,
        Some(TokenStatus::Active) => pb::TokenStatus::Active,
        Some(TokenStatus::Expired) => pb::TokenStatus::Expired,
        Some(TokenStatus::OwnerGone) => pb::TokenStatus::OwnerGone,
        Some(TokenStatus::OwnerChanged) => pb::TokenStatus::OwnerChanged,
    };
    let time =
        |seconds: u64| Timestamp { seconds: seconds.try_into().unwrap_or(i64::MAX), nanos: 0 };
    pb::Token {
        name: token.name.clone(),
        owner: token.owner.clone(),
        packages: token.scope.packages.iter().map(str::to_owned).collect(),
        write: token.scope.write,
        admin: token.scope.admin,
        expire_time: token.expires.map(time),
        create_time: Some(time(token.created)),
        status: status.into(),
        created_by: token.created_by.clone().unwrap_or_default(),
    }
}
