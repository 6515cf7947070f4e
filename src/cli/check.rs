//! `check` and `health`.

use clap::ValueEnum;
use serde_json::json;
use tonic::Code;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use super::{CommandError, Exit, client::Client};
use crate::api::grpc::pb::{self, access_service_client::AccessServiceClient, credentials::Kind};

#[derive(clap::Args)]
#[command(allow_missing_positional = true)]
pub struct Check {
    /// The package; update-cache and administer take none
    package: Option<String>,
    #[arg(ignore_case = true)]
    action: Action,
    /// Ask about this user, with no password [default: the acting user, or else anonymous]
    #[arg(long = "as", value_name = "USER")]
    as_user: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Action {
    Read,
    Write,
    Overwrite,
    Delete,
    Fallback,
    #[value(alias = "update_cache")]
    UpdateCache,
    Administer,
}

impl Check {
    pub async fn run(self, client: &Client) -> Result<Exit, CommandError> {
        let action = match self.action {
            Action::UpdateCache => pb::Action::UpdateCache,
            Action::Administer => pb::Action::Administer,
            _ if self.package.is_none() => {
                return Err(CommandError::usage("this action needs a package"));
            }
            Action::Read => pb::Action::Read,
            Action::Write => pb::Action::Write,
            Action::Overwrite => pb::Action::Overwrite,
            Action::Delete => pb::Action::Delete,
            Action::Fallback => pb::Action::Fallback,
        };
        let what_if = self.as_user.is_some();
        let kind = match self.as_user {
            Some(username) => Some(Kind::TrustedUsername(username)),
            None => client
                .login()?
                .map(|(username, password)| Kind::Login(pb::Login { username, password })),
        };
        let request = pb::AuthorizeRequest {
            credentials: Some(pb::Credentials { kind }),
            package: self.package.unwrap_or_default(),
            action: action.into(),
            explain: true,
            what_if,
        };
        let reply = AccessServiceClient::new(client.anonymous().await?)
            .authorize(request)
            .await?
            .into_inner();
        let decision = reply.decision.unwrap_or_default();
        let reason = decision.reason().as_str_name().trim_start_matches("REASON_");
        let (word, exit) =
            if decision.allowed { ("allowed", Exit::Success) } else { ("denied", Exit::Refused) };
        let pb::Decision { allowed, explanation, .. } = decision;
        let value = json!({"allowed": allowed, "reason": reason, "explanation": explanation, "username": reply.username});
        client.format.show(&value, format!("{word} ({reason}): {explanation}"))?;
        Ok(exit)
    }
}

#[derive(clap::Args)]
pub struct Health {
    /// Ask about `liveness` or a backend, such as `backend.sql`, rather than readiness
    #[arg(long, value_name = "NAME", default_value = "", hide_default_value = true)]
    service: String,
}

impl Health {
    pub async fn run(self, client: &Client) -> Result<Exit, CommandError> {
        let request = HealthCheckRequest { service: self.service.clone() };
        let status = match HealthClient::new(client.anonymous().await?).check(request).await {
            Err(status) if status.code() == Code::NotFound => {
                return Err(CommandError::usage(format!(
                    "the daemon has no health service {:?}",
                    self.service
                )));
            }
            reply => reply?.into_inner().status(),
        };
        client.format.show(&json!({"status": status.as_str_name()}), status.as_str_name())?;
        Ok(if status == ServingStatus::Serving { Exit::Success } else { Exit::Unavailable })
    }
}
