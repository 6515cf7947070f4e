//! Questions about the rules as a whole, for requests that do not say which package they concern.

use std::sync::Arc;

use super::{Error, RequestContext};
use crate::policy::{Action, Reason, Target};

impl RequestContext<'_> {
    /// The pattern of the rules that govern a normalised package, if any do.
    pub async fn governing_pattern(&self, package: &str) -> Result<Option<Arc<str>>, Error> {
        let governing = self.service.rules.governing(&self.snapshot, package).await?;
        Ok(governing.map(|(pattern, _)| pattern))
    }

    /// Why the defaults and every stored rule deny the action, or `None` if one allows it.
    ///
    /// This only refuses a hopeless request early. `None` does not allow anything.
    pub fn denial_on_every_package(&self, action: Action) -> Option<Reason> {
        let reason = self.decide(action, Target::Unnamed).reason;
        let mut by_rules = self.snapshot.policy.all_rules().map(|(pattern, rules)| {
            self.decide(action, Target::Package(pattern, Some((pattern, rules)))).reason
        });
        if reason.allows() || reason != Reason::InvalidCredentials && by_rules.any(Reason::allows) {
            return None;
        }
        self.record(Some("*"), action, reason);
        Some(reason)
    }
}
