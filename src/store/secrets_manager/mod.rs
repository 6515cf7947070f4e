//! The AWS Secrets Manager store.

mod amend;
mod client;
mod completeness;
mod document;
mod error;
mod secret;

use std::{fmt::Display, sync::Arc, time::Duration};

use async_trait::async_trait;
use tokio::time::{Instant, sleep, timeout};

use self::{
    completeness::Outline,
    document::{Document, DocumentError},
    error::CallErrorKind,
    secret::{Secret, SwapOutcome, Version},
};
use super::{Applied, EditError, Load, Store};
use crate::{
    backend::BackendError,
    config::secrets_manager::SecretsManagerSettings,
    policy::{Edit, EditPreconditions, Naming, Policy, PolicyBuilder},
};

/// AWS's limit on a secret's value.
const SECRET_BYTES: usize = 65_536;
/// How long an edit keeps retrying after conflicts with other writers.
const CONFLICT_LIMIT: Duration = Duration::from_secs(15);
const EDIT_LIMIT: Duration = Duration::from_secs(25);
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_millis(800);
/// For this long after a version is replaced, seeing it again means a stale read, not a rollback.
const SETTLING_TIME: Duration = Duration::from_secs(5);
const SETTLING_PAUSE: Duration = Duration::from_millis(250);

/// Contacts nothing. An error is about the settings.
pub async fn open(
    settings: SecretsManagerSettings,
    naming: Naming,
) -> Result<Box<dyn Store>, client::EnvironmentError> {
    let client = client::build(&settings).await?;
    Ok(Box::new(SecretStore {
        secret: Secret { client, id: settings.secret_id, kms_key_id: settings.kms_key_id },
        poll_interval: settings.poll_interval,
        version: None,
        document: Document::default(),
        policy: Arc::new(Policy::empty(naming)),
        has_existed: false,
        is_missing: true,
        replaced: Vec::new(),
    }))
}

struct SecretStore {
    secret: Secret,
    poll_interval: Duration,
    /// The version that `document` and `policy` come from.
    version: Option<String>,
    document: Document,
    policy: Arc<Policy>,
    /// Whether this process has seen the secret. If so, it never creates it again.
    has_existed: bool,
    /// The secret does not exist, or is only a placeholder such as `{}`.
    is_missing: bool,
    /// Recent values of `version`, each with the time when it was replaced.
    replaced: Vec<(Option<String>, Instant)>,
}

#[async_trait]
impl Store for SecretStore {
    /// The jitter only shortens the pause, so that the setting stays an upper bound.
    fn poll_interval(&self) -> Duration {
        self.poll_interval.mul_f64(rand::random_range(0.8..=1.0))
    }

    async fn load(&mut self, _: Load) -> Result<Arc<Policy>, BackendError> {
        self.refresh().await?;
        Ok(self.policy.clone())
    }

    fn missing_source(&self) -> Option<String> {
        let state = if self.has_existed { "holds no policy" } else { "does not exist" };
        self.is_missing.then(|| {
            format!(
                "the secret {state}: {}; check auth.secret_id, the region and the account, or \
                 make the first edit with `pkgauth bootstrap` or `pkgauth import`",
                self.secret
            )
        })
    }

    async fn edit(
        &mut self,
        edit: &Edit,
        preconditions: &EditPreconditions,
    ) -> Result<Applied, EditError> {
        timeout(EDIT_LIMIT, self.commit(edit, preconditions)).await.map_err(|_| {
            BackendError::Unavailable(format!(
                "the edit may or may not have been saved: Secrets Manager took over {EDIT_LIMIT:?}"
            ))
        })?
    }
}

