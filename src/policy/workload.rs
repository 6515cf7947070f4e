//! A CI job or pod, with the publishers that its JWT matches.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use serde::Serialize;

use super::{Action, Decision, Identity, Lists, Publisher, Reason, Requester, Target, decide};

/// What the audit log says of a JWT whose signature is good.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Job {
    pub issuer: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub repository: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<String>,
}

/// Made for one request. It may do what any one publisher may, each within its own owner's rights.
#[derive(Debug)]
pub struct Workload {
    pub job: Arc<Job>,
    /// A directory could not be asked about some publisher's owner, so a denial may be wrong.
    pub is_incomplete: bool,
    /// Each a [`Requester::Scoped`], the oldest publisher first.
    publishers: Vec<Requester>,
    /// The one that the request is attributed to.
    acting: AtomicUsize,
}

impl Workload {
    pub fn new(
        job: Arc<Job>,
        publishers: &[(Identity, Arc<Publisher>)],
        is_incomplete: bool,
    ) -> Self {
        let scoped = |(owner, publisher): &(Identity, Arc<Publisher>)| {
            Requester::scoped(Identity { admin: false, ..owner.clone() }, publisher.clone())
        };
        let publishers = publishers.iter().map(scoped).collect();
        Self { job, is_incomplete, publishers, acting: AtomicUsize::new(0) }
    }

    /// The publisher that made the last decision given to [`Self::attribute`], or else the oldest.
    pub(super) fn acting(&self) -> &Requester {
        static NOBODY: Requester = Requester::Invalid;
        self.publishers.get(self.acting.load(Ordering::Relaxed)).unwrap_or(&NOBODY)
    }

    /// Makes the audit log and the user header name the publisher that decided.
    pub fn attribute(&self, decision: &Decision<'_>) {
        self.acting.store(decision.publisher as usize, Ordering::Relaxed);
    }

    /// The first that allows; or else the first denial within a scope, which says the most.
    pub(super) fn decide<'a>(
        &self,
        lists: &'a Lists,
        action: Action,
        target: Target<'a>,
    ) -> Decision<'a> {
        let is_outside = |decision: &Decision<'_>| decision.reason == Reason::OutsideTokenScope;
        let mut denial: Option<Decision<'a>> = None;
        for (publisher, requester) in (0..).zip(&self.publishers) {
            let decision = Decision { publisher, ..decide(lists, requester, action, target) };
            if decision.allowed() {
                return decision;
            }
            if denial.is_none_or(|first| is_outside(&first) && !is_outside(&decision)) {
                denial = Some(decision);
            }
        }
        denial.unwrap_or_else(|| decide(lists, &Requester::Invalid, action, target))
    }
}
