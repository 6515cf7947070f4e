//! `import --htpasswd`.

use std::path::Path;

use serde_json::{Value, json};

use super::{CommandError, client::Client, output, store, transfer::read_input};
use crate::{
    api::grpc::pb,
    service::htpasswd::{HtpasswdReport, SkippedLine},
};

/// Without a `store`, it goes through the daemon.
pub async fn import(
    path: &Path,
    store: Option<store::Opened>,
    client: &Client,
    dry_run: bool,
) -> Result<(), CommandError> {
    let file = read_input(Some(path))?;
    let report = match &store {
        None => through_daemon(client, file, dry_run).await?,
        Some(store) if store.is_file => {
            let (report, lines) = store.service.htpasswd_as_config(file).await?;
            warn(&report);
            if !client.format.json {
                return output::write(lines.as_bytes());
            }
            let mut value = to_json(&report, false, dry_run);
            value["config_lines"] = json!(lines);
            return client.format.show(&value, "");
        }
        Some(store) => store.service.import_htpasswd(None, file, dry_run).await?,
    };
    warn(&report);
    let changed = !report.added.is_empty();
    client.format.show(&to_json(&report, changed, dry_run), summary(&report, dry_run))?;
    client.check_changed(changed)
}

async fn through_daemon(
    client: &Client,
    file: Vec<u8>,
    dry_run: bool,
) -> Result<HtpasswdReport, CommandError> {
    let request = pb::ImportHtpasswdRequest { file, dry_run };
    let reply = client.admin().await?.import_htpasswd(request).await?.into_inner();
    let skipped = reply.skipped.into_iter().map(|pb::SkippedLine { line, username, reason }| {
        SkippedLine { line: line.try_into().unwrap_or(0), username, reason }
    });
    Ok(HtpasswdReport { added: reply.added, skipped: skipped.collect(), warnings: reply.warnings })
}

fn warn(report: &HtpasswdReport) {
    output::warnings(&report.skipped.iter().map(ToString::to_string).collect::<Vec<_>>());
    output::warnings(&report.warnings);
}

fn to_json(report: &HtpasswdReport, changed: bool, dry_run: bool) -> Value {
    let mut value = json!(report);
    value["changed"] = json!(changed);
    value["dry_run"] = json!(dry_run);
    value
}

fn summary(report: &HtpasswdReport, dry_run: bool) -> String {
    let count = |number: usize, noun: &str| match number {
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    };
    let added = match (report.added.len(), dry_run) {
        (0, _) => "Nothing changed.".to_owned(),
        (users, true) => format!("Would add {}.", count(users, "user")),
        (users, false) => format!("Added {}.", count(users, "user")),
    };
    match report.skipped.len() {
        0 => added,
        lines => format!("{added} Left out {}.", count(lines, "line")),
    }
}
