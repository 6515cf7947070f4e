//! A JWT that has passed every check, and the publishers whose claims it has.

use std::sync::{Arc, Weak};

use arc_swap::ArcSwapOption;
use serde_json::Value;

use super::issuer::{Issuer, Key};
use crate::{
    credential::jwt::Jwt,
    policy::{Job, Policy, Publisher, TokenDigest},
    telemetry::Event,
};

pub struct VerifiedJwt {
    pub job: Arc<Job>,
    /// See [`Jwt::id`].
    pub id: TokenDigest,
    /// The first second in which it, or the token that was minted for it, is no longer accepted.
    pub ends: u64,
    pub(super) key: Arc<Key>,
    /// When it was exchanged, if it came inside a minted token.
    pub(super) minted: Option<u64>,
    /// Publishers that were added after this one do not apply.
    pub(super) newest_publisher: u64,
    issuer: Arc<Issuer>,
    claims: Value,
    matches: ArcSwapOption<Matches>,
}

/// Holds for as long as this is the policy in force.
struct Matches {
    policy: Weak<Policy>,
    publishers: Arc<[Arc<Publisher>]>,
}

impl VerifiedJwt {
    pub(super) fn new(jwt: Jwt<'_>, issuer: Arc<Issuer>, key: Arc<Key>, ends: u64) -> Self {
        let first = |pointers: &[&str]| {
            let text = pointers.iter().find_map(|pointer| jwt.claims.pointer(pointer)?.as_str());
            text.map(|text| Event::clip(text).to_owned())
        };
        let job = Job {
            issuer: issuer.settings.name.clone(),
            subject: first(&["/sub"]),
            repository: first(&["/repository", "/project_path"]),
            run: first(&["/run_id", "/pipeline_id", "/kubernetes.io/pod/name"]),
        };
        Self {
            job: Arc::new(job),
            id: jwt.id(),
            ends,
            key,
            minted: None,
            newest_publisher: u64::MAX,
            issuer,
            claims: jwt.claims,
            matches: ArcSwapOption::empty(),
        }
    }

    /// The oldest first, so that a later one cannot take its place in the audit log.
    pub(in crate::identity) fn matching(&self, policy: &Arc<Policy>) -> Arc<[Arc<Publisher>]> {
        if let Some(known) = &*self.matches.load()
            && std::ptr::eq(known.policy.as_ptr(), Arc::as_ptr(policy))
        {
            return known.publishers.clone();
        }
        let issuer = &self.issuer.settings;
        let is_match = |publisher: &&Arc<Publisher>| {
            publisher.issuer == issuer.name
                && publisher.created_ms <= self.newest_publisher
                && publisher.claims.mismatches(&self.claims).next().is_none()
                // It may have been stored by other means, or for another URL.
                && publisher.claims.check(Some(&issuer.url)).is_ok()
        };
        let mut found: Vec<_> = policy.publishers().filter(is_match).cloned().collect();
        found.sort_by(|a, b| {
            (a.created_ms, &a.owner, &a.name).cmp(&(b.created_ms, &b.owner, &b.name))
        });
        let publishers: Arc<[_]> = found.into();
        let matches = Matches { policy: Arc::downgrade(policy), publishers: publishers.clone() };
        self.matches.store(Some(Arc::new(matches)));
        publishers
    }
}
