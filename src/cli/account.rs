//! `account` and `registration`.

use clap::ValueEnum;
use serde_json::json;

use super::{CommandError, client::Client, password::NewPassword};
use crate::api::grpc::pb::{self, account_service_client::AccountServiceClient};

#[derive(clap::Args)]
pub struct Account {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Ask for an account, which an admin must approve
    Register {
        name: String,
        #[command(flatten)]
        password: NewPassword,
    },
    /// Create your account with a sign-up token from an admin
    Redeem {
        token: String,
        #[command(flatten)]
        password: NewPassword,
    },
    /// Change your own password
    ChangePassword(NewPassword),
}

impl Account {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let newcomer = async || client.anonymous().await.map(AccountServiceClient::new);
        match self.command {
            Command::Register { name, password } => {
                let request = pb::RegisterRequest {
                    username: name.clone(),
                    password: password.read_beside(client)?,
                };
                newcomer().await?.register(request).await?;
                client
                    .format
                    .done(format!("Registered {name}; an admin must now approve the account"))
            }
            Command::Redeem { token, password } => {
                let request =
                    pb::RedeemSignupTokenRequest { token, password: password.read_beside(client)? };
                let reply = newcomer().await?.redeem_signup_token(request).await?;
                client.format.done(format!("Created the account {}", reply.get_ref().username))
            }
            Command::ChangePassword(password) => {
                let mut account = client.account().await?;
                account
                    .change_password(pb::ChangePasswordRequest {
                        new_password: password.read_beside(client)?,
                    })
                    .await?;
                client.format.done("Changed your password")
            }
        }
    }
}

#[derive(clap::Args)]
pub struct Registration {
    /// Without this, show the current state
    state: Option<Switch>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Switch {
    On,
    Off,
}

impl Registration {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let word = |on| if on { "on" } else { "off" };
        let Some(enabled) = self.state.map(|state| state == Switch::On) else {
            let mut account = AccountServiceClient::new(client.anonymous().await?);
            let pb::GetRegistrationResponse { enabled, signup_tokens } =
                account.get_registration(pb::GetRegistrationRequest {}).await?.into_inner();
            let text = format!(
                "Registration is {}. Sign-up tokens are {}.",
                word(enabled),
                word(signup_tokens)
            );
            return client
                .format
                .show(&json!({"enabled": enabled, "signup_tokens": signup_tokens}), text);
        };
        let reply =
            client.admin().await?.set_registration(pb::SetRegistrationRequest { enabled }).await?;
        let word = word(enabled);
        client.report_edit(
            reply.get_ref().changed,
            &[],
            format!("Registration is now {word}"),
            format!("it is already {word}"),
        )
    }
}
