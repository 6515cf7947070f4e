//! Making, listing and revoking API tokens.

use std::sync::Arc;

use super::{Error, Page, PageRequest, SelfService, Service, authenticate::check_username, now};
use crate::{
    credential::api_token,
    identity::TokenStatus,
    limits::PACKAGES_PER_TOKEN,
    policy::{Edit, Name, Patterns, Policy, Refusal, Scope, Token, check_new_name},
    public_scope::PublicScope,
    telemetry::Event,
};

/// The end of the year 9999, the last time that protobuf and RFC 3339 can express.
pub(super) const LATEST_EXPIRY: u64 = 253_402_300_799;

pub struct TokenRequest {
    pub name: String,
    pub packages: Vec<String>,
    pub write: bool,
    pub admin: bool,
    /// Seconds since the Unix epoch.
    pub expires: Option<u64>,
}

pub struct NewToken {
    pub secret: String,
    pub token: Arc<Token>,
    pub warnings: Vec<String>,
}

impl Service {
    /// Makes a token without storing it.
    pub async fn mint_token(
        &self,
        policy: &Policy,
        owner: &str,
        request: TokenRequest,
        maker: Option<&str>,
    ) -> Result<NewToken, Error> {
        let TokenRequest { name, packages, write, admin, expires } = request;
        if admin && PublicScope::forbids_admin() {
            return Err(Error::NoPublicAdmin);
        }
        check_username(owner)?;
        check_new_name(&name).map_err(Refusal::invalid("token"))?;
        Error::check_limit("too many packages in the token", packages.len(), PACKAGES_PER_TOKEN)?;
        let packages = Patterns::parse(policy.naming(), packages.iter().map(String::as_str))
            .map_err(|(name, problem)| Refusal::InvalidPackage {
                name: Event::clip(name).into(),
                problem,
            })?;
        let created = now();
        if expires.is_some_and(|expires| expires <= created || expires > LATEST_EXPIRY) {
            return Err(Error::malformed(
                "the expiry must be in the future, before the year 10000",
            ));
        }
        let account = self.users.find(policy, owner).await?;
        let account = account.ok_or_else(|| Refusal::NoSuchUser(owner.into()))?;
        let mut warnings = Vec::new();
        match (account.identity.admin, admin) {
            (false, true) => {
                return Err(Error::Forbidden(
                    "only an admin's token can have the admin scope".into(),
                ));
            }
            (true, false) => warnings.push(
                "without the admin scope, this token has only what its owner is granted as an \
                 ordinary user"
                    .to_owned(),
            ),
            _ => {}
        }
        let (secret, digest) = api_token::generate();
        let token = Token {
            digest,
            owner: account.identity.name.to_string(),
            owner_mark: account.mark.to_string(),
            name,
            scope: Scope { packages, write, admin },
            created,
            expires,
            created_by: maker.map(ToString::to_string),
        };
        Ok(NewToken { secret, token: Arc::new(token), warnings })
    }
}

impl SelfService<'_> {
    /// The acting user, or someone else if an admin is asking.
    pub(super) fn whose(&self, owner: &str) -> Result<Name, Error> {
        if owner.is_empty() || *owner == *self.name {
            return Ok(self.name.clone());
        }
        self.context.require_admin()?;
        Ok(owner.into())
    }

    fn require_token_store(&self) -> Result<(), Error> {
        self.context.service.policy.require_editable().map_err(|why| {
            match self.context.service.rules.is_in_memory() {
                false => Error::ReadOnly("the remote backend has nowhere to keep tokens".into()),
                true => {
                    Error::ReadOnly(format!("{why}; `pkgauth token line` prints a token's line"))
                }
            }
        })
    }

    pub async fn create_token(
        &self,
        owner: &str,
        mut request: TokenRequest,
    ) -> Result<NewToken, Error> {
        let (service, owner) = (self.context.service, self.whose(owner)?);
        self.require_token_store()?;
        // Or a short-lived token could trade itself for a lasting one.
        let limit = self.context.requester.token().and_then(|maker| maker.expires());
        let limit = limit.filter(|limit| request.expires.is_none_or(|asked| asked > *limit));
        request.expires = limit.or(request.expires);
        let policy = &self.context.snapshot.policy;
        let mut new = service.mint_token(policy, &owner, request, Some(&self.name)).await?;
        if limit.is_some() {
            new.warnings.insert(0, "this token expires with the token that made it".into());
        }
        service.edit(Some(&self.context), Edit::CreateToken(new.token.clone())).await?;
        Ok(new)
    }

    /// One owner's tokens or, with `None`, everyone's.
    pub async fn tokens(
        &self,
        owner: Option<&str>,
        page: &PageRequest,
    ) -> Result<Page<(Arc<Token>, Option<TokenStatus>)>, Error> {
        let owner = match owner {
            Some(owner) => Some(self.context.spelling(self.whose(owner)?).await?),
            None => self.context.require_admin().map(|()| None)?,
        };
        let policy = &self.context.snapshot.policy;
        let tokens = policy
            .tokens()
            .filter(|token| owner.as_deref().is_none_or(|owner| token.owner == owner));
        let page = page.select(tokens, |token| [&token.owner, &token.name, ""])?;
        Ok(self.context.service.with_statuses(policy, page).await)
    }

    pub async fn revoke_token(&self, owner: &str, name: String) -> Result<bool, Error> {
        let owner = self.context.spelling(self.whose(owner)?).await?;
        self.require_token_store()?;
        let edit = Edit::RevokeToken { owner, name };
        Ok(!self.context.service.edit(Some(&self.context), edit).await?.changes.is_empty())
    }
}
