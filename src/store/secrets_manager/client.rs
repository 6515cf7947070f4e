//! Builds the SDK's client.

mod environment;

use std::time::Duration;

use aws_config::{
    BehaviorVersion, Region, profile::ProfileFileCredentialsProvider,
    provider_config::ProviderConfig, timeout::TimeoutConfig,
    web_identity_token::WebIdentityTokenCredentialsProvider,
};
use aws_sdk_secretsmanager::{Client, config::SharedHttpClient};
use aws_smithy_http_client::{
    Builder, Connector,
    proxy::ProxyConfig,
    tls::{Provider, TlsContext, TrustStore, rustls_provider::CryptoMode},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use rustls::pki_types::CertificateDer;

pub use self::environment::EnvironmentError;
use self::environment::{CredentialSource, Environment};
use crate::config::secrets_manager::SecretsManagerSettings;

const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(5);
/// For one call with its retries, and the fetching of credentials.
pub const CALL_TIMEOUT: Duration = Duration::from_secs(8);

pub async fn build(settings: &SecretsManagerSettings) -> Result<Client, EnvironmentError> {
    let Environment { profile, region, fips_region, endpoint, credentials, authorities } =
        Environment::read(settings).await?;
    let region = Region::new(region);
    let timeouts = TimeoutConfig::builder()
        .operation_attempt_timeout(ATTEMPT_TIMEOUT)
        .operation_timeout(CALL_TIMEOUT);
    let mut loader = aws_config::defaults(BehaviorVersion::latest())
        .region(region.clone())
        .profile_name(&profile)
        .timeout_config(timeouts.build());
    // For the calls to STS that fetch credentials.
    let mut provider_config = ProviderConfig::without_region().with_region(Some(region));
    if let Some(authorities) = authorities {
        let http = trusting_only(&authorities)?;
        provider_config = provider_config.with_http_client(http.clone());
        loader = loader.http_client(http);
    }
    if fips_region {
        loader = loader.use_fips(true);
    }
    let shared = loader.load().await;
    let provider_config = provider_config
        .with_use_fips(shared.use_fips())
        .with_use_dual_stack(shared.use_dual_stack());
    let mut config = aws_sdk_secretsmanager::config::Builder::from(&shared);
    if let Some(endpoint) = endpoint {
        // To botocore a given endpoint overrides these two. The SDK would refuse the combination.
        config = config.endpoint_url(endpoint).use_fips(false).use_dual_stack(false);
    }
    let config = match credentials {
        CredentialSource::Fixed(keys) => config.credentials_provider(keys),
        CredentialSource::Profile => {
            let provider = ProfileFileCredentialsProvider::builder().configure(&provider_config);
            config.credentials_provider(provider.profile_name(profile).build())
        }
        CredentialSource::WebIdentity => {
            let provider = WebIdentityTokenCredentialsProvider::builder();
            config.credentials_provider(provider.configure(&provider_config).build())
        }
        CredentialSource::DefaultChain => config,
    };
    Ok(Client::from_conf(config.build()))
}

/// The SDK's default HTTP client, with other certificate authorities.
fn trusting_only(authorities: &[CertificateDer<'_>]) -> Result<SharedHttpClient, EnvironmentError> {
    let pem = |der: &CertificateDer<'_>| {
        format!(
            "-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n",
            STANDARD.encode(der)
        )
    };
    let trusted =
        authorities.iter().map(pem).fold(TrustStore::empty(), TrustStore::with_pem_certificate);
    let tls = TlsContext::builder().with_trust_store(trusted).build();
    let tls = tls.map_err(|error| EnvironmentError::Tls(error.to_string()))?;
    // The simpler `build_https` would ignore the proxy variables.
    Ok(Builder::new().build_with_connector_fn(move |settings, components| {
        let mut connector = Connector::builder().proxy_config(ProxyConfig::from_env());
        connector.set_connector_settings(settings.cloned());
        connector.set_sleep_impl(components.and_then(|components| components.sleep_impl()));
        connector.tls_provider(Provider::Rustls(CryptoMode::AwsLc)).tls_context(tls.clone()).build()
    }))
}
