//! `grant`, `revoke`, `reset` and `grants`.

use clap::{ArgGroup, ValueEnum};
use serde_json::json;

use super::{
    CommandError,
    client::{Client, PAGE_SIZE, all_pages, not_empty},
    output,
};
use crate::api::grpc::pb::{self, subject::Kind};

#[derive(clap::Args)]
pub struct Subject {
    /// A user
    #[arg(long, value_name = "NAME", conflicts_with = "group")]
    user: Option<String>,
    /// A group, `everyone` or `authenticated`
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
}

impl Subject {
    pub fn message(&self) -> Option<pb::Subject> {
        let kind =
            self.user.clone().map(Kind::User).or_else(|| self.group.clone().map(Kind::Group));
        kind.map(|kind| pb::Subject { kind: Some(kind) })
    }
}

pub fn kind_and_name(subject: Option<&pb::Subject>) -> (&'static str, &str) {
    match subject.and_then(|subject| subject.kind.as_ref()) {
        Some(Kind::User(name)) => ("user", name),
        Some(Kind::Group(name)) => ("group", name),
        None => ("", ""),
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Rights {
    /// Read
    R,
    /// Write, which does not imply read
    W,
    /// Both
    Rw,
}

#[derive(clap::Args)]
#[command(group = ArgGroup::new("subject").args(["user", "group"]).required(true))]
pub struct Rule {
    /// A package, or a namespace such as 'acme-*'
    package: String,
    #[command(flatten)]
    subject: Subject,
    rights: Rights,
}

impl Rule {
    /// The message, and the words for its rights and its subject.
    fn message(&self) -> (Option<pb::PackageGrant>, String, String) {
        let (read, write) = (self.rights != Rights::W, self.rights != Rights::R);
        let words = crate::policy::Rights::new(read, write).words().join(" and ");
        let subject = self.subject.message();
        let (kind, name) = kind_and_name(subject.as_ref());
        let whom = format!("{kind} {name}");
        let grant = pb::PackageGrant { package: self.package.clone(), subject, read, write };
        (Some(grant), format!("{words} on {}", self.package), whom)
    }

    pub async fn revoke(self, client: &Client) -> Result<(), CommandError> {
        let (grant, what, whom) = self.message();
        let reply = client.admin().await?.revoke(pb::RevokeRequest { grant }).await?.into_inner();
        client.report_edit(
            reply.changed,
            &reply.warnings,
            format!("Revoked {what} from {whom}"),
            "there is no such grant",
        )
    }
}

#[derive(clap::Args)]
pub struct Grant {
    #[command(flatten)]
    rule: Rule,
    /// If the package has no rules of its own, start them from a copy of its namespace's
    #[arg(long)]
    inherit: bool,
}

impl Grant {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let (grant, what, whom) = self.rule.message();
        let reply = client
            .admin()
            .await?
            .grant(pb::GrantRequest { grant, inherit: self.inherit })
            .await?
            .into_inner();
        client.report_edit(
            reply.changed,
            &reply.warnings,
            format!("Granted {what} to {whom}"),
            "that is already granted",
        )
    }
}

#[derive(clap::Args)]
pub struct Reset {
    /// A package, or a namespace such as 'acme-*'
    package: String,
}

impl Reset {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let done = format!("Removed the rules of {}", self.package);
        let reply = client
            .admin()
            .await?
            .reset_package(pb::ResetPackageRequest { package: self.package })
            .await?;
        client.report_edit(
            reply.get_ref().changed,
            &reply.get_ref().warnings,
            done,
            "it has no rules",
        )
    }
}

#[derive(clap::Args)]
pub struct List {
    /// Only the rules written for this package or namespace
    #[arg(value_parser = not_empty)]
    package: Option<String>,
    #[command(flatten)]
    subject: Subject,
}

impl List {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let mut admin = client.admin().await?;
        let grants = all_pages(async |page_token| {
            let (package, subject) =
                (self.package.clone().unwrap_or_default(), self.subject.message());
            let request =
                pb::ListGrantsRequest { package, subject, page_size: PAGE_SIZE, page_token };
            let page = admin.list_grants(request).await?.into_inner();
            page.notes.iter().for_each(|note| output::note(format!("note: {note}")));
            Ok((page.grants, page.next_page_token))
        });
        let row = |grant: pb::PackageGrant| {
            let (kind, name) = kind_and_name(grant.subject.as_ref());
            json!({"package": grant.package, "kind": kind, "name": name, "read": grant.read, "write": grant.write})
        };
        client.format.table(
            &["package", "kind", "name", "read", "write"],
            grants.await?.into_iter().map(row).collect(),
        )
    }
}
