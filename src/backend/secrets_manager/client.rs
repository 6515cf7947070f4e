//! Builds the SDK's client, choosing region and credentials as boto3 does.

use std::time::Duration;

use aws_config::{
    BehaviorVersion, Region,
    environment::EnvironmentVariableRegionProvider,
    meta::region::RegionProviderChain,
    profile::{ProfileFileCredentialsProvider, ProfileFileRegionProvider},
    provider_config::ProviderConfig,
    timeout::TimeoutConfig,
};
use aws_sdk_secretsmanager::{Client, config::Credentials};
use secrecy::ExposeSecret;

use crate::config::secrets_manager::SecretsManagerSettings;

const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(5);
/// For one call with its retries, and the fetching of credentials.
pub const CALL_TIMEOUT: Duration = Duration::from_secs(8);

pub async fn build(settings: &SecretsManagerSettings) -> Result<Client, String> {
    let region = region(settings).await.ok_or(
        "auth.region_name: is required, unless AWS_REGION or the AWS profile names a region",
    )?;
    let timeouts = TimeoutConfig::builder()
        .operation_attempt_timeout(ATTEMPT_TIMEOUT)
        .operation_timeout(CALL_TIMEOUT);
    let mut loader = aws_config::defaults(BehaviorVersion::latest())
        .region(region.clone())
        .timeout_config(timeouts.build());
    if let Some(profile) = &settings.profile {
        // The default chain would prefer keys in the environment, which may be another account's.
        let provider = ProfileFileCredentialsProvider::builder()
            .configure(&ProviderConfig::without_region().with_region(Some(region)))
            .profile_name(profile);
        loader = loader.profile_name(profile).credentials_provider(provider.build());
    }
    if let Some(keys) = &settings.keys {
        let token = keys.session_token.as_ref().map(|token| token.expose_secret().to_owned());
        let keys = Credentials::new(&keys.id, keys.secret.expose_secret(), token, None, "settings");
        loader = loader.credentials_provider(keys);
    }
    Ok(Client::new(&loader.load().await))
}

/// The SDK's own chain would go on to ask the instance metadata service.
async fn region(settings: &SecretsManagerSettings) -> Option<Region> {
    let mut profile = ProfileFileRegionProvider::builder();
    if let Some(name) = &settings.profile {
        profile = profile.profile_name(name);
    }
    RegionProviderChain::first_try(settings.region.clone().map(Region::new))
        .or_else(EnvironmentVariableRegionProvider::new())
        .or_else(profile.build())
        .region()
        .await
}
