//! `user` and `invalidate`.

use serde_json::{Value, json};

use super::{
    CommandError,
    client::{Client, PAGE_SIZE, all_pages, not_empty},
    output::Format,
    password::NewPassword,
};
use crate::api::grpc::pb;

#[derive(clap::Args)]
pub struct Users {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List users
    List {
        /// List those who wait for approval instead
        #[arg(long)]
        pending: bool,
    },
    /// Show a user; `grants --user NAME` shows their grants
    Show { name: String },
    /// Create a user
    Add {
        name: String,
        /// Make them an admin
        #[arg(long)]
        admin: bool,
        /// Make an account for a machine, which can use only tokens
        #[arg(long, conflicts_with = "password_stdin")]
        no_password: bool,
        #[command(flatten)]
        password: NewPassword,
    },
    /// Remove a user, with their memberships, grants, tokens and publishers
    Remove { name: String },
    /// End a user's password, tokens and every other way in, and keep their grants
    Disable { name: String },
    /// Let a disabled user in again, with the same password and tokens
    Enable { name: String },
    /// List the grants and tokens of users who have left the directory or the store
    Leavers,
    /// Approve a user who has registered
    Approve { name: String },
    /// Print a sign-up token, with which someone creates their own account
    Invite { name: String },
    /// Cancel every invitation made so far for a name
    Uninvite { name: String },
    /// Set a user's password
    SetPassword {
        name: String,
        #[command(flatten)]
        password: NewPassword,
    },
    /// Make a user an admin
    Promote { name: String },
    /// Make an admin an ordinary user
    Demote { name: String },
}

fn row(user: pb::User) -> Value {
    json!({"username": user.username, "admin": user.admin, "pending": user.pending, "groups": user.groups, "disabled": user.disabled, "no_password": user.no_password})
}

/// The last two columns appear only when they say something.
fn table(format: Format, rows: Vec<Value>) -> Result<(), CommandError> {
    let is_used = |column: &&str| rows.iter().any(|row| row[*column] == true);
    let mut columns = vec!["username", "admin", "pending", "groups"];
    columns.extend(["disabled", "no_password"].into_iter().filter(is_used));
    format.table(&columns, rows)
}

impl Users {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let (mut admin, format) = (client.admin().await?, client.format);
        match self.command {
            Command::List { pending } => {
                let users = all_pages(async |page_token| {
                    let request =
                        pb::ListUsersRequest { pending, page_size: PAGE_SIZE, page_token };
                    let page = admin.list_users(request).await?.into_inner();
                    Ok((page.users, page.next_page_token))
                });
                table(format, users.await?.into_iter().map(row).collect())
            }
            Command::Show { name } => {
                let reply = admin.get_user(pb::GetUserRequest { username: name }).await?;
                let user = row(reply.into_inner().user.unwrap_or_default());
                if format.json { format.show(&user, "") } else { table(format, vec![user]) }
            }
            Command::Add { name: username, admin: is_admin, no_password, password } => {
                let done = format!("Added the user {username}");
                let request = pb::CreateUserRequest {
                    username,
                    password: if no_password {
                        String::new()
                    } else {
                        password.read_beside(client)?
                    },
                    admin: is_admin,
                    no_password,
                };
                let reply = admin.create_user(request).await?;
                client.report_edit(reply.get_ref().changed, &[], done, "that user is already there")
            }
            Command::Remove { name } => {
                let request = pb::DeleteUserRequest { username: name.clone() };
                let reply = admin.delete_user(request).await?.into_inner();
                let (done, already) = match reply.in_directory {
                    true => (
                        format!(
                            "Removed the grants, memberships and tokens of {name}, but not the account in the directory"
                        ),
                        "the store has no grant, membership or token of theirs",
                    ),
                    false => (format!("Removed the user {name}"), "there is no such user"),
                };
                client.report_edit(reply.changed, &reply.warnings, done, already)
            }
            Command::Disable { name: username } => {
                let done = format!("Disabled {username}");
                let request = pb::SetDisabledRequest { username, disabled: true };
                let reply = admin.set_disabled(request).await?.into_inner();
                client.report_edit(
                    reply.changed,
                    &reply.warnings,
                    done,
                    "they are already disabled",
                )
            }
            Command::Enable { name: username } => {
                let done = format!("Enabled {username}");
                let request = pb::SetDisabledRequest { username, disabled: false };
                let reply = admin.set_disabled(request).await?.into_inner();
                client.report_edit(reply.changed, &reply.warnings, done, "they are not disabled")
            }
            Command::Leavers => {
                let leavers = all_pages(async |page_token| {
                    // Each name may cost a look-up in the directory, so the pages are small.
                    let request = pb::ListLeaversRequest { page_size: 200, page_token };
                    let page = admin.list_leavers(request).await?.into_inner();
                    Ok((page.leavers, page.next_page_token))
                });
                let row = |leaver: pb::Leaver| {
                    let grants: Vec<_> =
                        leaver.grants.into_iter().map(|grant| grant.package).collect();
                    json!({"username": leaver.username, "grants": grants, "groups": leaver.groups, "owns": leaver.owns, "tokens": leaver.tokens, "publishers": leaver.publishers})
                };
                let columns = ["username", "grants", "groups", "owns", "tokens", "publishers"];
                format.table(&columns, leavers.await?.into_iter().map(row).collect())
            }
            Command::Approve { name: username } => {
                let done = format!("Approved {username}");
                let reply = admin.approve_user(pb::ApproveUserRequest { username }).await?;
                client.report_edit(reply.get_ref().changed, &[], done, "they are already approved")
            }
            Command::Invite { name } => {
                let reply = admin
                    .create_signup_token(pb::CreateSignupTokenRequest { username: name })
                    .await?;
                let token = reply.into_inner().token;
                format.show(&json!({"token": token}), &token)
            }
            Command::Uninvite { name: username } => {
                let done = format!("Cancelled any invitation for {username}");
                let request = pb::CancelSignupTokensRequest { username };
                let reply = admin.cancel_signup_tokens(request).await?;
                client.report_edit(true, &reply.get_ref().warnings, done, "")
            }
            Command::SetPassword { name: username, password } => {
                let done = format!("Set the password of {username}");
                let request =
                    pb::SetPasswordRequest { username, password: password.read_beside(client)? };
                admin.set_password(request).await?;
                format.done(done)
            }
            Command::Promote { name: username } => {
                let done = format!("{username} is now an admin");
                let reply = admin.set_admin(pb::SetAdminRequest { username, admin: true }).await?;
                client.report_edit(reply.get_ref().changed, &[], done, "they are already an admin")
            }
            Command::Demote { name: username } => {
                let done = format!("{username} is no longer an admin");
                let reply = admin.set_admin(pb::SetAdminRequest { username, admin: false }).await?;
                client.report_edit(
                    reply.get_ref().changed,
                    &reply.get_ref().warnings,
                    done,
                    "they are not an admin",
                )
            }
        }
    }
}

#[derive(clap::Args)]
pub struct Invalidate {
    /// Forget only this user
    #[arg(value_parser = not_empty)]
    user: Option<String>,
}

impl Invalidate {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let request = pb::InvalidateCacheRequest { username: self.user.unwrap_or_default() };
        client.admin().await?.invalidate_cache(request).await?;
        client.format.done("Invalidated, on this daemon only")
    }
}
