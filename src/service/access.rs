//! Decisions for one requester.

use std::sync::Arc;

use arc_swap::Guard;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Error, Service};
use crate::{
    backend::BackendError,
    credential::Credentials,
    policy::{self, Action, Decision, Identity, Reason, Requester, Target},
    store::Snapshot,
    telemetry::{Event, METRICS},
};

/// Look-ups in flight for one request, when a remote server has the rules.
pub(super) const REMOTE_CONCURRENCY: usize = 16;

/// A requester, and the one snapshot by which all their questions are answered.
pub struct RequestContext<'a> {
    pub(super) service: &'a Service,
    pub(super) snapshot: Guard<Arc<Snapshot>>,
    pub(super) requester: Requester,
}

impl Clone for RequestContext<'_> {
    fn clone(&self) -> Self {
        let snapshot = Guard::from_inner(Arc::clone(&self.snapshot));
        Self { service: self.service, snapshot, requester: self.requester.clone() }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verdict {
    pub reason: Reason,
    /// Empty unless asked for.
    pub explanation: String,
}

impl Service {
    pub async fn authenticate(&self, credentials: &Credentials) -> Result<Option<Identity>, Error> {
        if matches!(credentials, Credentials::Trusted(_)) {
            return Err(Error::malformed("Authenticate does not accept a trusted username"));
        }
        let context = self.context(credentials).await?;
        // A login form would take this for the owner's password, and give all of their rights.
        let is_job_as_password = matches!(credentials, Credentials::Login { .. })
            && context.requester.workload().is_some();
        Ok(context.identity().filter(|_| !is_job_as_password).cloned())
    }
}

impl RequestContext<'_> {
    /// `None` unless the requester is authenticated.
    pub fn identity(&self) -> Option<&Identity> {
        self.requester.identity()
    }

    /// Decides, and records the decision in the metrics and the audit log.
    pub async fn check(
        &self,
        package: &str,
        action: Action,
        explain: bool,
    ) -> Result<Verdict, Error> {
        let verdict = |decision: Decision<'_>| {
            if let Some(workload) = self.requester.workload() {
                workload.attribute(&decision);
            }
            Verdict {
                reason: decision.reason,
                explanation: match explain {
                    true => policy::explain(&decision, &self.requester, action),
                    false => String::new(),
                },
            }
        };
        let verdict = self.evaluate(package, action, verdict).await?;
        self.record(action.takes_package().then_some(package), action, verdict.reason);
        Ok(verdict)
    }

    /// One verdict for each package and action, in order.
    pub async fn check_all(
        &self,
        checks: Vec<(String, Action)>,
        explain: bool,
    ) -> Result<Vec<Verdict>, Error> {
        let check = |(package, action): (String, Action)| async move {
            self.check(&package, action, explain).await
        };
        stream::iter(checks).map(check).buffered(REMOTE_CONCURRENCY).try_collect().await
    }

    /// Whether the action is allowed on every package, those not yet published included.
    pub fn check_every_package(&self, action: Action) -> Result<Reason, Error> {
        let decision = self.decide_or_fail(action, Target::Unnamed)?;
        if let Some(workload) = self.requester.workload() {
            workload.attribute(&decision);
        }
        let mut reason = decision.reason;
        if reason.allows() && reason != Reason::Admin {
            let mut reasons = self.snapshot.policy.all_rules().map(|(pattern, rules)| {
                self.decide(action, Target::Package(pattern, Some((pattern, rules)))).reason
            });
            reason = match (self.service.rules.is_in_memory(), self.identity()) {
                (true, _) => reasons.find(|reason| !reason.allows()).unwrap_or(reason),
                // A remote server cannot be asked for all its rules.
                (false, Some(_)) => Reason::NoGrant,
                (false, None) => Reason::CredentialsRequired,
            };
        }
        self.record(Some("*"), action, reason);
        Ok(reason)
    }

    pub(super) fn decide<'a>(&'a self, action: Action, target: Target<'a>) -> Decision<'a> {
        policy::decide(&self.snapshot.lists, &self.requester, action, target)
    }

    /// Like [`Self::decide`], but the defaults allow only if the package is known to have no rules.
    pub(super) fn decide_or_fail<'a>(
        &'a self,
        action: Action,
        target: Target<'a>,
    ) -> Result<Decision<'a>, BackendError> {
        let decision = self.decide(action, target);
        if decision.reason == Reason::Default && action.takes_package() {
            self.snapshot.require_source()?;
        }
        if !decision.allowed() && self.requester.workload().is_some_and(|job| job.is_incomplete) {
            let why = "the directory cannot be asked about a publisher's owner; try again";
            return Err(BackendError::Unavailable(why.into()));
        }
        Ok(decision)
    }

    /// Decides by the rules in memory.
    pub(super) fn evaluate_stored<T>(
        &self,
        package: &str,
        action: Action,
        read: impl FnOnce(Decision<'_>) -> T,
    ) -> Result<T, BackendError> {
        let policy = &self.snapshot.policy;
        match policy.naming().package(package) {
            Ok(name) => self
                .decide_or_fail(action, Target::Package(&name, policy.governing(&name)))
                .map(read),
            Err(problem) => Ok(read(self.decide(action, Target::Invalid(problem)))),
        }
    }

    /// Decides by the rules in memory, or by a remote server's if it has a say.
    pub(super) async fn evaluate<T>(
        &self,
        package: &str,
        action: Action,
        read: impl FnOnce(Decision<'_>) -> T,
    ) -> Result<T, BackendError> {
        if !self.service.rules.is_in_memory()
            && action.takes_package()
            && !matches!(self.requester, Requester::Invalid)
            && !self.identity().is_some_and(|identity| identity.admin)
            && let Ok(name) = self.snapshot.policy.naming().package(package)
        {
            let rules = self.service.rules.governing(&self.snapshot, &name).await?;
            let rules = rules.as_ref().map(|(pattern, rules)| (&**pattern, rules));
            return Ok(read(self.decide(action, Target::Package(&name, rules))));
        }
        self.evaluate_stored(package, action, read)
    }

    pub(super) fn record(&self, package: Option<&str>, action: Action, reason: Reason) {
        METRICS.count_decision(action, reason);
        if self.service.audit.records_decision(reason.allows()) {
            let event = Event::Decision {
                user: self.identity().map(|identity| &*identity.name),
                token: self.requester.token().map(|token| token.name()),
                action: action.as_str(),
                package: package.map(Event::clip),
                allowed: reason.allows(),
                reason: reason.as_str(),
            };
            let job = self.requester.workload().map(|workload| &*workload.job);
            self.service.audit.record_for(&event, job);
        }
    }

    pub fn require_identity(&self) -> Result<&Identity, Error> {
        self.identity().ok_or(match self.requester {
            Requester::Invalid => Error::InvalidCredentials,
            _ => Error::CredentialsRequired,
        })
    }
}
