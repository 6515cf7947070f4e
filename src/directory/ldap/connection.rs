//! One connection, and the operations that are made on it.

use ldap3::{
    Ldap, LdapConnAsync, LdapConnSettings, LdapError,
    controls::{Control, ControlType, PagedResults},
};
use rustls::{AlertDescription, CertificateError};
use secrecy::ExposeSecret;
use tokio_util::task::AbortOnDropHandle;

use super::{
    entry::{self, Entry, Query, Results},
    error::{DirectoryError, code},
    tls::Tls,
};
use crate::config::ldap::{Endpoint, ServiceAccount};

/// Below the size limits of OpenLDAP (500) and Active Directory (1,000).
const PAGE_SIZE: i32 = 250;
pub const MAX_ENTRIES: usize = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum ConnectionError {
    /// The connection is lost. A new one may work.
    #[error(transparent)]
    Broken(DirectoryError),
    #[error(transparent)]
    Refused(DirectoryError),
}

impl From<ConnectionError> for DirectoryError {
    fn from(
        (ConnectionError::Broken(error) | ConnectionError::Refused(error)): ConnectionError,
    ) -> Self {
        error
    }
}

impl From<LdapError> for ConnectionError {
    fn from(error: LdapError) -> Self {
        Self::Broken(match error {
            LdapError::Io { source } => {
                match source.get_ref().and_then(|cause| cause.downcast_ref()) {
                    Some(rustls::Error::InvalidCertificate(why)) => {
                        let why = match why {
                            CertificateError::Other(other) => other.to_string(),
                            why => why.to_string(),
                        };
                        DirectoryError::new(
                            "auth.ldap.ca_file",
                            format!("the server's certificate is not accepted: {why}"),
                        )
                    }
                    Some(rustls::Error::AlertReceived(
                        AlertDescription::CertificateRequired
                        | AlertDescription::BadCertificate
                        | AlertDescription::UnknownCA,
                    )) => DirectoryError::new(
                        "auth.ldap.cert_file",
                        "the server needs a client certificate that it trusts",
                    ),
                    _ => DirectoryError::new("auth.ldap.url", source),
                }
            }
            LdapError::LdapResult { result } => {
                DirectoryError::refused("StartTLS", &result, "auth.ldap.start_tls")
            }
            LdapError::OpSend { .. } | LdapError::ResultRecv { .. } | LdapError::EndOfStream => {
                DirectoryError::new("auth.ldap.url", "the connection ended before the answer came")
            }
            other => DirectoryError::new("auth.ldap.url", other),
        })
    }
}

pub fn malformed() -> ConnectionError {
    ConnectionError::Broken(DirectoryError::new("auth.ldap.url", "the answer is not valid LDAP"))
}

/// Dropping it closes it, so an operation that is given up leaves no reply for the next one.
pub struct Connection {
    ldap: Ldap,
    _driver: AbortOnDropHandle<ldap3::result::Result<()>>,
}

impl Connection {
    pub async fn open(endpoint: &Endpoint, tls: &Tls) -> Result<Self, ConnectionError> {
        let settings = LdapConnSettings::new()
            .set_starttls(endpoint.start_tls)
            .set_config(tls.config.clone())
            .set_no_tls_verify(!tls.verifies);
        let (driver, ldap) = LdapConnAsync::from_url_with_settings(settings, &endpoint.url).await?;
        Ok(Self { ldap, _driver: AbortOnDropHandle::new(tokio::spawn(driver.drive())) })
    }

    pub async fn bind_service(&mut self, service: &ServiceAccount) -> Result<(), ConnectionError> {
        let result = self.ldap.simple_bind(&service.dn, service.password.expose_secret()).await?;
        let setting = match result.rc {
            code::SUCCESS => return Ok(()),
            code::INVALID_CREDENTIALS => "auth.ldap.service_dn and auth.ldap.service_password",
            _ => "auth.ldap.service_dn",
        };
        Err(ConnectionError::Refused(DirectoryError::refused(
            "the service account's bind",
            &result,
            setting,
        )))
    }

