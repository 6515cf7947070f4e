//! PyPI's trusted publishing API, which uv, pdm and GitHub's publishing action speak.

use std::sync::Arc;

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::State,
    routing::{get, post},
};
use http::{HeaderValue, StatusCode, header};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Response;
use crate::{
    limits::JWT_BYTES,
    service::{Error, ErrorKind, Service},
    telemetry::METRICS,
};

const BODY_BYTES: usize = 2 * JWT_BYTES;

pub fn oidc_routes(service: Arc<Service>) -> Router {
    Router::new()
        .route("/_/oidc/audience", get(audience))
        .route("/_/oidc/mint-token", post(mint_token))
        .route("/_/oidc/burn-token", post(burn_token))
        .with_state(service)
}

async fn audience(State(service): State<Arc<Service>>) -> Response {
    respond(service.oidc_audience().map(|audience| json!({"audience": audience})))
}

async fn mint_token(State(service): State<Arc<Service>>, body: Body) -> Response {
    let mint = async {
        let minted = service.exchange_jwt(&token_in(body).await?).await?;
        Ok(json!({"success": true, "token": minted.secret, "expires": minted.expires}))
    };
    respond(mint.await)
}

async fn burn_token(State(service): State<Arc<Service>>, body: Body) -> Response {
    let burn = async {
        service.burn_token(&token_in(body).await?).await?;
        Ok(json!({"success": true}))
    };
    respond(burn.await)
}

async fn token_in(body: Body) -> Result<String, Error> {
    #[derive(Deserialize)]
    struct Message {
        token: String,
    }

    let body = to_bytes(body, BODY_BYTES).await.map_err(|_| {
        Error::malformed(format!(
            "the body was cut off, or is over the limit of {BODY_BYTES} bytes"
        ))
    })?;
    // serde's own message would quote the token.
    let message: Message = serde_json::from_slice(&body)
        .map_err(|_| Error::malformed(r#"the body must be JSON such as {"token": "..."}"#))?;
    Ok(message.token)
}

fn respond(outcome: Result<Value, Error>) -> Response {
    let (status, body) =
        outcome.map_or_else(|error| refusal(&error), |body| (StatusCode::OK, body));
    let mut response = Response::new(body.to_string().into());
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

/// The body has PyPI's members, without which GitHub's action crashes, and those of RFC 9457.
fn refusal(error: &Error) -> (StatusCode, Value) {
    let (kind, reason) = error.classify();
    METRICS.errors.with_label_values(&[reason]).inc();
    let status = match kind {
        _ if *error == Error::NoIssuer => StatusCode::NOT_FOUND,
        ErrorKind::InvalidInput | ErrorKind::Unauthenticated => StatusCode::UNPROCESSABLE_ENTITY,
        _ => StatusCode::SERVICE_UNAVAILABLE,
    };
    let code = match error {
        Error::Jwt(why) => why.code().to_owned(),
        _ => reason.to_lowercase(),
    };
    let description = error.to_string();
    let body = json!({
        "success": false,
        "message": "Token request failed",
        "errors": [{"code": code, "description": description}],
        "status": status.as_u16(),
        "title": status.canonical_reason(),
        "detail": description,
    });
    (status, body)
}
