//! The settings of the Secrets Manager backend.

use std::time::Duration;

use secrecy::SecretString;

use super::{ConfigError, Entry, Findings, Source};

pub const KEYS: &[&str] = &[
    "auth.aws_access_key_id",
    "auth.aws_access_key_id_file",
    "auth.aws_secret_access_key",
    "auth.aws_secret_access_key_file",
    "auth.aws_session_token",
    "auth.aws_session_token_file",
    "auth.kms_key_id",
    "auth.profile_name",
    "auth.region_name",
    "auth.secret_id",
    "pkgauth.poll_interval",
];

const POLL_INTERVAL: Duration = Duration::from_secs(30);
/// AWS charges for every poll.
const SHORTEST_POLL_INTERVAL: Duration = Duration::from_millis(100);

pub struct SecretsManagerSettings {
    /// A name or an ARN.
    pub secret_id: String,
    pub region: Option<String>,
    pub keys: Option<AwsKeys>,
    pub profile: Option<String>,
    pub kms_key_id: Option<String>,
    pub poll_interval: Duration,
}

pub struct AwsKeys {
    pub id: String,
    pub secret: SecretString,
    pub session_token: Option<SecretString>,
}

impl SecretsManagerSettings {
    pub fn read(source: &Source, findings: &mut Findings) -> Result<Self, ConfigError> {
        let text = |entry: Entry| entry.value.trim().to_owned();
        let secret_id = source.parsed("auth.secret_id", secret_id)?.ok_or_else(|| {
            source.missing("auth.secret_id", "is required: the name or ARN of the secret")
        })?;
        let kms_key_id = source.filled("auth.kms_key_id");
        if let Some(entry) = &kms_key_id {
            findings.differs(entry.problem(
                "applies only when pkgauth creates the secret; PyPICloud sets it on every edit",
            ));
        }
        let poll_interval = source.parsed("pkgauth.poll_interval", |entry| {
            let interval = Some(entry.duration()?).filter(|i| *i >= SHORTEST_POLL_INTERVAL);
            interval.ok_or_else(|| entry.problem("must be 100ms or more"))
        })?;
        Ok(Self {
            secret_id,
            region: source.parsed("auth.region_name", region)?,
            keys: keys(source, findings)?,
            profile: source.filled("auth.profile_name").map(text),
            kms_key_id: kms_key_id.map(text),
            poll_interval: poll_interval.unwrap_or(POLL_INTERVAL),
        })
    }
}

/// An id that no secret can have would otherwise be served as an empty policy.
fn secret_id(entry: &Entry) -> Result<String, ConfigError> {
    let id = entry.value.trim();
    let punctuation = if id.starts_with("arn:") { "/_+=.@-!:" } else { "/_+=.@-!" };
    if !id.chars().all(|c| c.is_ascii_alphanumeric() || punctuation.contains(c)) {
        return Err(entry.problem("must be an ARN, or a name of letters, digits and /_+=.@-"));
    }
    Ok(id.to_owned())
}

fn region(entry: &Entry) -> Result<String, ConfigError> {
    let region = entry.value.trim();
    if !region.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
        return Err(entry.problem("must be a region, such as us-east-1"));
    }
    Ok(region.to_owned())
}

fn keys(source: &Source, findings: &mut Findings) -> Result<Option<AwsKeys>, ConfigError> {
    let id = source.secret_entry("auth.aws_access_key_id")?;
    let secret = source.secret_entry("auth.aws_secret_access_key")?;
    let token = source.secret_entry("auth.aws_session_token")?;
    match (id, secret) {
        (Some(id), Some(secret)) => Ok(Some(AwsKeys {
            id: id.value.trim().into(),
            secret: secret.value.trim().into(),
            session_token: token.map(|token| token.value.trim().into()),
        })),
        (Some(id), None) => Err(id.problem("needs auth.aws_secret_access_key too")),
        (None, Some(secret)) => Err(secret.problem("needs auth.aws_access_key_id too")),
        (None, None) => {
            if let Some(token) = token {
                findings.warn(token.problem("has no effect without auth.aws_access_key_id"));
            }
            Ok(None)
        }
    }
}
