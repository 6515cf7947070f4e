//! Verifies a database server's certificate.
//!
//! rustls checks the usual chains. OpenSSL, and so PyPICloud, also accepts three things that are
//! common on databases. They are accepted here too, but only with a CA file:
//!
//! - a self-signed certificate that is itself in the file, even if it is marked as a CA;
//! - an X.509 v1 certificate that a CA in the file has signed directly;
//! - a host name in the common name, if there is no subjectAltName of that kind.

use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::{
        CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer,
        UnixTime,
    },
    server::ParsedCertificate,
};
use webpki::RawPublicKeyEntity;
use x509_parser::{
    certificate::X509Certificate, extensions::GeneralName, parse_x509_certificate,
    x509::X509Version,
};

#[derive(Debug)]
pub enum Trust {
    /// The connection is encrypted, but the server is not verified.
    Anyone,
    System(Vec<CertificateDer<'static>>),
    File(Vec<CertificateDer<'static>>),
}

#[derive(Debug)]
pub struct Verifier {
    pub trust: Trust,
    pub check_name: bool,
    pub address_in_common_name: bool,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        server: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let (roots, is_file) = match &self.trust {
            Trust::Anyone => return Ok(ServerCertVerified::assertion()),
            Trust::System(roots) => (roots, false),
            Trust::File(roots) => (roots, true),
        };
        let certificate = parse(server)?;
        check_dates(&certificate, now)?;
        // Unlike rustls, OpenSSL does not trust a root that has expired.
        let is_current =
            |root: &&CertificateDer| parse(root).is_ok_and(|root| check_dates(&root, now).is_ok());
        let current: Vec<_> = roots.iter().filter(is_current).cloned().collect();
        if current.is_empty() {
            return Err(CertificateError::Expired.into());
        }
        let is_self_issued = certificate.subject().as_raw() == certificate.issuer().as_raw();
        if is_file && is_self_issued && current.contains(server) {
            check_purpose(&certificate)?;
        } else if is_file && certificate.version() == X509Version::V1 {
            self.check_direct_issuer(&certificate, &current)?;
        } else {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(current);
            let (server, all) = (ParsedCertificate::try_from(server)?, self.algorithms.all);
            verify_server_cert_signed_by_trust_anchor(&server, &store, intermediates, now, all)?;
        }
        if self.check_name {
            // rustls applies a CA's name constraints to subjectAltNames only.
            let by_common_name = is_file
                && self.common_name_matches(&certificate, name)
                && roots.iter().all(is_unconstrained)
                && intermediates.iter().all(is_unconstrained);
            if !by_common_name {
                let server = ParsedCertificate::try_from(server)
                    .map_err(|_| CertificateError::NotValidForName)?;
                verify_server_name(&server, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    // rustls's own signature checks refuse an X.509 v1 certificate, so these take only its key.

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let mapping = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = mapping.map_or(&[][..], |(_, algorithms)| algorithms);
        match has_signed(&parse(server)?, message, signed.signature(), algorithms) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(server)?;
        let key = SubjectPublicKeyInfoDer::from(certificate.public_key().raw);
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

impl Verifier {
    fn check_direct_issuer(
        &self,
        certificate: &X509Certificate,
        roots: &[CertificateDer],
    ) -> Result<(), Error> {
        let (body, signature) =
            (certificate.tbs_certificate.as_ref(), &certificate.signature_value);
        let mut issuers = (roots.iter().filter(|root| is_unconstrained(root)))
            .filter_map(|root| parse(root).ok())
            .filter(|root| root.subject().as_raw() == certificate.issuer().as_raw())
            .filter(|root| root.is_ca() || root.version() == X509Version::V1)
            .peekable();
        if issuers.peek().is_none() {
            return Err(CertificateError::UnknownIssuer.into());
        }
        match issuers.any(|root| has_signed(&root, body, &signature.data, self.algorithms.all)) {
            true => Ok(()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn common_name_matches(&self, certificate: &X509Certificate, name: &ServerName) -> bool {
        let is_address = matches!(name, ServerName::IpAddress(_));
        let Ok(extension) = certificate.subject_alternative_name() else { return false };
        let mut alternatives = extension.iter().flat_map(|found| &found.value.general_names);
        let is_superseded = alternatives.any(|alternative| match alternative {
            GeneralName::DNSName(_) => !is_address,
            GeneralName::IPAddress(_) => is_address,
            _ => false,
        });
        if is_superseded || (is_address && !self.address_in_common_name) {
            return false;
        }
        let common_name = certificate.subject().iter_common_name().next();
        let Some(pattern) = common_name.and_then(|name| name.as_str().ok()) else { return false };
        let host = name.to_str();
        match pattern.strip_prefix("*.").zip(host.split_once('.')) {
            Some((domain, (_, parent))) => !is_address && domain.eq_ignore_ascii_case(parent),
            None => pattern.eq_ignore_ascii_case(&host),
        }
    }
}

fn parse<'a>(der: &'a CertificateDer) -> Result<X509Certificate<'a>, Error> {
    match parse_x509_certificate(der) {
        Ok(([], certificate)) => Ok(certificate),
        _ => Err(CertificateError::BadEncoding.into()),
    }
}

fn check_dates(certificate: &X509Certificate, now: UnixTime) -> Result<(), Error> {
    let validity = certificate.validity();
    match i64::try_from(now.as_secs()).unwrap_or(i64::MAX) {
        now if now < validity.not_before.timestamp() => Err(CertificateError::NotValidYet.into()),
        now if now > validity.not_after.timestamp() => Err(CertificateError::Expired.into()),
        _ => Ok(()),
    }
}

fn check_purpose(certificate: &X509Certificate) -> Result<(), Error> {
    match certificate.extended_key_usage() {
        Ok(None) => Ok(()),
        Ok(Some(usage)) if usage.value.server_auth => Ok(()),
        _ => Err(CertificateError::InvalidPurpose.into()),
    }
}

fn is_unconstrained(ca: &CertificateDer) -> bool {
    parse(ca).is_ok_and(|ca| matches!(ca.name_constraints(), Ok(None)))
}

fn has_signed(
    signer: &X509Certificate,
    message: &[u8],
    signature: &[u8],
    algorithms: &[&dyn SignatureVerificationAlgorithm],
) -> bool {
    let key = SubjectPublicKeyInfoDer::from(signer.public_key().raw);
    RawPublicKeyEntity::try_from(&key).is_ok_and(|key| {
        algorithms
            .iter()
            .any(|algorithm| key.verify_signature(*algorithm, message, signature).is_ok())
    })
}
