//! TLS to the directory, and the check of its certificate.
//!
//! rustls accepts neither a CA's certificate as a server's, which is what `openssl req -x509`
//! makes, nor X.509 version 1. OpenLDAP's client library accepts both, so such a certificate is
//! accepted here if it is itself among the trusted ones, is in date, and names the host.

use std::{collections::HashSet, sync::Arc};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, OtherError, RootCertStore,
    SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
    sign::SingleCertAndKey,
    version::TLS13,
};
use x509_parser::{certificate::X509Certificate, parse_x509_certificate, x509::X509Version};

use crate::config::ldap::{TlsSettings, Trust};

#[derive(Debug, thiserror::Error)]
#[error("auth.ldap.url: cannot set up TLS: {0}")]
pub struct TlsSetupError(#[from] rustls::Error);

#[derive(Debug, thiserror::Error)]
enum ServerCertificateError {
    #[error(
        "it is X.509 version 1; reissue it with a subject alternative name, or put that \
         certificate itself in auth.ldap.ca_file"
    )]
    Version1,
    #[error("it is self-signed and not trusted; put that certificate itself in auth.ldap.ca_file")]
    SelfSigned,
    #[error(
        "it has no subject alternative name; reissue it with one, or put that certificate \
         itself in auth.ldap.ca_file"
    )]
    NoAlternativeName,
    #[error("it has no subject alternative name, which TLS_REQSAN demands; reissue it with one")]
    AlternativeNameDemanded,
    #[error("its common name is not {0}; use its name in auth.ldap.url, or reissue it")]
    OtherCommonName(String),
    #[error("it has expired, or is not valid yet; renew it")]
    OutOfDate,
}

impl From<ServerCertificateError> for rustls::Error {
    fn from(error: ServerCertificateError) -> Self {
        CertificateError::Other(OtherError(Arc::new(error))).into()
    }
}

pub struct Tls {
    pub config: Arc<ClientConfig>,
    /// Whether the server's certificate is checked.
    pub verifies: bool,
}

impl Tls {
    pub fn new(settings: TlsSettings) -> Result<Self, TlsSetupError> {
        let provider = Arc::new(crypto::aws_lc_rs::default_provider());
        let certificates = match settings.trust {
            Trust::Anyone => None,
            Trust::Only(certificates) => Some(certificates),
            Trust::System => Some(rustls_native_certs::load_native_certs().certs),
        };
        let verifies = certificates.is_some();
        let verifier = Verifier {
            trusted: certificates.map(Trusted::new),
            require_alternative_name: settings.require_alternative_name,
            algorithms: provider.signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider);
        let builder = match settings.require_tls_1_3 {
            true => builder.with_protocol_versions(&[&TLS13]),
            false => builder.with_safe_default_protocol_versions(),
        };
        let builder = builder?.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let config = match settings.client_certificate {
            Some(own) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own))),
            None => builder.with_no_client_auth(),
        };
        Ok(Self { config: Arc::new(config), verifies })
    }
}

#[derive(Debug)]
struct Trusted {
    roots: RootCertStore,
    fingerprints: HashSet<blake3::Hash>,
}

impl Trusted {
    fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        let fingerprints = certificates.iter().map(|der| blake3::hash(der)).collect();
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);
        Self { roots, fingerprints }
    }
}

#[derive(Debug)]
struct Verifier {
    /// `None` accepts any certificate.
    trusted: Option<Trusted>,
    require_alternative_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn check_directly_trusted(
        &self,
        der: &CertificateDer<'_>,
        host: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<(), rustls::Error> {
        let certificate = parse(der)?;
        let validity = certificate.validity();
        let now = i64::try_from(now.as_secs()).unwrap_or(i64::MAX);
        if !(validity.not_before.timestamp()..=validity.not_after.timestamp()).contains(&now) {
            return Err(ServerCertificateError::OutOfDate.into());
        }
        let usage = certificate.extended_key_usage().map_err(|_| CertificateError::BadEncoding)?;
        if usage.is_some_and(|usage| !usage.value.server_auth && !usage.value.any) {
            return Err(CertificateError::InvalidPurpose.into());
        }
        if has_alternative_name(&certificate) {
            return verify_server_name(&ParsedCertificate::try_from(der)?, host);
        }
        if self.require_alternative_name {
            return Err(ServerCertificateError::AlternativeNameDemanded.into());
        }
        let host = host.to_str();
        let common_name = certificate.subject().iter_common_name().last();
        match common_name.and_then(|name| name.as_str().ok()) {
            Some(name) if name.eq_ignore_ascii_case(&host) => Ok(()),
            _ => Err(ServerCertificateError::OtherCommonName(host.into_owned()).into()),
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(trusted) = &self.trusted else { return Ok(ServerCertVerified::assertion()) };
        if trusted.fingerprints.contains(&blake3::hash(der)) {
            self.check_directly_trusted(der, host, now)?;
            return Ok(ServerCertVerified::assertion());
        }
        let verified = ParsedCertificate::try_from(der).and_then(|certificate| {
            verify_server_cert_signed_by_trust_anchor(
                &certificate,
                &trusted.roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            verify_server_name(&certificate, host)
        });
        match verified {
            Ok(()) => Ok(ServerCertVerified::assertion()),
            Err(error) => Err(with_advice(error, der)),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if self.trusted.is_none() {
            return Ok(HandshakeSignatureValid::assertion());
        }
        if ParsedCertificate::try_from(der).is_ok() {
            return crypto::verify_tls12_signature(message, der, signed, &self.algorithms);
        }
        // rustls cannot read a version 1 certificate, and for TLS 1.2 it takes no bare key.
        let certificate = parse(der)?;
        let key = &certificate.public_key().subject_public_key.data;
        let schemes = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let mut algorithms = schemes.flat_map(|(_, algorithms)| algorithms.iter());
        match algorithms
            .any(|algorithm| algorithm.verify_signature(key, message, signed.signature()).is_ok())
        {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if self.trusted.is_none() {
            return Ok(HandshakeSignatureValid::assertion());
        }
        let certificate = parse(der)?;
        let key = certificate.public_key().raw.into();
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn parse<'a>(der: &'a CertificateDer<'_>) -> Result<X509Certificate<'a>, CertificateError> {
    parse_x509_certificate(der)
        .map(|(_, certificate)| certificate)
        .map_err(|_| CertificateError::BadEncoding)
}

fn has_alternative_name(certificate: &X509Certificate<'_>) -> bool {
    !matches!(certificate.subject_alternative_name(), Ok(None))
}

/// Replaces rustls's error by one that says what to do, for the usual home-made certificates.
fn with_advice(error: rustls::Error, der: &CertificateDer<'_>) -> rustls::Error {
    let Ok(certificate) = parse(der) else { return error };
    if certificate.subject() == certificate.issuer() {
        ServerCertificateError::SelfSigned.into()
    } else if certificate.version() == X509Version::V1 {
        ServerCertificateError::Version1.into()
    } else if !has_alternative_name(&certificate) {
        ServerCertificateError::NoAlternativeName.into()
    } else {
        error
    }
}
