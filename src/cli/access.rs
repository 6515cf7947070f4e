//! `access`.

use serde_json::{Value, json};

use super::{
    CommandError,
    client::{Client, PAGE_SIZE, all_pages, not_empty},
    grant::kind_and_name,
    output,
};
use crate::{
    api::grpc::pb::{self, AccessSourceKind},
    policy::{Rights, is_namespace},
};

/// Shown for the packages that no rules govern.
pub const ANY_OTHER_PACKAGE: &str = "*";

#[derive(clap::Args)]
pub struct Access {
    /// List everyone who can read or write this package or namespace
    #[arg(value_parser = not_empty, conflicts_with = "user")]
    package: Option<String>,
    /// List all that this user can reach [default, with no package: you]
    #[arg(long, value_name = "NAME", value_parser = not_empty)]
    user: Option<String>,
}

impl Access {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let show_notes =
            |notes: &[String]| notes.iter().for_each(|note| output::note(format!("note: {note}")));
        if let Some(package) = self.package {
            let mut admin = client.admin().await?;
            let entries = all_pages(async |page_token| {
                let package = package.clone();
                let request =
                    pb::ListPackageAccessRequest { package, page_size: PAGE_SIZE, page_token };
                let page = admin.list_package_access(request).await?.into_inner();
                show_notes(&page.notes);
                Ok((page.entries, page.next_page_token))
            });
            let rows = entries.await?.into_iter().map(|entry| {
                let (kind, name) = kind_and_name(entry.subject.as_ref());
                with_access(json!({"kind": kind, "name": name}), entry.access)
            });
            return client.format.table(&["kind", "name", "read", "write", "why"], rows.collect());
        }
        let mut account = client.account().await?;
        let entries = all_pages(async |page_token| {
            let username = self.user.clone().unwrap_or_default();
            let request = pb::ListUserAccessRequest { username, page_size: PAGE_SIZE, page_token };
            let page = account.list_user_access(request).await?.into_inner();
            show_notes(&page.notes);
            Ok((page.entries, page.next_page_token))
        });
        let rows = entries.await?.into_iter().map(|entry| {
            let package = if entry.package.is_empty() { ANY_OTHER_PACKAGE } else { &entry.package };
            with_access(json!({"package": package}), entry.access)
        });
        client.format.table(&["package", "read", "write", "why"], rows.collect())
    }
}

fn with_access(mut row: Value, access: Option<pb::EffectiveAccess>) -> Value {
    let pb::EffectiveAccess { read, write, sources } = access.unwrap_or_default();
    (row["read"], row["write"]) = (json!(read), json!(write));
    row["why"] = sources.iter().map(why).collect();
    row
}

fn why(source: &pb::AccessSource) -> String {
    let pb::AccessSource { group, rules, .. } = source;
    let rights = Rights::new(source.read, source.write).letters();
    let place =
        if is_namespace(rules) { format!(" on the namespace {rules}") } else { String::new() };
    match source.kind() {
        AccessSourceKind::Admin => "admin".to_owned(),
        AccessSourceKind::UserGrant => format!("user grant{place} ({rights})"),
        AccessSourceKind::GroupGrant => format!("grant to the group {group}{place} ({rights})"),
        AccessSourceKind::Default => format!("default for {group} ({rights})"),
        AccessSourceKind::Unspecified => format!("unknown to this release ({rights})"),
    }
}
