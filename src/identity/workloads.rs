//! From a JWT or a minted token to the publishers that it acts as.

use std::{collections::HashMap, sync::Arc};

use super::{
    Authenticator,
    oidc::{self, OidcError, VerifiedJwt},
};
use crate::{
    backend::BackendError,
    clock::now,
    credential::jwt::JwtError,
    policy::{Identity, Job, Policy, Publisher, Requester, Workload},
    telemetry::{Event, METRICS},
};

/// The publishers that match a JWT and have not ended, each with its owner, the oldest first.
pub struct ActivePublishers {
    pub publishers: Vec<(Identity, Arc<Publisher>)>,
    /// See [`Workload::is_incomplete`].
    is_incomplete: bool,
}

impl Authenticator {
    /// One owner whose directory is down does not stop the publishers of others.
    pub async fn active_publishers(
        &self,
        policy: &Arc<Policy>,
        jwt: &VerifiedJwt,
    ) -> Result<ActivePublishers, BackendError> {
        let (matching, now) = (jwt.matching(policy), now());
        let (mut publishers, mut owners, mut failure) = (Vec::new(), HashMap::new(), None);
        for publisher in matching.iter() {
            let name = publisher.owner.as_str();
            if publisher.has_expired(now) || (failure.is_some() && self.is_in_directory(name)) {
                continue;
            }
            if !owners.contains_key(name) {
                match self.find(policy, name).await {
                    Ok(account) => drop(owners.insert(name, account)),
                    Err(error) => failure = Some(error),
                }
            }
            if let Some(Some(owner)) = owners.get(name)
                && *owner.mark == publisher.owner_mark
            {
                publishers.push((owner.identity.clone(), publisher.clone()));
            }
        }
        match failure {
            Some(error) if publishers.is_empty() => Err(error),
            _ => Ok(ActivePublishers { publishers, is_incomplete: failure.is_some() }),
        }
    }

    /// With a username, only that user's publishers count, as a token works only under its owner's.
    pub(super) async fn by_workload_token(
        &self,
        policy: &Arc<Policy>,
        username: Option<&str>,
        secret: &str,
    ) -> Result<Requester, BackendError> {
        let Some(oidc) = &self.oidc else { return Ok(Requester::Invalid) };
        let digest = oidc::digest(secret);
        let jwt = match oidc.accept(secret, &digest).await {
            Ok(jwt) => jwt,
            Err(OidcError::Backend(error)) => return Err(error),
            Err(OidcError::Refused(why)) => {
                self.record_refused_jwt(&why, None);
                return Ok(Requester::Invalid);
            }
        };
        let ActivePublishers { mut publishers, is_incomplete } =
            self.active_publishers(policy, &jwt).await?;
        if let Some(username) = username {
            let user = self.find(policy, username).await?.map(|user| user.identity.name);
            publishers.retain(|(owner, _)| Some(&owner.name) == user.as_ref());
        }
        if publishers.is_empty() {
            self.record_refused_jwt(&JwtError::NoPublisher, Some(&jwt.job));
            return Ok(Requester::Invalid);
        }
        oidc.remember(digest, &jwt);
        Ok(Requester::Workload(Arc::new(Workload::new(
            jwt.job.clone(),
            &publishers,
            is_incomplete,
        ))))
    }

    pub fn record_refused_jwt(&self, why: &JwtError, job: Option<&Job>) {
        METRICS.failed_logins.inc();
        let cause = Some(why.code());
        let event = Event::FailedLogin { user: None, token: None, method: "oidc", cause };
        self.audit.record_for(&event, job);
    }
}
