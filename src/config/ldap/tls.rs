//! Whom TLS trusts, and the client's own certificate.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{
    crypto::aws_lc_rs::sign::any_supported_type,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::CertifiedKey,
};
use x509_parser::parse_x509_certificate;

use super::{libldap::LibldapOptions, switch};
use crate::{
    config::{ConfigError, Entry, Source},
    text,
};

pub struct TlsSettings {
    pub trust: Trust,
    pub client_certificate: Option<Arc<CertifiedKey>>,
    /// Never match the host against a certificate's common name.
    pub require_alternative_name: bool,
    pub require_tls_1_3: bool,
}

pub enum Trust {
    System,
    Only(Vec<CertificateDer<'static>>),
    Anyone,
}

/// A file, and the setting or option that names it.
struct NamedFile {
    entry: Entry,
    path: PathBuf,
}

impl NamedFile {
    fn of_setting(source: &Source, key: &str) -> Option<Self> {
        source.filled(key).map(|entry| Self { path: source.path_in(&entry), entry })
    }

    /// The library takes a relative path from the working directory.
    fn of_option(libldap: &LibldapOptions, option: &str) -> Option<Self> {
        libldap
            .get(option)
            .map(|entry| Self { path: entry.value.trim().into(), entry: entry.clone() })
    }

    fn read(&self) -> Result<Vec<u8>, ConfigError> {
        text::read_file(&self.path)
            .map_err(|error| self.entry.problem(format!("cannot read the file it names: {error}")))
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, ConfigError> {
        match certificates_in(&self.read()?) {
            none if none.is_empty() => {
                Err(self.entry.problem("the file it names has no PEM certificate"))
            }
            certificates => Ok(certificates),
        }
    }
}

impl TlsSettings {
    pub(super) fn read(
        source: &Source,
        libldap: &LibldapOptions,
        uses_tls: bool,
    ) -> Result<Self, ConfigError> {
        let ignore_cert = switch(source, "auth.ldap.ignore_cert")?;
        if let Some(entry) = source.filled("auth.ldap.ca_file").filter(|_| ignore_cert) {
            return Err(entry.problem("cannot be set together with auth.ldap.ignore_cert"));
        }
        if !uses_tls {
            let files = ["auth.ldap.ca_file", "auth.ldap.cert_file", "auth.ldap.key_file"];
            if let Some(entry) = files.iter().find_map(|key| source.filled(key)) {
                return Err(
                    entry.problem("needs ldaps:// in auth.ldap.url, or auth.ldap.start_tls")
                );
            }
            return Ok(Self {
                trust: Trust::Only(Vec::new()),
                client_certificate: None,
                require_alternative_name: false,
                require_tls_1_3: false,
            });
        }
        Ok(Self {
            trust: if ignore_cert { Trust::Anyone } else { trust(source, libldap)? },
            client_certificate: client_certificate(source, libldap)?,
            require_alternative_name: libldap
                .with_value("TLS_REQSAN", &["demand", "hard", "on", "yes", "true"])
                .is_some(),
            require_tls_1_3: requires_tls_1_3(libldap)?,
        })
    }
}

fn trust(source: &Source, libldap: &LibldapOptions) -> Result<Trust, ConfigError> {
    let unsupported = libldap.with_value("TLS_CRLCHECK", &["peer", "all"]);
    if let Some(entry) =
        unsupported.or(libldap.get("TLS_CRLFILE")).or(libldap.get("TLS_PEERKEY_HASH"))
    {
        return Err(entry.problem(
            "asks for a check that pkgauth cannot make; remove it, or set LDAPNOINIT=1. To trust \
             only one certificate, put it in auth.ldap.ca_file",
        ));
    }
    if let Some(file) = NamedFile::of_setting(source, "auth.ldap.ca_file") {
        return file.certificates().map(Trust::Only);
    }
    // A machine-wide file must not turn verification off unnoticed.
    if let Some(entry) = libldap.with_value("TLS_REQCERT", &["never", "allow"])
        && source.filled("auth.ldap.ignore_cert").is_none()
    {
        return Err(entry.problem(
            "would accept any certificate; set auth.ldap.ignore_cert to true to do so, or to \
             false to verify the server",
        ));
    }
    let file = NamedFile::of_option(libldap, "TLS_CACERT");
    let mut certificates = file.map(|file| file.certificates()).transpose()?.unwrap_or_default();
    if let Some(entry) = libldap.get("TLS_CACERTDIR") {
        certificates.extend(certificates_under(Path::new(entry.value.trim())));
        if certificates.is_empty() {
            return Err(entry.problem("the folder it names has no readable PEM certificate"));
        }
    }
    Ok(if certificates.is_empty() { Trust::System } else { Trust::Only(certificates) })
}

fn certificates_in(pem: &[u8]) -> Vec<CertificateDer<'static>> {
    let certificates = CertificateDer::pem_slice_iter(pem).flatten();
    certificates.filter(|der| parse_x509_certificate(der).is_ok()).collect()
}

fn certificates_under(folder: &Path) -> impl Iterator<Item = CertificateDer<'static>> {
    let files = fs::read_dir(folder).into_iter().flatten().flatten().map(|file| file.path());
    let contents =
        files.filter(|file| file.is_file()).filter_map(|file| text::read_file(&file).ok());
    contents.flat_map(|pem| certificates_in(&pem))
}

