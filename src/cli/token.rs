//! `token`.

use std::{path::PathBuf, time::Duration};

use prost_types::Timestamp;
use serde_json::{Value, json};

use super::{
    CommandError,
    client::{Client, PAGE_SIZE, all_pages, not_empty},
    output::{self, Format},
    store,
};
use crate::{api::grpc::pb, clock::now, service::TokenRequest, store::file::token_line};

#[derive(clap::Args)]
pub struct Tokens {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make a token, and print it: it is never shown again
    Create {
        #[command(flatten)]
        token: NewToken,
        #[command(flatten)]
        owner: Whose,
    },
    /// List tokens
    List {
        #[command(flatten)]
        owner: Whose,
        /// Everyone's, if you are an admin
        #[arg(long, conflicts_with = "user")]
        all: bool,
    },
    /// Give a token a new secret, and print it: the old secret ends at once
    Rotate {
        name: String,
        /// End it after a span such as 90d or 12h [default: as long as the old one was made for]
        #[arg(long, value_name = "SPAN", value_parser = humantime::parse_duration)]
        expires: Option<Duration>,
        #[command(flatten)]
        owner: Whose,
    },
    /// End a token, or all of one user's
    Revoke {
        #[arg(required_unless_present = "all")]
        name: Option<String>,
        /// All of your tokens and publishers, or of --user's
        #[arg(long, conflicts_with = "name")]
        all: bool,
        #[command(flatten)]
        owner: Whose,
    },
    /// Make a token for the config backend: print it, then the line to paste into the file
    Line {
        #[command(flatten)]
        token: NewToken,
        /// The token's owner
        #[arg(long, value_name = "NAME")]
        user: String,
        /// The config file, which is read and not changed
        #[arg(short, long, env = "PKGAUTH_CONFIG", value_name = "FILE")]
        config: PathBuf,
    },
}

#[derive(clap::Args)]
struct Whose {
    /// Act on this user's tokens, if you are an admin [default: your own]
    #[arg(long, value_name = "NAME", value_parser = not_empty)]
    user: Option<String>,
}

#[derive(clap::Args)]
struct NewToken {
    /// A name to know it by, in lists and the audit log
    name: String,
    /// Limit it to this package or namespace; repeatable
    #[arg(long = "package", value_name = "PACKAGE")]
    packages: Vec<String>,
    /// Let it publish too; without this it is read-only
    #[arg(long)]
    write: bool,
    /// Keep the owner's admin status; with --write and no --package, it can administer
    #[arg(long)]
    admin: bool,
    /// End it after a span such as 90d or 12h [default: pkgauth.max_token_lifetime, or never]
    #[arg(long, value_name = "SPAN", value_parser = humantime::parse_duration)]
    expires: Option<Duration>,
}

impl NewToken {
    fn request(self) -> TokenRequest {
        TokenRequest {
            expires: self.expires.map(expiry_after),
            name: self.name,
            packages: self.packages,
            write: self.write,
            admin: self.admin,
        }
    }
}

/// Rounded up, so that a token lasts at least as long as was asked.
pub(super) fn expiry_after(span: Duration) -> u64 {
    now().saturating_add(span.as_secs()).saturating_add(1)
}

pub(super) fn timestamp(seconds: u64) -> Timestamp {
    Timestamp { seconds: seconds.try_into().unwrap_or(i64::MAX), nanos: 0 }
}

pub(super) fn status_word(status: pb::TokenStatus) -> &'static str {
    match status {
        pb::TokenStatus::Unspecified => "unknown",
        pb::TokenStatus::Active => "active",
        pb::TokenStatus::Expired => "expired",
        pb::TokenStatus::OwnerGone => "owner_gone",
        pb::TokenStatus::OwnerChanged => "owner_changed",
    }
}

fn row(token: pb::Token) -> Value {
    let time = |time: Option<Timestamp>| time.map(|time| time.to_string());
    let status = status_word(token.status());
    json!({
        "owner": token.owner,
        "name": token.name,
        "packages": token.packages,
        "write": token.write,
        "admin": token.admin,
        "created": time(token.create_time),
        "expires": time(token.expire_time),
        "status": status,
        "created_by": (!token.created_by.is_empty()).then_some(token.created_by),
    })
}

fn show_new(
    format: Format,
    secret: String,
    token: Option<pb::Token>,
    warnings: &[String],
) -> Result<(), CommandError> {
    output::warnings(warnings);
    let mut value = row(token.unwrap_or_default());
    value["token"] = json!(secret);
    format.show(&value, secret)
}

