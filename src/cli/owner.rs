//! `owner`.

use clap::ArgGroup;
use serde_json::json;

use super::{
    CommandError,
    client::{Client, PAGE_SIZE, all_pages, not_empty},
    grant::{Subject, kind_and_name},
};
use crate::api::grpc::pb;

#[derive(clap::Args)]
pub struct Owners {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Let a user or group manage the grants and owners of a package or namespace
    Add(Ownership),
    /// End an ownership
    Remove(Ownership),
    /// List owners
    List {
        /// Only those of this package or namespace, and of the names around and within it
        #[arg(value_parser = not_empty)]
        pattern: Option<String>,
    },
}

#[derive(clap::Args)]
#[command(group = ArgGroup::new("owner").args(["user", "group"]).required(true))]
struct Ownership {
    /// A package, or a namespace such as 'acme-*'
    pattern: String,
    #[command(flatten)]
    subject: Subject,
}

impl Owners {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let mut admin = client.admin().await?;
        match self.command {
            Command::Add(Ownership { pattern: package, subject }) => {
                let owner = subject.message();
                let (kind, name) = kind_and_name(owner.as_ref());
                let done = format!("Made {kind} {name} an owner of {package}");
                let reply = admin.add_owner(pb::AddOwnerRequest { package, owner }).await?;
                let reply = reply.into_inner();
                client.report_edit(reply.changed, &reply.warnings, done, "they already own it")
            }
            Command::Remove(Ownership { pattern: package, subject }) => {
                let owner = subject.message();
                let (kind, name) = kind_and_name(owner.as_ref());
                let done = format!("Removed {kind} {name} as an owner of {package}");
                let reply = admin.remove_owner(pb::RemoveOwnerRequest { package, owner }).await?;
                let reply = reply.into_inner();
                client.report_edit(reply.changed, &reply.warnings, done, "there is no such owner")
            }
            Command::List { pattern } => {
                let owners = all_pages(async |page_token| {
                    let package = pattern.clone().unwrap_or_default();
                    let request =
                        pb::ListOwnersRequest { package, page_size: PAGE_SIZE, page_token };
                    let page = admin.list_owners(request).await?.into_inner();
                    Ok((page.owners, page.next_page_token))
                });
                let row = |ownership: pb::Ownership| {
                    let (kind, name) = kind_and_name(ownership.owner.as_ref());
                    let status = if ownership.ended { "ended" } else { "active" };
                    json!({"package": ownership.package, "kind": kind, "name": name, "status": status})
                };
                let rows = owners.await?.into_iter().map(row).collect();
                client.format.table(&["package", "kind", "name", "status"], rows)
            }
        }
    }
}
