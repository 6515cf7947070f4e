//! An operator's question about what a user may do.

use super::{Admin, Error, RequestContext, Service, Verdict, authenticate::check_username};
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
    ) -> Result<(RequestContext<'_>, Verdict), Error> {
        let Credentials::Trusted(name) = credentials else {
            return Err(Error::malformed("what_if needs a trusted username"));
        };
        check_username(name)?;
        let mut context = self.context(&Credentials::Anonymous).await?;
        let account = self.users.find(&context.snapshot.policy, name).await?;
        context.requester =
            account.map_or(Requester::Invalid, |found| Requester::User(found.identity));
        let verdict = |decision: Decision<'_>| {
            let explanation = match context.identity() {
                _ if !explain => String::new(),
                Some(_) => policy::explain(&decision, &context.requester, action),
                None if self.users.is_disabled(&context.snapshot.policy, name) => {
                    format!("The user {name:?} is disabled.")
                }
                None if self.users.is_in_directory(name) => {
                    format!(
                        "There is no such user as {name:?} in the directory, or they are disabled."
                    )
                }
                None if context.snapshot.policy.user(name).is_some_and(|user| user.pending) => {
                    format!("The user {name:?} is waiting for approval.")
                }
                None => format!("There is no such user as {name:?}."),
            };
            Verdict { reason: decision.reason, explanation }
        };
        let verdict = context.evaluate(package, action, verdict).await?;
        Ok((context, verdict))
    }
}

impl Admin<'_> {
    /// With no username, for an anonymous requester.
    pub async fn what_if(
        &self,
        username: Option<&str>,
        package: &str,
        action: Action,
    ) -> Result<Verdict, Error> {
        if let Some(name) = username {
            let user = Credentials::Trusted(name.to_owned());
            return Ok(self.0.service.what_if(&user, package, action, true).await?.1);
        }
        let anonymous = RequestContext { requester: Requester::Anonymous, ..self.0.clone() };
        let verdict = |decision: Decision<'_>| Verdict {
            reason: decision.reason,
            explanation: policy::explain(&decision, &anonymous.requester, action),
        };
        Ok(anonymous.evaluate(package, action, verdict).await?)
    }
}
