//! An operator's question about what a user may do.

use super::{Error, Service, Session, Verdict, authenticate::check_username};
use crate::{
    credential::Credentials,
    policy::{self, Action, Decision, Requester},
};

impl Service {
    /// Decides as for a trusted username. The user did not ask, so nothing is audited or counted.
    pub async fn what_if(
        &self,
        credentials: &Credentials,
        package: &str,
        action: Action,
        explain: bool,
    ) -> Result<(Session<'_>, Verdict), Error> {
        let Credentials::Trusted(name) = credentials else {
            return Err(Error::malformed("what_if needs a trusted username"));
        };
        check_username(name)?;
        let mut session = self.session(&Credentials::Anonymous).await?;
        let account = self.find(&session.snapshot.policy, name).await?;
        session.requester =
            account.map_or(Requester::Invalid, |found| Requester::User(found.identity));
        let verdict = |decision: Decision<'_>| {
            let explanation = match session.identity() {
                _ if !explain => String::new(),
                Some(_) => policy::explain(&decision, &session.requester, action),
                None if self.directory_of(name).is_some() => {
                    format!(
                        "There is no such user as {name:?} in the directory, or they are disabled."
                    )
                }
                None if session.snapshot.policy.user(name).is_some_and(|user| user.pending) => {
                    format!("The user {name:?} is waiting for approval.")
                }
                None => format!("There is no such user as {name:?}."),
            };
            Verdict { reason: decision.reason, explanation }
        };
        let verdict = session.evaluate(package, action, verdict).await?;
        Ok((session, verdict))
    }
}