impl SecretStore {
    async fn commit(
        &mut self,
        edit: &Edit,
        preconditions: &EditPreconditions,
    ) -> Result<Applied, EditError> {
        let (started, mut backoff) = (Instant::now(), FIRST_BACKOFF);
        while started.elapsed() < CONFLICT_LIMIT {
            self.refresh().await?;
            let applied = Applied::plan(self.policy.clone(), edit, preconditions)?;
            if applied.changes.is_empty() {
                return Ok(applied);
            }
            let (document, mut text) = rewrite(&self.document, &applied)?;
            // Otherwise a user's first token would put the defaults in force in the wrong region.
            let still_missing = self.is_missing && completeness::is_empty(&applied.after);
            if still_missing {
                text = completeness::as_placeholder(&text)
                    .map_err(|error| EditError::DoesNotFit(error.to_string()))?;
            }
            if let SwapOutcome::Committed(version) =
                self.secret.swap(self.version.as_deref(), &text).await?
            {
                self.advance(version, document, applied.after.clone());
                self.is_missing = still_missing;
                return Ok(applied);
            }
            sleep(backoff.mul_f64(rand::random())).await;
            backoff = LONGEST_BACKOFF.min(backoff * 2);
        }
        Err(EditError::Backend(BackendError::Busy(format!(
            "other writers kept changing the secret {:?} for {CONFLICT_LIMIT:?}; try again",
            self.secret.id
        ))))
    }

    async fn refresh(&mut self) -> Result<(), BackendError> {
        let Some(Version { id, text }) = self.read_settled().await? else {
            return self.accept_absence();
        };
        self.has_existed = true;
        if self.version.as_ref() == Some(&id) {
            return Ok(());
        }
        let not_a_policy = |why: &dyn Display| {
            BackendError::Unavailable(format!("the secret {} is not a policy: {why}", self.secret))
        };
        let text = text.ok_or_else(|| not_a_policy(&"it is binary, not text"))?;
        let (document, builder) =
            parse(&text, self.policy.naming()).map_err(|why| not_a_policy(&why))?;
        let warnings = builder.warnings();
        let policy = builder.build();
        let outline = Outline::of(&text);
        outline.check(&self.policy, &policy).map_err(|why| {
            BackendError::Unavailable(format!("the secret {} looks incomplete: {why}", self.secret))
        })?;
        for warning in warnings {
            tracing::warn!(secret = self.secret.id, "{warning}");
        }
        let is_placeholder = outline.is_placeholder(&policy);
        self.advance(id, document, Arc::new(policy));
        self.is_missing = is_placeholder;
        Ok(())
    }

    /// Reads are eventually consistent, and a stale one would bring back what was just revoked.
    async fn read_settled(&mut self) -> Result<Option<Version>, BackendError> {
        loop {
            let asked = Instant::now();
            let current = self.secret.current().await.inspect_err(|error| {
                if error.kind == CallErrorKind::InvalidState {
                    self.has_existed = true;
                }
            })?;
            self.replaced.retain(|(_, at)| asked < *at + SETTLING_TIME);
            let id = current.as_ref().map(|version| &version.id);
            if self.replaced.iter().all(|(old, _)| old.as_ref() != id) {
                return Ok(current);
            }
            sleep(SETTLING_PAUSE).await;
        }
    }

    fn accept_absence(&self) -> Result<(), BackendError> {
        if !self.has_existed {
            return Ok(());
        }
        Err(BackendError::Unavailable(format!(
            "the secret {} has vanished; restore it, or create it again with `pkgauth import`",
            self.secret
        )))
    }

    fn advance(&mut self, version: String, document: Document, policy: Arc<Policy>) {
        self.replaced.push((self.version.replace(version), Instant::now()));
        (self.document, self.policy) = (document, policy);
        (self.has_existed, self.is_missing) = (true, false);
    }
}

fn parse(text: &str, naming: Naming) -> Result<(Document, PolicyBuilder), DocumentError> {
    let (document, mut builder) = (Document::parse(text)?, PolicyBuilder::new(naming));
    document.add_to(&mut builder)?;
    Ok((document, builder))
}

/// The document after an edit, and its text.
fn rewrite(document: &Document, applied: &Applied) -> Result<(Document, String), EditError> {
    let mut document = document.clone();
    let text = document.amend(&applied.changes, &applied.after).and_then(|()| document.to_json());
    let text = text.map_err(|error| EditError::DoesNotFit(error.to_string()))?;
    if text.len() > SECRET_BYTES {
        return Err(EditError::DoesNotFit(format!(
            "the policy would take {} bytes, and a secret holds at most {SECRET_BYTES}; remove \
             pending users, tokens or grants, or move to pypi.auth = sql with export and import",
            text.len()
        )));
    }
    Ok((document, text))
}

#[cfg(test)]
mod tests;
