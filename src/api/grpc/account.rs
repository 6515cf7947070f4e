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
    service::{
        Error, LastUseSource, ListedToken, PageRequest, Registration, RevokedTokens, SelfService,
        Service, TokenRequest,
    },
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
        let page = PageRequest::new(request.page_size, request.page_token);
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
        let expires = expire_time.map(unix_time);
        let new = owner
            .create_token(&whose, TokenRequest { name, packages, write, admin, expires })
            .await?;
        Ok(Response::new(pb::CreateTokenResponse {
            secret: new.secret,
            token: Some(token(&new.token, Some(TokenStatus::Active))),
            warnings: new.warnings,
        }))
    }

    async fn list_tokens(
        &self,
        request: Request<pb::ListTokensRequest>,
    ) -> Reply<pb::ListTokensResponse> {
        let (owner, request) = self.owner(request).await?;
        let page = PageRequest::new(request.page_size, request.page_token);
        let whose = (!request.all_owners).then_some(request.owner.as_str());
        let page = owner.tokens(whose, &page).await?.map(listed_token);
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

    async fn revoke_all_tokens(
        &self,
        request: Request<pb::RevokeAllTokensRequest>,
    ) -> Reply<pb::RevokeAllTokensResponse> {
        let (owner, request) = self.owner(request).await?;
        let RevokedTokens { owner, tokens, publishers } =
            owner.revoke_all_tokens(&request.owner).await?;
        Ok(Response::new(pb::RevokeAllTokensResponse {
            owner: owner.to_string(),
            names: tokens,
            publishers,
        }))
    }

    async fn rotate_token(
        &self,
        request: Request<pb::RotateTokenRequest>,
    ) -> Reply<pb::RotateTokenResponse> {
        let (owner, request) = self.owner(request).await?;
        let expires = request.expire_time.map(unix_time);
        let new = owner.rotate_token(&request.owner, &request.name, expires).await?;
        Ok(Response::new(pb::RotateTokenResponse {
            secret: new.secret,
            token: Some(token(&new.token, Some(TokenStatus::Active))),
            warnings: new.warnings,
        }))
    }
}

pub(super) fn unix_time(time: Timestamp) -> u64 {
    time.seconds.try_into().unwrap_or(0)
}

pub(super) fn timestamp(seconds: u64) -> Timestamp {
    Timestamp { seconds: seconds.try_into().unwrap_or(i64::MAX), nanos: 0 }
}

fn listed_token(listed: ListedToken) -> pb::Token {
    let source = match listed.last_use.source {
        LastUseSource::Database => pb::LastUseSource::Database,
        LastUseSource::ThisDaemon => pb::LastUseSource::ThisDaemon,
    };
    pb::Token {
        last_use_time: listed.last_use.time.map(timestamp),
        last_use_source: source.into(),
        ..token(&listed.token, listed.status)
    }
}

pub(super) fn token_status(status: Option<TokenStatus>) -> pb::TokenStatus {
    match status {
        None => pb::TokenStatus::Unspecified,
        Some(TokenStatus::Active) => pb::TokenStatus::Active,
        Some(TokenStatus::Expired) => pb::TokenStatus::Expired,
        Some(TokenStatus::OwnerGone) => pb::TokenStatus::OwnerGone,
        Some(TokenStatus::OwnerChanged) => pb::TokenStatus::OwnerChanged,
    }
}

fn token(token: &Token, status: Option<TokenStatus>) -> pb::Token {
    pb::Token {
        name: token.name.clone(),
        owner: token.owner.clone(),
        packages: token.scope.packages.iter().map(str::to_owned).collect(),
        write: token.scope.write,
        admin: token.scope.admin,
        expire_time: token.expires.map(timestamp),
        create_time: Some(timestamp(token.created)),
        status: token_status(status).into(),
        created_by: token.created_by.clone().unwrap_or_default(),
        ..pb::Token::default()
    }
}