/// A missing time is never shown as "never": a use may have gone unrecorded.
fn listed_row(token: pb::Token, format: Format) -> Value {
    let time = token.last_use_time.map(|time| time.to_string());
    let (source, in_words) = match (token.last_use_source(), &time) {
        (pb::LastUseSource::Database, Some(time)) => ("database", time.clone()),
        (pb::LastUseSource::Database, None) => ("database", "none recorded".into()),
        (pb::LastUseSource::ThisDaemon, Some(time)) => {
            ("this_daemon", format!("{time} on this daemon"))
        }
        (pb::LastUseSource::ThisDaemon, None) => ("this_daemon", "not seen by this daemon".into()),
        (pb::LastUseSource::Unspecified, _) => ("unknown", "unknown".into()),
    };
    let mut row = row(token);
    row["last_used"] = if format.json { json!(time) } else { json!(in_words) };
    row["last_used_source"] = json!(source);
    row
}

impl Tokens {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let format = client.format;
        match self.command {
            Command::Create { token, owner } => {
                let mut account = client.account().await?;
                let TokenRequest { name, packages, write, admin, expires } = token.request();
                let expire_time = expires.map(timestamp);
                let token = Some(pb::Token {
                    name,
                    owner: owner.user.unwrap_or_default(),
                    packages,
                    write,
                    admin,
                    expire_time,
                    ..pb::Token::default()
                });
                let reply =
                    account.create_token(pb::CreateTokenRequest { token }).await?.into_inner();
                show_new(format, reply.secret, reply.token, &reply.warnings)
            }
            Command::Rotate { name, expires, owner } => {
                let request = pb::RotateTokenRequest {
                    name,
                    owner: owner.user.unwrap_or_default(),
                    expire_time: expires.map(expiry_after).map(timestamp),
                };
                let reply = client.account().await?.rotate_token(request).await?.into_inner();
                show_new(format, reply.secret, reply.token, &reply.warnings)
            }
            Command::List { owner, all } => {
                let mut account = client.account().await?;
                let tokens = all_pages(async |page_token| {
                    let request = pb::ListTokensRequest {
                        owner: owner.user.clone().unwrap_or_default(),
                        all_owners: all,
                        page_size: PAGE_SIZE,
                        page_token,
                    };
                    let page = account.list_tokens(request).await?.into_inner();
                    Ok((page.tokens, page.next_page_token))
                });
                let columns = [
                    "owner",
                    "name",
                    "packages",
                    "write",
                    "admin",
                    "created",
                    "expires",
                    "status",
                    "created_by",
                    "last_used",
                ];
                let tokens = tokens.await?;
                if tokens.iter().any(|t| t.last_use_source() == pb::LastUseSource::ThisDaemon) {
                    output::note(
                        "note: the last uses are only those that this daemon has seen since it \
                         started; a token with none may still be in use",
                    );
                }
                let rows = tokens.into_iter().map(|token| listed_row(token, format));
                format.table(&columns, rows.collect())
            }
            Command::Revoke { name: None, owner, .. } => {
                let request = pb::RevokeAllTokensRequest { owner: owner.user.unwrap_or_default() };
                let pb::RevokeAllTokensResponse { owner, names, publishers } =
                    client.account().await?.revoke_all_tokens(request).await?.into_inner();
                let lists =
                    [("Revoked the tokens", &names), ("Removed the publishers", &publishers)];
                let lists = lists.iter().filter(|(_, names)| !names.is_empty());
                let lines: Vec<_> = lists
                    .map(|(done, names)| format!("{done} of {owner}: {}.", names.join(", ")))
                    .collect();
                let changed = !lines.is_empty();
                let text = match changed {
                    true => lines.join("\n"),
                    false => format!("Nothing changed: {owner} has no tokens."),
                };
                let value = json!({
                    "changed": changed, "warnings": [], "owner": owner, "names": names,
                    "publishers": publishers,
                });
                format.show(&value, text)?;
                client.check_changed(changed)
            }
            Command::Revoke { name: Some(name), owner, .. } => {
                let done = format!("Revoked the token {name}");
                let reply = client
                    .account()
                    .await?
                    .revoke_token(pb::RevokeTokenRequest {
                        name,
                        owner: owner.user.unwrap_or_default(),
                    })
                    .await?;
                client.report_edit(reply.get_ref().changed, &[], done, "there is no such token")
            }
            Command::Line { token, user, config } => {
                let opened = store::open(Some(&config)).await?;
                if !opened.is_file {
                    return Err(CommandError::usage(
                        "this backend does not read tokens from its config file; use `pkgauth token create`",
                    ));
                }
                let policy = opened.service.read_whole_policy().await?;
                let new = opened.service.mint_token(&policy, &user, token.request(), None).await?;
                let line = token_line(&new.token).map_err(CommandError::usage)?;
                output::warnings(&new.warnings);
                output::note("The first line is the token. Paste the second into the config file.");
                format.show(
                    &json!({"token": new.secret, "line": line}),
                    format!("{}\n{line}", new.secret),
                )
            }
        }
    }
}
