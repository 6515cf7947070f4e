//! `PublisherService`.

use std::sync::Arc;

use tonic::{Request, Response};

use super::{
    Reply,
    account::{timestamp, token_status, unix_time},
    pb::{self, publisher_service_server::PublisherService},
    split,
};
use crate::{
    identity::TokenStatus,
    policy::{ClaimRules, ClaimRulesError},
    service::{
        Error, IssuerView, ListedPublisher, NewPublisher, PageRequest, PublisherRequest,
        SelfService, Service,
    },
};

pub struct Publishers(pub Arc<Service>);

impl Publishers {
    async fn user<T>(&self, request: Request<T>) -> Result<(SelfService<'_>, T), Error> {
        let (credentials, message) = split(request);
        Ok((self.0.context(&credentials).await?.into_self_service()?, message))
    }
}

#[tonic::async_trait]
impl PublisherService for Publishers {
    async fn get_audience(
        &self,
        _: Request<pb::GetAudienceRequest>,
    ) -> Reply<pb::GetAudienceResponse> {
        Ok(Response::new(pb::GetAudienceResponse { audience: self.0.oidc_audience()?.to_owned() }))
    }

    async fn mint_token(
        &self,
        request: Request<pb::MintTokenRequest>,
    ) -> Reply<pb::MintTokenResponse> {
        let minted = self.0.exchange_jwt(&request.get_ref().jwt).await?;
        let expire_time = Some(timestamp(minted.expires));
        Ok(Response::new(pb::MintTokenResponse { secret: minted.secret, expire_time }))
    }

    async fn burn_token(
        &self,
        request: Request<pb::BurnTokenRequest>,
    ) -> Reply<pb::BurnTokenResponse> {
        self.0.burn_token(&request.get_ref().secret).await?;
        Ok(Response::new(pb::BurnTokenResponse {}))
    }

    async fn list_issuers(
        &self,
        request: Request<pb::ListIssuersRequest>,
    ) -> Reply<pb::ListIssuersResponse> {
        let (user, _) = self.user(request).await?;
        let issuer = |IssuerView { name, url, direct }| pb::list_issuers_response::Issuer {
            name,
            url,
            direct,
        };
        let issuers = user.issuers().into_iter().map(issuer).collect();
        Ok(Response::new(pb::ListIssuersResponse { issuers }))
    }

    async fn add_publisher(
        &self,
        request: Request<pb::AddPublisherRequest>,
    ) -> Reply<pb::AddPublisherResponse> {
        let (user, request) = self.user(request).await?;
        let pb::Publisher { name, owner, issuer, claims, packages, write, expire_time, .. } =
            request.publisher.unwrap_or_default();
        let (claims, expires) = (claim_rules(claims)?, expire_time.map(unix_time));
        let request = PublisherRequest { name, issuer, claims, packages, write, expires };
        let NewPublisher { publisher, changed, warnings } =
            user.add_publisher(&owner, request).await?;
        let listed =
            ListedPublisher { publisher, status: Some(TokenStatus::Active), problem: None };
        Ok(Response::new(pb::AddPublisherResponse {
            changed,
            publisher: Some(message(listed)),
            warnings,
        }))
    }

    async fn list_publishers(
        &self,
        request: Request<pb::ListPublishersRequest>,
    ) -> Reply<pb::ListPublishersResponse> {
        let (user, request) = self.user(request).await?;
        let page = PageRequest::new(request.page_size, request.page_token);
        let whose = (!request.all_owners).then_some(request.owner.as_str());
        let page = user.publishers(whose, &page).await?.map(message);
        Ok(Response::new(pb::ListPublishersResponse {
            publishers: page.items,
            next_page_token: page.next_token,
        }))
    }

    async fn remove_publisher(
        &self,
        request: Request<pb::RemovePublisherRequest>,
    ) -> Reply<pb::RemovePublisherResponse> {
        let (user, request) = self.user(request).await?;
        let changed = user.remove_publisher(&request.owner, request.name).await?;
        Ok(Response::new(pb::RemovePublisherResponse { changed }))
    }

    async fn explain_jwt(
        &self,
        request: Request<pb::ExplainJwtRequest>,
    ) -> Reply<pb::ExplainJwtResponse> {
        let (user, request) = self.user(request).await?;
        let explained = user.explain_jwt(&request.jwt).await?;
        let publishers = explained.publishers.into_iter().map(|(publisher, mismatches)| {
            let (owner, name) = (publisher.owner.clone(), publisher.name.clone());
            pb::explain_jwt_response::Comparison { owner, name, mismatches }
        });
        Ok(Response::new(pb::ExplainJwtResponse {
            issuer: explained.issuer.unwrap_or_default(),
            claims_json: explained.claims.to_string(),
            problem: explained.problem.unwrap_or_default(),
            publishers: publishers.collect(),
        }))
    }
}

/// Dropping a rule that has no value, or joining two for one claim, would admit more than was asked.
fn claim_rules(messages: Vec<pb::ClaimRule>) -> Result<ClaimRules, Error> {
    let mut rules = ClaimRules::default();
    for pb::ClaimRule { claim, values } in messages {
        if values.is_empty() {
            return Err(Error::malformed(ClaimRulesError::BadText));
        }
        if rules.0.insert(claim, values.into_iter().collect()).is_some() {
            return Err(Error::malformed("a claim has two rules; give one, with all its values"));
        }
    }
    Ok(rules)
}

fn message(ListedPublisher { publisher, status, problem }: ListedPublisher) -> pb::Publisher {
    let claims = publisher.claims.0.iter().map(|(claim, values)| pb::ClaimRule {
        claim: claim.clone(),
        values: values.iter().cloned().collect(),
    });
    pb::Publisher {
        name: publisher.name.clone(),
        owner: publisher.owner.clone(),
        issuer: publisher.issuer.clone(),
        claims: claims.collect(),
        packages: publisher.scope.packages.iter().map(str::to_owned).collect(),
        write: publisher.scope.write,
        expire_time: publisher.expires.map(timestamp),
        create_time: Some(timestamp(publisher.created_ms / 1000)),
        status: token_status(status).into(),
        created_by: publisher.created_by.clone().unwrap_or_default(),
        problem: problem.unwrap_or_default(),
    }
}
