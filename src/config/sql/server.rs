//! Where a database server is, who logs in, and how the server is verified.

use std::{fmt, net::IpAddr, path::PathBuf};

use secrecy::SecretString;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Host {
    /// The name that a certificate or a line of the password file must have.
    pub name: String,
    pub port: u16,
    pub route: Route,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Route {
    /// Each address that the name resolves to.
    Dns,
    Address(IpAddr),
    Socket(PathBuf),
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.route {
            Route::Socket(path) => write!(f, "{}", path.to_string_lossy().replace('\0', "@")),
            Route::Dns | Route::Address(_) => write!(f, "{} port {}", self.name, self.port),
        }
    }
}

pub struct Login {
    pub user: Option<String>,
    pub password: Option<SecretString>,
    pub database: Option<String>,
}

#[derive(Debug, Clone)]
pub struct TlsSettings {
    pub mode: TlsMode,
    /// If there are any, the certificate is verified whenever TLS is used. The two verifying modes
    /// always have some.
    pub roots: Option<Roots>,
    pub client: Option<ClientCertificate>,
    /// Never empty.
    pub versions: Vec<TlsVersion>,
    pub send_server_name: bool,
    /// libpq accepts an IP address as a certificate's common name, and Python does not.
    pub address_in_common_name: bool,
}

/// From the weakest to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TlsMode {
    Off,
    Preferred,
    Required,
    VerifyCa,
    VerifyHost,
}

impl TlsMode {
    /// Takes PostgreSQL's words and MySQL's.
    pub(super) fn parse(text: &str) -> Option<Self> {
        Some(match text.to_ascii_lowercase().replace('_', "-").as_str() {
            "disable" | "disabled" => Self::Off,
            "allow" | "prefer" | "preferred" => Self::Preferred,
            "require" | "required" => Self::Required,
            "verify-ca" => Self::VerifyCa,
            "verify-full" | "verify-identity" => Self::VerifyHost,
            _ => return None,
        })
    }
}

/// The only certificate authorities that are trusted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Roots {
    System,
    File(PathBuf),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClientCertificate {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TlsVersion {
    V1_2,
    V1_3,
}
