//! The AWS Secrets Manager store.

use super::Store;
use crate::{config::secrets_manager::SecretsManagerSettings, policy::Naming};

/// Contacts nothing. An error is about the settings.
pub async fn open(
    _settings: SecretsManagerSettings,
    _naming: Naming,
) -> Result<Box<dyn Store>, String> {
    Err("this backend is not built in".into())
}
