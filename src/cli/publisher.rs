//! `publisher`.

use std::{
    io::{self, Read},
    path::PathBuf,
    time::Duration,
};

use serde_json::{Map, Value, json};

use super::{
    CommandError, Exit,
    client::{Client, PAGE_SIZE, all_pages, not_empty, read_secret},
    output::{self, Format},
    store,
    token::{expiry_after, status_word, timestamp},
};
use crate::{
    api::grpc::pb::{self, publisher_service_client::PublisherServiceClient},
    limits::JWT_BYTES,
    policy::ClaimRules,
    service::PublisherRequest,
    store::file::publisher_line,
};

#[derive(clap::Args)]
pub struct Publishers {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Let the jobs whose JWTs have these claims act for you, as a token would
    Add {
        #[command(flatten)]
        publisher: NewPublisher,
        #[command(flatten)]
        owner: Whose,
    },
    /// List publishers
    List {
        #[command(flatten)]
        owner: Whose,
        /// Everyone's, if you are an admin
        #[arg(long, conflicts_with = "user")]
        all: bool,
    },
    /// Remove a publisher, which ends the tokens that were minted for it
    Remove {
        name: String,
        #[command(flatten)]
        owner: Whose,
    },
    /// List the issuers that the daemon trusts
    Issuers,
    /// Exchange a job's JWT for a token, and print that; needs no login
    Token(JwtSource),
    /// Show why a JWT does or does not match your publishers; exit 1 if it matches none
    Explain(JwtSource),
    /// Make a publisher for the config backend: print the line to paste into the file
    Line {
        #[command(flatten)]
        publisher: NewPublisher,
        /// The publisher's owner
        #[arg(long, value_name = "NAME")]
        user: String,
        /// The config file, which is read and not changed
        #[arg(short, long, env = "PKGAUTH_CONFIG", value_name = "FILE")]
        config: PathBuf,
    },
}

#[derive(clap::Args)]
struct Whose {
    /// Act on this user's publishers, if you are an admin [default: your own]
    #[arg(long, value_name = "NAME", value_parser = not_empty)]
    user: Option<String>,
}

#[derive(clap::Args)]
struct JwtSource {
    /// A file with the JWT [default: standard input]
    #[arg(long, value_name = "FILE")]
    jwt_file: Option<PathBuf>,
}

impl JwtSource {
    fn read(&self) -> Result<String, CommandError> {
        if let Some(path) = &self.jwt_file {
            return read_secret(path);
        }
        // Enough to see that one is too long.
        io::read_to_string(io::stdin().lock().take(2 * JWT_BYTES as u64))
            .map_err(|error| CommandError::usage(format!("cannot read the JWT: {error}")))
    }
}

#[derive(clap::Args)]
struct NewPublisher {
    /// A name to know it by, in lists and the audit log
    name: String,
    /// The name of an issuer in the daemon's settings
    #[arg(long)]
    issuer: String,
    /// A claim that the JWT must have; repeatable. KEY may be a JSON Pointer, * in VALUE stands for
    /// any text, and values for one KEY are alternatives
    #[arg(long = "claim", value_name = "KEY=VALUE", value_parser = key_and_value)]
    claims: Vec<(String, String)>,
    /// Limit it to this package or namespace; repeatable
    #[arg(long = "package", value_name = "PACKAGE")]
    packages: Vec<String>,
    /// Let it publish too; without this it is read-only
    #[arg(long)]
    write: bool,
    /// End it after a span such as 90d or 12h [default: pkgauth.max_token_lifetime, or never]
    #[arg(long, value_name = "SPAN", value_parser = humantime::parse_duration)]
    expires: Option<Duration>,
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("it must be KEY=VALUE")?;
    Ok((key.to_owned(), value.to_owned()))
}

impl NewPublisher {
    fn request(self) -> PublisherRequest {
        PublisherRequest {
            name: self.name,
            issuer: self.issuer,
            claims: ClaimRules::from_pairs(self.claims),
            packages: self.packages,
            write: self.write,
            expires: self.expires.map(expiry_after),
        }
    }

    fn message(self, owner: Whose) -> pb::Publisher {
        let PublisherRequest { name, issuer, claims, packages, write, expires } = self.request();
        let claims = claims.0.into_iter();
        let claims =
            claims.map(|(claim, values)| pb::ClaimRule { claim, values: Vec::from_iter(values) });
        pb::Publisher {
            name,
            owner: owner.user.unwrap_or_default(),
            issuer,
            claims: claims.collect(),
            packages,
            write,
            expire_time: expires.map(timestamp),
            ..pb::Publisher::default()
        }
    }
}

fn row(publisher: pb::Publisher, format: Format) -> Value {
    let rules = publisher.claims.iter();
    let claims: Value = match format.json {
        true => rules.map(|r| (r.claim.clone(), json!(r.values))).collect::<Map<_, _>>().into(),
        false => rules.map(|rule| format!("{}={}", rule.claim, rule.values.join("|"))).collect(),
    };
    let filled = |text: &str| (!text.is_empty()).then(|| text.to_owned());
    json!({
        "owner": publisher.owner,
        "name": publisher.name,
        "issuer": publisher.issuer,
        "claims": claims,
        "packages": publisher.packages,
        "write": publisher.write,
        "created": publisher.create_time.map(|time| time.to_string()),
        "expires": publisher.expire_time.map(|time| time.to_string()),
        "status": status_word(publisher.status()),
        "created_by": filled(&publisher.created_by),
        "problem": filled(&publisher.problem),
    })
}

