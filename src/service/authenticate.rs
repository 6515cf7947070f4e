//! From credentials to the context in which a request is answered.

use super::{Error, RequestContext, Service};
use crate::{
    credential::{Credentials, is_weak},
    limits::{NAME_BYTES, PASSWORD_BYTES},
    policy::Requester,
};

impl Service {
    /// Wrong credentials give a context too, in which everything is denied.
    pub async fn context(&self, credentials: &Credentials) -> Result<RequestContext<'_>, Error> {
        let snapshot = self.policy.current()?;
        if let Credentials::Login { username, .. } | Credentials::Trusted(username) = credentials {
            check_username(username)?;
        }
        if let Credentials::Login { password, .. } = credentials {
            Error::check_limit("too many bytes in the password", password.len(), PASSWORD_BYTES)?;
        }
        let requester = self.users.requester(&snapshot.policy, credentials).await?;
        // A token in the place of a password gives another kind of requester.
        if let (Credentials::Login { password, .. }, Requester::User(identity)) =
            (credentials, &requester)
            && let Some(user) = snapshot.policy.user(&identity.name)
            && is_weak(&user.password)
            && !self.users.is_in_directory(&identity.name)
        {
            self.hash_upgrades.start(&identity.name, user, password);
        }
        Ok(RequestContext { service: self, snapshot, requester })
    }
}

pub(super) fn check_username(username: &str) -> Result<(), Error> {
    Error::check_limit("too many bytes in the username", username.len(), NAME_BYTES)
}