fn client_certificate(
    source: &Source,
    libldap: &LibldapOptions,
) -> Result<Option<Arc<CertifiedKey>>, ConfigError> {
    let (files, names) = match ["auth.ldap.cert_file", "auth.ldap.key_file"]
        .map(|key| NamedFile::of_setting(source, key))
    {
        [None, None] => (
            ["TLS_CERT", "TLS_KEY"].map(|option| NamedFile::of_option(libldap, option)),
            ["TLS_CERT", "TLS_KEY"],
        ),
        files => (files, ["auth.ldap.cert_file", "auth.ldap.key_file"]),
    };
    let (chain_file, key_file) = match files {
        [None, None] => return Ok(None),
        [Some(chain), Some(key)] => (chain, key),
        [Some(chain), None] => return Err(chain.entry.problem(format!("needs {}", names[1]))),
        [None, Some(key)] => return Err(key.entry.problem(format!("needs {}", names[0]))),
    };
    let chain = chain_file.certificates()?;
    let key = PrivateKeyDer::from_pem_slice(&key_file.read()?).ok();
    let key = key.and_then(|key| any_supported_type(&key).ok()).ok_or_else(|| {
        key_file
            .entry
            .problem("the file it names has no unencrypted RSA, ECDSA or Ed25519 key in PEM")
    })?;
    // rustls's own check cannot read an X.509 version 1 certificate.
    let certificate = chain.first().and_then(|der| parse_x509_certificate(der).ok());
    let both = certificate.zip(key.public_key());
    if both
        .is_some_and(|((_, certificate), public)| certificate.public_key().raw != public.as_ref())
    {
        return Err(key_file
            .entry
            .problem(format!("is not the key of the certificate in {}", names[0])));
    }
    Ok(Some(Arc::new(CertifiedKey::new(chain, key))))
}

/// The library counts TLS 1.x as 3.(x+1). rustls never goes below TLS 1.2.
fn requires_tls_1_3(libldap: &LibldapOptions) -> Result<bool, ConfigError> {
    let Some(entry) = libldap.get("TLS_PROTOCOL_MIN") else { return Ok(false) };
    let (major, minor) = entry.value.trim().split_once('.').unwrap_or((entry.value.trim(), "0"));
    match (major.parse::<u8>(), minor.parse::<u8>()) {
        (Ok(major), Ok(minor)) => Ok((major, minor) >= (3, 4)),
        _ => Err(entry.problem("must be a version such as 3.3, which is TLS 1.2")),
    }
}
