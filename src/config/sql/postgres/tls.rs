//! libpq's `ssl*` parameters, and its files in `~/.postgresql`.

use crate::config::{
    ConfigError,
    sql::{
        ClientCertificate, Roots, TlsMode, TlsSettings, TlsVersion,
        parameters::{DriverEnvironment, Parameter, Parameters},
    },
};

/// With their minor numbers.
const VERSIONS: [(&str, u8); 4] = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];

/// `requiressl=1` is the old spelling of `sslmode=require`.
pub fn translate_requiressl(parameters: &mut Parameters) -> Result<(), ConfigError> {
    if parameters.parsed("requiressl", Parameter::flag)? == Some(true) {
        parameters.add_url_parts(&[("sslmode", Some("require".into()))]);
    }
    Ok(())
}

pub fn read(
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
) -> Result<TlsSettings, ConfigError> {
    let (mode, roots) = verification(parameters, environment)?;
    if mode != TlsMode::Off
        && roots.is_some()
        && let Some(list) = environment.existing_in_home(".postgresql/root.crl")
    {
        return Err(parameters.problem(format!(
            "libpq would check {}, and revocation lists (sslcrl) are not supported; remove it",
            list.display()
        )));
    }
    Ok(TlsSettings {
        mode,
        roots,
        client: client_certificate(parameters, environment)?,
        versions: versions(parameters)?,
        send_server_name: parameters.parsed("sslsni", Parameter::flag)?.unwrap_or(true),
        address_in_common_name: true,
    })
}

fn verification(
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
) -> Result<(TlsMode, Option<Roots>), ConfigError> {
    let mode = parameters.parsed("sslmode", Parameter::tls_mode)?;
    let file = match parameters.take(&["sslrootcert"])? {
        Some(roots) if roots.value == "system" => {
            return match mode {
                None | Some(TlsMode::VerifyHost) => Ok((TlsMode::VerifyHost, Some(Roots::System))),
                Some(_) => Err(roots.problem("is \"system\", which needs sslmode=verify-full")),
            };
        }
        Some(roots) => Some(roots.path()?),
        None => environment.existing_in_home(".postgresql/root.crt"),
    };
    Ok(match (mode.unwrap_or(TlsMode::Preferred), file) {
        (TlsMode::Preferred, file) => {
            (TlsMode::Preferred, file.filter(|file| file.exists()).map(Roots::File))
        }
        (mode, Some(file)) => (mode, Some(Roots::File(file))),
        (TlsMode::VerifyHost, None) => (TlsMode::VerifyHost, Some(Roots::System)),
        (TlsMode::VerifyCa, None) => {
            return Err(parameters.problem(
                "sslmode=verify-ca needs sslrootcert=FILE: anyone can get a certificate from a \
                 public CA",
            ));
        }
        (mode, None) => (mode, None),
    })
}

fn client_certificate(
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
) -> Result<Option<ClientCertificate>, ConfigError> {
    let modes = [("disable", false), ("allow", true)];
    let is_sent = parameters.parsed("sslcertmode", |mode| mode.choice(&modes))?.unwrap_or(true);
    let certificate = (parameters.parsed("sslcert", Parameter::path)?)
        .or_else(|| environment.existing_in_home(".postgresql/postgresql.crt"));
    let key = (parameters.parsed("sslkey", Parameter::path)?)
        .or_else(|| environment.existing_in_home(".postgresql/postgresql.key"));
    match (certificate.filter(|_| is_sent), key) {
        (Some(certificate), Some(key)) => Ok(Some(ClientCertificate { certificate, key })),
        (Some(_), None) => Err(parameters.problem("has a client certificate, so it needs sslkey")),
        (None, _) => Ok(None),
    }
}

fn versions(parameters: &mut Parameters) -> Result<Vec<TlsVersion>, ConfigError> {
    let mut limit = |name| parameters.parsed(name, |version| version.choice(&VERSIONS));
    let lowest = limit("ssl_min_protocol_version")?.unwrap_or(0);
    let highest = limit("ssl_max_protocol_version")?.unwrap_or(u8::MAX);
    let versions: Vec<_> = [(2, TlsVersion::V1_2), (3, TlsVersion::V1_3)]
        .into_iter()
        .filter_map(|(minor, version)| (lowest..=highest).contains(&minor).then_some(version))
        .collect();
    match versions.is_empty() {
        true => Err(parameters.problem(
            "ssl_min_protocol_version and ssl_max_protocol_version must allow TLSv1.2 or TLSv1.3",
        )),
        false => Ok(versions),
    }
}
