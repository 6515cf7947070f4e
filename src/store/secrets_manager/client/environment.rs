//! Reads AWS's variables and shared files as botocore does, where the Rust SDK would differ.
//!
//! A difference could lead to another region or account, and so to another secret. What the two read
//! alike, such as `AWS_USE_FIPS_ENDPOINT`, is left to the SDK.

use std::path::Path;

use aws_config::profile::{self, ProfileSet};
use aws_runtime::env_config::property::PropertiesKey;
use aws_sdk_secretsmanager::config::Credentials;
use rustls::pki_types::CertificateDer;
use secrecy::ExposeSecret;

use crate::{
    backend::{
        ca_bundle::{self, CaBundleError},
        variables::{self, ProxyError},
    },
    config::secrets_manager::SecretsManagerSettings,
    text,
};

/// The keys of a profile that give it credentials.
const CREDENTIAL_KEYS: [&str; 6] = [
    "aws_access_key_id",
    "credential_process",
    "login_session",
    "role_arn",
    "sso_session",
    "sso_start_url",
];

#[derive(Debug, thiserror::Error)]
pub enum EnvironmentError {
    #[error(
        "auth.region_name: is required, unless AWS_DEFAULT_REGION, the AWS profile or AWS_REGION \
         names a region"
    )]
    NoRegion,
    #[error("cannot read AWS_CONFIG_FILE or AWS_SHARED_CREDENTIALS_FILE: {0}")]
    SharedFiles(String),
    #[error("{0}: the shared AWS files have no profile {1:?}")]
    NoProfile(&'static str, String),
    #[error("services: the AWS config file has no section [services {0}]")]
    NoServices(String),
    #[error("AWS_ACCESS_KEY_ID: needs AWS_SECRET_ACCESS_KEY too")]
    PartialKeys,
    #[error("{name}: is not supported; {advice}")]
    Unsupported { name: String, advice: &'static str },
    #[error("{0}: differs from {upper}; give both the same value", upper = .0.to_uppercase())]
    ProxyConflict(&'static str),
    #[error("cannot use the certificate authorities for AWS: {0}")]
    Tls(String),
    #[error(transparent)]
    Proxy(#[from] ProxyError),
    #[error(transparent)]
    CaBundle(#[from] CaBundleError),
}

pub enum CredentialSource {
    Fixed(Credentials),
    /// The profile alone, though there may be keys in the environment.
    Profile,
    WebIdentity,
    DefaultChain,
}

/// What botocore would choose.
pub struct Environment {
    pub profile: String,
    pub region: String,
    /// The region was given in the old form `fips-us-east-1`.
    pub fips_region: bool,
    pub endpoint: Option<String>,
    pub credentials: CredentialSource,
    /// Trusted in place of the system's.
    pub authorities: Option<Vec<CertificateDer<'static>>>,
}

impl Environment {
    pub async fn read(settings: &SecretsManagerSettings) -> Result<Self, EnvironmentError> {
        let profiles = load_profiles(settings).await?;
        refuse_unsupported(&profiles)?;
        check_proxies()?;
        let region = region(settings, &profiles).ok_or(EnvironmentError::NoRegion)?;
        let plain_region = region.replace("fips-", "").replace("-fips", "");
        let bundle = setting(&profiles, "AWS_CA_BUNDLE", "ca_bundle")
            .or_else(|| variables::first(&["REQUESTS_CA_BUNDLE"]));
        let authorities = bundle.map(|(name, path)| ca_bundle::read(name, Path::new(&path)));
        Ok(Self {
            profile: profiles.selected_profile().to_owned(),
            fips_region: plain_region != region,
            region: plain_region,
            endpoint: endpoint(&profiles),
            credentials: credentials(settings, &profiles)?,
            authorities: authorities.transpose()?,
        })
    }
}

/// A variable, or else a key of the profile, with the name of whichever is set.
fn setting(
    profiles: &ProfileSet,
    variable: &'static str,
    key: &'static str,
) -> Option<(&'static str, String)> {
    let in_profile = || profiles.get(key).filter(|value| !value.is_empty());
    variables::first(&[variable]).or_else(|| Some((key, in_profile()?.to_owned())))
}

fn unsupported(name: impl Into<String>, advice: &'static str) -> EnvironmentError {
    EnvironmentError::Unsupported { name: name.into(), advice }
}

async fn load_profiles(settings: &SecretsManagerSettings) -> Result<ProfileSet, EnvironmentError> {
    for name in ["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"] {
        if variables::get(name).is_some_and(|path| path.contains('$')) {
            return Err(unsupported(format!("a variable inside {name}"), "write the whole path"));
        }
    }
    let from_variable = variables::first(&["AWS_DEFAULT_PROFILE", "AWS_PROFILE"])
        .filter(|_| settings.profile.is_none());
    let name = settings.profile.clone().or_else(|| Some(from_variable.clone()?.1));
    let name = name.unwrap_or_else(|| "default".into());
    let (file_system, process, files) = Default::default();
    let profiles = profile::load(&file_system, &process, &files, Some(name.into()))
        .await
        .map_err(|error| EnvironmentError::SharedFiles(text::with_causes(&error)))?;
    match from_variable {
        Some((variable, name)) if name != "default" && profiles.get_profile(&name).is_none() => {
            Err(EnvironmentError::NoProfile(variable, name))
        }
        _ => Ok(profiles),
    }
}

/// botocore reads neither `AWS_REGION` nor a source profile's region, so those come last.
fn region(settings: &SecretsManagerSettings, profiles: &ProfileSet) -> Option<String> {
    let source = |profile: &&profile::Profile| profiles.get_profile(profile.get("source_profile")?);
    let sources = std::iter::successors(profiles.get_profile(profiles.selected_profile()), source);
    let inherited = || sources.take(profiles.profiles().count()).find_map(|p| p.get("region"));
    let chosen = settings.region.clone();
    chosen
        .or_else(|| Some(setting(profiles, "AWS_DEFAULT_REGION", "region")?.1))
        .or_else(|| variables::get("AWS_REGION"))
        .or_else(|| inherited().filter(|region| !region.is_empty()).map(str::to_owned))
}

/// The SDK seeks a `services` section's entry under `secrets-manager`, so it misses botocore's.
fn endpoint(profiles: &ProfileSet) -> Option<String> {
    let ignore =
        setting(profiles, "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "ignore_configured_endpoint_urls");
    if ignore.is_some_and(|(_, value)| value.eq_ignore_ascii_case("true")) {
        return None;
    }
    let in_services = |service| {
        let key = PropertiesKey::builder().section_key("services");
        let key = key.section_name(profiles.get("services")?).property_name(service);
        let key = key.sub_property_name("endpoint_url").build().ok()?;
        profiles.other_sections().get(&key).filter(|url| !url.is_empty()).cloned()
    };
    variables::get("AWS_ENDPOINT_URL_SECRETS_MANAGER")
        .or_else(|| variables::get("AWS_ENDPOINT_URL"))
        .or_else(|| ["secrets_manager", "secrets-manager"].into_iter().find_map(in_services))
        .or_else(|| profiles.get("endpoint_url").filter(|url| !url.is_empty()).map(str::to_owned))
}

fn credentials(
    settings: &SecretsManagerSettings,
    profiles: &ProfileSet,
) -> Result<CredentialSource, EnvironmentError> {
    let fixed = |id: &str, secret: &str, token| {
        CredentialSource::Fixed(Credentials::new(id, secret, token, None, "pkgauth"))
    };
    if let Some(keys) = &settings.keys {
        let token = keys.session_token.as_ref().map(|token| token.expose_secret().to_owned());
        return Ok(fixed(&keys.id, keys.secret.expose_secret(), token));
    }
    if settings.profile.is_some() {
        return Ok(CredentialSource::Profile);
    }
    if let Some(id) = variables::get("AWS_ACCESS_KEY_ID") {
        let secret =
            variables::get("AWS_SECRET_ACCESS_KEY").ok_or(EnvironmentError::PartialKeys)?;
        let token = variables::first(&["AWS_SECURITY_TOKEN", "AWS_SESSION_TOKEN"]);
        return Ok(fixed(&id, &secret, token.map(|(_, token)| token)));
    }
    // botocore puts web identity before a profile's keys, and the SDK puts it after them.
    if variables::get("AWS_WEB_IDENTITY_TOKEN_FILE").is_some() && profiles.get("role_arn").is_none()
    {
        return Ok(CredentialSource::WebIdentity);
    }
    if CREDENTIAL_KEYS.iter().all(|key| profiles.get(key).is_none()) {
        refuse_legacy_credentials()?;
    }
    Ok(CredentialSource::DefaultChain)
}

/// botocore reads these before it asks for the container's or the instance's role.
fn refuse_legacy_credentials() -> Result<(), EnvironmentError> {
    const ADVICE: &str = "move its keys to the shared AWS credentials file";
    if variables::get("AWS_CREDENTIAL_FILE").is_some() {
        return Err(unsupported("AWS_CREDENTIAL_FILE", ADVICE));
    }
    let files = match variables::first(&["BOTO_CONFIG"]) {
        Some(named) => vec![named],
        None => ["/etc/boto.cfg", "~/.boto"].map(|path| (path, path.to_owned())).into(),
    };
    let has_keys = |path: &str| lines(path).iter().any(|l| l.starts_with("aws_access_key_id"));
    match files.into_iter().find(|(_, path)| has_keys(path)) {
        Some((name, _)) => Err(unsupported(name, ADVICE)),
        None => Ok(()),
    }
}

fn refuse_unsupported(profiles: &ProfileSet) -> Result<(), EnvironmentError> {
    if let Some((name, _)) = setting(profiles, "AWS_DATA_PATH", "data_path") {
        return Err(unsupported(name, "unset it, and name any endpoint in AWS_ENDPOINT_URL"));
    }
    let is = |variable, key, wanted: &str| {
        setting(profiles, variable, key).filter(|(_, value)| value.eq_ignore_ascii_case(wanted))
    };
    let mode = ("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE", "ec2_metadata_service_endpoint_mode");
    if let Some((name, _)) = is("AWS_IMDS_USE_IPV6", "imds_use_ipv6", "true")
        && setting(profiles, mode.0, mode.1).is_none()
    {
        return Err(unsupported(name, "set AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE=IPv6"));
    }
    if let Some((name, _)) = is("AWS_STS_REGIONAL_ENDPOINTS", "sts_regional_endpoints", "legacy")
        && variables::first(&["AWS_ENDPOINT_URL_STS", "AWS_ENDPOINT_URL"]).is_none()
        && (profiles.get("role_arn").is_some() || variables::get("AWS_ROLE_ARN").is_some())
    {
        return Err(unsupported(
            format!("{name} = legacy"),
            "unset it, or set AWS_ENDPOINT_URL_STS",
        ));
    }
    // The SDK would pass over a section that is missing, and call AWS's usual endpoint.
    if let Some(name) = profiles.get("services") {
        let config = variables::get("AWS_CONFIG_FILE").unwrap_or_else(|| "~/.aws/config".into());
        let is_header = |line: &String| {
            let header = line.strip_prefix('[').and_then(|line| line.split_once(']'));
            header.is_some_and(|(header, _)| header.split_whitespace().eq(["services", name]))
        };
        if !lines(&config).iter().any(is_header) {
            return Err(EnvironmentError::NoServices(name.escape_debug().to_string()));
        }
    }
    Ok(())
}

/// The SDK prefers the upper-case names and botocore the lower-case ones. The SDK also connects
/// directly if it cannot read a proxy's URL.
fn check_proxies() -> Result<(), EnvironmentError> {
    let has_proxy = variables::proxy("https_proxy")?.or(variables::proxy("http_proxy")?).is_some();
    let conflicts = |name: &&str| {
        let values = std::env::var_os(name).zip(std::env::var_os(name.to_uppercase()));
        values.is_some_and(|(lower, upper)| lower != upper)
    };
    let names = ["https_proxy", "http_proxy"].into_iter().chain(has_proxy.then_some("no_proxy"));
    names.into_iter().find(conflicts).map_or(Ok(()), |n| Err(EnvironmentError::ProxyConflict(n)))
}

/// Trimmed. A file that cannot be read has none.
fn lines(path: &str) -> Vec<String> {
    let content = text::read_file(&variables::path(path)).map(text::decode).unwrap_or_default();
    content.lines().map(|line| line.trim().to_owned()).collect()
}
