//! One secret, with a compare-and-swap built from Secrets Manager's calls.
//!
//! A new version is put under a label of ours, which no reader asks for. `AWSCURRENT` is then moved
//! to it from the version that the edit was planned on, which fails if that is no longer current.

use std::{fmt, time::Duration};

use aws_sdk_secretsmanager::Client;
use tokio::time::sleep;

use super::error::{CallError, CallErrorKind};

const CURRENT: &str = "AWSCURRENT";
const PREVIOUS: &str = "AWSPREVIOUS";
/// All writers share one label. A secret may have only 20, so labels of their own would run out
/// as writers crashed; this one is taken over by the next edit.
const STAGED: &str = "pkgauth-staged";
/// Pauses while waiting for a newly written version to become visible.
const SETTLING_PAUSES: [Duration; 3] =
    [Duration::from_millis(100), Duration::from_millis(400), Duration::from_millis(1500)];

pub struct Secret {
    pub client: Client,
    pub id: String,
    pub kms_key_id: Option<String>,
}

/// Names the region too, because a secret in another region looks like no secret.
impl fmt::Display for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let region = self.client.config().region().map_or("unknown", AsRef::as_ref);
        write!(f, "{:?} in the region {region}", self.id)
    }
}

/// There is no `Debug`, so that the text cannot reach a log.
pub struct Version {
    pub id: String,
    /// `None` for a binary secret.
    pub text: Option<String>,
}

pub enum SwapOutcome {
    /// With the id of the new version.
    Committed(String),
    /// Another writer was first.
    Conflict,
}

impl Secret {
    /// `None` if there is no such secret, or it has no value yet.
    pub async fn current(&self) -> Result<Option<Version>, CallError> {
        self.get(CURRENT).await
    }

    /// Makes `text` the current version, if `base` still is.
    pub async fn swap(&self, base: Option<&str>, text: &str) -> Result<SwapOutcome, CallError> {
        // AWS takes this for the version's id, so a request that the SDK repeats writes once.
        let version = hex::encode(rand::random::<[u8; 16]>());
        let outcome = match self.stage(&version, text).await {
            Ok(true) => Ok(true),
            Ok(false) => self.promote(&version, base).await,
            Err(error) if error.kind == CallErrorKind::NotFound && base.is_none() => {
                return self.create(version, text).await;
            }
            Err(error) => return Err(error),
        };
        // This fails if another writer has taken the label, and then they remove it.
        if let Err(error) = self.move_label(STAGED, Some(&version), None).await {
            tracing::debug!(error = error.message, "the staging label was not removed");
        }
        Ok(if outcome? { SwapOutcome::Committed(version) } else { SwapOutcome::Conflict })
    }

    async fn create(&self, version: String, text: &str) -> Result<SwapOutcome, CallError> {
        if self.id.starts_with("arn:") {
            let message = format!(
                "there is no secret {:?}, and an ARN cannot be created; check auth.secret_id, or \
                 set it to a name",
                self.id
            );
            return Err(CallError { kind: CallErrorKind::NotFound, message });
        }
        let request = self.client.create_secret().name(&self.id).secret_string(text);
        let request =
            request.client_request_token(&version).set_kms_key_id(self.kms_key_id.clone());
        match request.send().await.map_err(|error| CallError::of("CreateSecret", &self.id, &error))
        {
            Ok(_) => Ok(SwapOutcome::Committed(version)),
            Err(error) if error.kind == CallErrorKind::Exists => Ok(SwapOutcome::Conflict),
            Err(error) => Err(error),
        }
    }

    /// Says whether the version is current already, as a secret's first one is.
    async fn stage(&self, version: &str, text: &str) -> Result<bool, CallError> {
        let request = self.client.put_secret_value().secret_id(&self.id).secret_string(text);
        let reply = request.client_request_token(version).version_stages(STAGED).send().await;
        let reply = reply.map_err(|error| CallError::of("PutSecretValue", &self.id, &error))?;
        Ok(reply.version_stages().iter().any(|stage| stage == CURRENT))
    }

    /// Says whether `version` became current.
    async fn promote(&self, version: &str, base: Option<&str>) -> Result<bool, CallError> {
        let mut pauses = SETTLING_PAUSES.into_iter();
        loop {
            let error = match self.move_label(CURRENT, base, Some(version)).await {
                Ok(()) => return Ok(true),
                Err(error)
                    if matches!(
                        error.kind,
                        CallErrorKind::Denied | CallErrorKind::Replica | CallErrorKind::Quota
                    ) =>
                {
                    return Err(error);
                }
                Err(error) => error,
            };
            // If the reply to a move is lost, the SDK's repeat of it fails just as a conflict does.
            let in_doubt = |error: CallError| CallError {
                kind: CallErrorKind::Other,
                message: format!("the edit may or may not have been saved: {}", error.message),
            };
            let current = self.version_labelled(CURRENT).await.map_err(in_doubt)?;
            if current.as_deref() == Some(version) {
                return Ok(true);
            }
            if current.as_deref() != base {
                let previous = self.version_labelled(PREVIOUS).await.map_err(in_doubt)?;
                return Ok(previous.as_deref() == Some(version));
            }
            // Nothing seems to have moved, but Secrets Manager is only eventually consistent.
            match (error.kind, pauses.next()) {
                (CallErrorKind::InvalidParameter | CallErrorKind::NotFound, Some(pause)) => {
                    sleep(pause).await
                }
                _ => return Err(in_doubt(error)),
            }
        }
    }

    async fn version_labelled(&self, label: &str) -> Result<Option<String>, CallError> {
        Ok(self.get(label).await?.map(|version| version.id))
    }

    async fn get(&self, label: &str) -> Result<Option<Version>, CallError> {
        let reply = self.client.get_secret_value().secret_id(&self.id).version_stage(label).send();
        match reply.await.map_err(|error| CallError::of("GetSecretValue", &self.id, &error)) {
            Ok(reply) => match reply.version_id {
                Some(id) => Ok(Some(Version { id, text: reply.secret_string })),
                None => Err(CallError {
                    kind: CallErrorKind::Other,
                    message: format!("the reply about the secret {:?} names no version", self.id),
                }),
            },
            Err(error) if error.kind == CallErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    async fn move_label(
        &self,
        label: &str,
        from: Option<&str>,
        to: Option<&str>,
    ) -> Result<(), CallError> {
        let request = self.client.update_secret_version_stage().secret_id(&self.id);
        let request = request
            .version_stage(label)
            .set_remove_from_version_id(from.map(str::to_owned))
            .set_move_to_version_id(to.map(str::to_owned));
        let failed = |error| CallError::of("UpdateSecretVersionStage", &self.id, &error);
        request.send().await.map(drop).map_err(failed)
    }
}