impl Publishers {
    pub async fn run(self, client: &Client) -> Result<Exit, CommandError> {
        let format = client.format;
        match self.command {
            Command::Add { publisher, owner } => {
                let done = format!("Added the publisher {}", publisher.name);
                let request = pb::AddPublisherRequest { publisher: Some(publisher.message(owner)) };
                let reply = client.publishers().await?.add_publisher(request).await?.into_inner();
                client.report_edit(reply.changed, &reply.warnings, done, "it is there already")
            }
            Command::List { owner, all } => list(client, owner, all).await,
            Command::Remove { name, owner } => {
                let done = format!("Removed the publisher {name}");
                let request =
                    pb::RemovePublisherRequest { name, owner: owner.user.unwrap_or_default() };
                let reply = client.publishers().await?.remove_publisher(request).await?;
                client.report_edit(reply.get_ref().changed, &[], done, "there is no such publisher")
            }
            Command::Issuers => {
                let reply =
                    client.publishers().await?.list_issuers(pb::ListIssuersRequest {}).await?;
                let issuers = reply.into_inner().issuers.into_iter();
                let rows =
                    issuers.map(|i| json!({"name": i.name, "url": i.url, "direct": i.direct}));
                format.table(&["name", "url", "direct"], rows.collect())
            }
            Command::Token(source) => {
                let request = pb::MintTokenRequest { jwt: source.read()? };
                let mut publishers = PublisherServiceClient::new(client.anonymous().await?);
                let reply = publishers.mint_token(request).await?.into_inner();
                let expires = reply.expire_time.map(|time| time.to_string());
                format.show(&json!({"token": reply.secret, "expires": expires}), &reply.secret)
            }
            Command::Explain(source) => return explain(client, source.read()?).await,
            Command::Line { publisher, user, config } => {
                let opened = store::open(Some(&config)).await?;
                if !opened.is_file {
                    return Err(CommandError::usage(
                        "this backend does not read publishers from its config file; use `pkgauth publisher add`",
                    ));
                }
                let policy = opened.service.read_whole_policy().await?;
                let new =
                    opened.service.new_publisher(&policy, &user, publisher.request(), None).await?;
                let line = publisher_line(&new.publisher).map_err(CommandError::usage)?;
                output::warnings(&new.warnings);
                format.show(&json!({"line": line}), &line)
            }
        }?;
        Ok(Exit::Success)
    }
}

async fn list(client: &Client, owner: Whose, all_owners: bool) -> Result<(), CommandError> {
    let mut service = client.publishers().await?;
    let publishers = all_pages(async |page_token| {
        let owner = owner.user.clone().unwrap_or_default();
        let request =
            pb::ListPublishersRequest { owner, all_owners, page_size: PAGE_SIZE, page_token };
        let page = service.list_publishers(request).await?.into_inner();
        Ok((page.publishers, page.next_page_token))
    });
    let publishers = publishers.await?;
    for pb::Publisher { name, owner, problem, .. } in &publishers {
        if !problem.is_empty() {
            output::note(format!("warning: nothing matches {name:?} of {owner:?}: {problem}"));
        }
    }
    let columns = ["owner", "name", "issuer", "claims", "packages", "write", "expires", "status"];
    let rows = publishers.into_iter().map(|publisher| row(publisher, client.format));
    client.format.table(&columns, rows.collect())
}

async fn explain(client: &Client, jwt: String) -> Result<Exit, CommandError> {
    let reply = client.publishers().await?.explain_jwt(pb::ExplainJwtRequest { jwt }).await?;
    let pb::ExplainJwtResponse { issuer, claims_json, problem, publishers } = reply.into_inner();
    let claims: Value = serde_json::from_str(&claims_json).unwrap_or_default();
    let mut lines = vec![format!("Claims: {claims:#}")];
    lines.push(match problem.as_str() {
        "" => format!("The JWT is valid, and from the issuer {issuer}."),
        problem => format!("The JWT is refused: {problem}."),
    });
    let mut rows = Vec::new();
    for pb::explain_jwt_response::Comparison { owner, name, mismatches } in &publishers {
        let verdict = if mismatches.is_empty() { "matches." } else { "does not match:" };
        lines.push(format!("The publisher {name:?} of {owner:?} {verdict}"));
        lines.extend(mismatches.iter().map(|why| format!("  {why}")));
        rows.push(json!({"owner": owner, "name": name, "mismatches": mismatches}));
    }
    if publishers.is_empty() {
        lines.push("You have no publishers.".to_owned());
    }
    let accepted = problem.is_empty() && publishers.iter().any(|p| p.mismatches.is_empty());
    let value = json!({
        "accepted": accepted,
        "issuer": (!issuer.is_empty()).then_some(issuer),
        "problem": (!problem.is_empty()).then_some(problem),
        "claims": claims,
        "publishers": rows,
    });
    client.format.show(&value, lines.join("\n"))?;
    Ok(if accepted { Exit::Success } else { Exit::Refused })
}
