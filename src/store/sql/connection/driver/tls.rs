//! TLS to a database server.

use std::{
    io,
    net::Ipv4Addr,
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{
    CertificateError, ClientConfig,
    crypto::aws_lc_rs,
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
    version::{TLS12, TLS13},
};
use tokio_rustls::TlsConnector;

use super::{
    error::AttemptError,
    relay::ServerStream,
    verifier::{Trust, Verifier},
};
use crate::{
    config::sql::{Roots, TlsMode, TlsSettings, TlsVersion},
    text,
};

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("the server does not offer TLS, which the settings require")]
    NotOffered,
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: String },
    #[error("{} holds no PEM certificate", .0.display())]
    NoCertificate(PathBuf),
    #[error("{} holds no unencrypted PEM private key", .0.display())]
    NoKey(PathBuf),
    #[error("this system has no CA certificates; name a CA file in the URL, or set SSL_CERT_FILE")]
    NoSystemRoots,
    #[error("no certificate can be valid for this host name; use another name")]
    HostName,
    #[error("the client certificate's key cannot be used: {0}")]
    Client(rustls::Error),
    #[error("the TLS handshake failed: {}; {}", .0, advice(.0))]
    Handshake(rustls::Error),
}

fn advice(error: &rustls::Error) -> &'static str {
    use CertificateError::*;
    match error {
        rustls::Error::InvalidCertificate(error) => match error {
            UnknownIssuer | BadSignature => {
                "set sslrootcert (PostgreSQL) or ssl_ca (MySQL) to the CA that signed the server's \
                 certificate, or to that certificate if it is self-signed; its key must have at \
                 least 2,048 bits if it is RSA"
            }
            NotValidForName | NotValidForNameContext { .. } => {
                "connect by a name that the certificate has, or reissue it with this host as a \
                 subjectAltName"
            }
            Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. } => {
                "renew the certificate, or correct the clock"
            }
            _ => {
                "check that the CA file is this server's, or reissue the server's certificate as \
                 X.509 v3, signed with SHA-256, with CA:FALSE and a subjectAltName"
            }
        },
        _ => {
            "the server needs TLS 1.2 or later, and may want a client certificate; on a trusted \
             network, sslmode=disable turns TLS off"
        }
    }
}

pub struct Connector {
    config: Arc<ClientConfig>,
    name: ServerName<'static>,
}

impl Connector {
    pub fn new(settings: &TlsSettings, host: &str) -> Result<Self, TlsError> {
        let check_name = settings.mode == TlsMode::VerifyHost;
        let name = match ServerName::try_from(host.to_owned()) {
            Ok(name) => name,
            Err(_) if check_name => return Err(TlsError::HostName),
            Err(_) => ServerName::from(Ipv4Addr::UNSPECIFIED),
        };
        let trust = match &settings.roots {
            None => Trust::Anyone,
            Some(Roots::File(path)) => Trust::File(certificates(path)?),
            Some(Roots::System) => match rustls_native_certs::load_native_certs().certs {
                roots if roots.is_empty() => return Err(TlsError::NoSystemRoots),
                roots => Trust::System(roots),
            },
        };
        let provider = aws_lc_rs::default_provider();
        let verifier = Verifier {
            trust,
            check_name,
            address_in_common_name: settings.address_in_common_name,
            algorithms: provider.signature_verification_algorithms,
        };
        let versions = settings.versions.iter().map(|version| match version {
            TlsVersion::V1_2 => &TLS12,
            TlsVersion::V1_3 => &TLS13,
        });
        let builder = ClientConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&versions.collect::<Vec<_>>())
            .map_err(TlsError::Handshake)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match &settings.client {
            None => builder.with_no_client_auth(),
            Some(client) => {
                let chain = certificates(&client.certificate)?;
                let key = PrivateKeyDer::from_pem_slice(&read(&client.key)?)
                    .map_err(|_| TlsError::NoKey(client.key.clone()))?;
                let key = aws_lc_rs::sign::any_supported_type(&key).map_err(TlsError::Client)?;
                // rustls would refuse an X.509 v1 certificate, which is for the server to judge.
                let identity = SingleCertAndKey::from(CertifiedKey::new(chain, key));
                builder.with_client_cert_resolver(Arc::new(identity))
            }
        };
        config.enable_sni = settings.send_server_name;
        Ok(Self { config: config.into(), name })
    }

    pub async fn connect(self, stream: ServerStream) -> Result<ServerStream, AttemptError> {
        match TlsConnector::from(self.config).connect(self.name, stream).await {
            Ok(stream) => Ok(Box::new(stream)),
            Err(error) => Err(match io::Error::downcast::<rustls::Error>(error) {
                Ok(error) => TlsError::Handshake(error).into(),
                Err(error) => error.into(),
            }),
        }
    }
}

fn read(path: &Path) -> Result<Vec<u8>, TlsError> {
    text::read_file(path)
        .map_err(|error| TlsError::Unreadable { path: path.into(), cause: error.to_string() })
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(path)?).collect();
    found.ok().filter(|all| !all.is_empty()).ok_or_else(|| TlsError::NoCertificate(path.into()))
}