    /// Directories refuse an account with many codes: FreeIPA's lock-out is 53, and Authentik's
    /// "no access" is 50. So only a code that is about the server lets another replica be tried.
    pub async fn bind_user(&mut self, dn: &str, password: &str) -> Result<bool, ConnectionError> {
        let result = self.ldap.simple_bind(dn, password).await?;
        match result.rc {
            code::SUCCESS => Ok(true),
            code::OPERATIONS_ERROR
            | code::PROTOCOL_ERROR
            | code::TIME_LIMIT_EXCEEDED
            | code::AUTH_METHOD_NOT_SUPPORTED
            | code::STRONGER_AUTH_REQUIRED
            | code::REFERRAL
            | code::ADMIN_LIMIT_EXCEEDED
            | code::CONFIDENTIALITY_REQUIRED
            | code::BUSY
            | code::UNAVAILABLE
            | code::OTHER => Err(ConnectionError::Refused(DirectoryError::refused(
                "a user's bind",
                &result,
                "auth.ldap.url",
            ))),
            _ => Ok(false),
        }
    }

    /// Whether the server says that the attribute is closed to this connection's account.
    pub async fn is_forbidden(
        &mut self,
        dn: &str,
        attribute: &str,
        value: &str,
    ) -> Result<bool, ConnectionError> {
        Ok(self.ldap.compare(dn, attribute, value).await?.0.rc == code::INSUFFICIENT_ACCESS)
    }

    pub async fn search(&mut self, query: Query<'_>) -> Result<Results, ConnectionError> {
        let mut results = Results::default();
        let mut cookie = Vec::new();
        loop {
            if query.paged {
                self.ldap.with_controls(PagedResults { size: PAGE_SIZE, cookie });
            }
            cookie = self.search_page(query, &mut results).await?;
            if cookie.is_empty() || !query.paged {
                return Ok(results);
            }
        }
    }

    /// Returns the cookie that asks for the next page.
    async fn search_page(
        &mut self,
        query: Query<'_>,
        results: &mut Results,
    ) -> Result<Vec<u8>, ConnectionError> {
        let attributes: Vec<String> = query.attributes.iter().map(|&name| name.into()).collect();
        let mut stream =
            self.ldap.streaming_search(query.base, query.scope, query.filter, attributes).await?;
        while let Some(item) = stream.next().await? {
            if item.is_ref() {
                results.referrals.push(entry::decode_referral(item.0).ok_or_else(malformed)?);
            } else if !item.is_intermediate() {
                results.entries.push(Entry::decode(item.0).ok_or_else(malformed)?);
            }
            if results.entries.len() + results.referrals.len() > MAX_ENTRIES {
                let message =
                    format!("a search found more than the limit of {MAX_ENTRIES} entries");
                return Err(ConnectionError::Refused(DirectoryError::new(query.setting, message)));
            }
        }
        let result = stream.finish().await;
        match result.rc {
            code::SUCCESS => return next_cookie(&result.ctrls),
            code::REFERRAL => {
                results.base_referred = true;
                results.referrals.push(result.refs);
            }
            code::NO_SUCH_OBJECT | code::INVALID_DN_SYNTAX => results.base_missing = true,
            code::SIZE_LIMIT_EXCEEDED if !results.entries.is_empty() => results.truncated = true,
            _ => {
                return Err(ConnectionError::Refused(DirectoryError::refused(
                    "a search",
                    &result,
                    query.setting,
                )));
            }
        }
        Ok(Vec::new())
    }
}

fn next_cookie(controls: &[Control]) -> Result<Vec<u8>, ConnectionError> {
    match controls.iter().find(|control| matches!(control.0, Some(ControlType::PagedResults))) {
        Some(Control(_, raw)) => {
            raw.val.as_deref().and_then(entry::decode_cookie).ok_or_else(malformed)
        }
        None => Ok(Vec::new()),
    }
}
