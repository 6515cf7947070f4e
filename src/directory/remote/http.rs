//! One request to the remote server, and its JSON reply.
//!
//! A URL may hold a password and a reply may echo it, so no error quotes either.

use std::{sync::Arc, time::Duration};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Client, RequestBuilder, Response, StatusCode, header::CONTENT_TYPE};
use serde::de::DeserializeOwned;
use tokio::{sync::Semaphore, time::timeout};

use super::client::{self, ClientError};
use crate::{
    backend::{BackendError, BackendHealth},
    config::remote::{Endpoint, RemoteSettings},
    policy::is_automatic_group,
    text,
};

const REPLY_BYTES: usize = 16 * 1024 * 1024;
const REQUESTS_AT_ONCE: usize = 32;
/// What Python's `quote_plus` escapes.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'.').remove(b'-').remove(b'~');

pub type Params<'a> = &'a [(&'a str, &'a str)];

/// A kind of reply.
pub trait Reply: DeserializeOwned {
    /// Completes the sentence "the reply is not …".
    const SHAPE: &'static str;
}

pub struct Http {
    client: Client,
    timeout: Duration,
    permits: Semaphore,
    health: Arc<BackendHealth>,
}

#[derive(Debug, thiserror::Error)]
enum RequestError {
    #[error("HTTP {0}{advice}", advice = advice_for(*.0))]
    Status(StatusCode),
    #[error("no answer within {0:?}")]
    Timeout(Duration),
    #[error("the reply is over the limit of {} MiB", REPLY_BYTES >> 20)]
    TooLarge,
    #[error("the reply is not {0} in JSON")]
    WrongShape(&'static str),
    #[error("{0}")]
    Transport(String),
}

impl Http {
    pub fn new(settings: &RemoteSettings, health: Arc<BackendHealth>) -> Result<Self, ClientError> {
        Ok(Self {
            client: client::build(settings)?,
            timeout: settings.timeout,
            permits: Semaphore::new(REQUESTS_AT_ONCE),
            health,
        })
    }

    pub async fn get<T: Reply>(
        &self,
        endpoint: &Endpoint,
        params: Params<'_>,
    ) -> Result<T, BackendError> {
        self.observe(endpoint, self.call(|| self.query(endpoint, params)).await)
    }

    pub async fn post<T: Reply>(
        &self,
        endpoint: &Endpoint,
        params: Params<'_>,
    ) -> Result<T, BackendError> {
        let request = || {
            let request = self.client.post(endpoint.url.clone()).body(encode(params));
            request.header(CONTENT_TYPE, "application/x-www-form-urlencoded")
        };
        self.observe(endpoint, self.call(request).await)
    }

    /// The inner error says that the server works, but does not offer this list.
    pub async fn get_optional_list<T: Reply>(
        &self,
        endpoint: &Endpoint,
        params: Params<'_>,
    ) -> Result<Result<T, BackendError>, BackendError> {
        // PyPICloud never asks about the automatic groups, so a working server may crash on them.
        let may_crash =
            params.iter().any(|(key, name)| *key == "group" && is_automatic_group(name));
        let outcome = match self.call(|| self.query(endpoint, params)).await {
            Err(RequestError::Status(status))
                if matches!(status.as_u16(), 400 | 404 | 405 | 422 | 501)
                    || (may_crash && status.as_u16() == 500) =>
            {
                Ok(Err(RequestError::Status(status).at(endpoint)))
            }
            outcome => outcome.map(Ok),
        };
        self.observe(endpoint, outcome)
    }

    /// Reports an answer that was well-formed, but cannot be right.
    pub fn report_implausible<T>(&self, why: String) -> Result<T, BackendError> {
        self.health.observe(Err(BackendError::Unavailable(why)))
    }

    fn observe<T>(
        &self,
        endpoint: &Endpoint,
        outcome: Result<T, RequestError>,
    ) -> Result<T, BackendError> {
        self.health.observe(outcome.map_err(|error| error.at(endpoint)))
    }

    fn query(&self, endpoint: &Endpoint, params: Params<'_>) -> RequestBuilder {
        let mut url = endpoint.url.clone();
        if !params.is_empty() {
            url.set_query(Some(&match endpoint.url.query() {
                None | Some("") => encode(params),
                Some(own) => format!("{own}&{}", encode(params)),
            }));
        }
        self.client.get(url)
    }

    async fn call<T: Reply>(
        &self,
        request: impl Fn() -> RequestBuilder,
    ) -> Result<T, RequestError> {
        let exchange = async {
            let _permit = self.permits.acquire().await;
            let response = match request().send().await {
                // The server may have closed an idle connection just as it was used again.
                Err(error) if error.is_request() && !error.is_connect() => request().send().await,
                sent => sent,
            };
            read(response?).await
        };
        let timed_out = |_| RequestError::Timeout(self.timeout);
        // Boxed, to keep the futures of those who join several calls small.
        let body = timeout(self.timeout, Box::pin(exchange)).await.map_err(timed_out)??;
        let json = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&body);
        serde_json::from_slice(json).map_err(|_| RequestError::WrongShape(T::SHAPE))
    }
}

async fn read(mut response: Response) -> Result<Vec<u8>, RequestError> {
    if !response.status().is_success() {
        return Err(RequestError::Status(response.status()));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > REPLY_BYTES {
            return Err(RequestError::TooLarge);
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

fn encode(params: Params<'_>) -> String {
    let pairs = params.iter().map(|(name, value)| {
        format!("{name}={}", utf8_percent_encode(value, ESCAPED)).replace("%20", "+")
    });
    pairs.collect::<Vec<_>>().join("&")
}

fn advice_for(status: StatusCode) -> &'static str {
    match status {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => " (check auth.user and auth.password)",
        _ if status.is_redirection() => " (redirects are not followed; set the final URL)",
        _ => "",
    }
}

impl RequestError {
    fn at(self, endpoint: &Endpoint) -> BackendError {
        BackendError::Unavailable(format!("the remote server failed at {}: {self}", endpoint.key))
    }
}

impl From<reqwest::Error> for RequestError {
    fn from(error: reqwest::Error) -> Self {
        Self::Transport(text::with_causes(&error.without_url()))
    }
}
