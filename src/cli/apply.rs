//! `apply`.

use std::path::PathBuf;

use serde_json::json;

use super::{
    CommandError,
    access::ANY_OTHER_PACKAGE,
    client::Client,
    grant::kind_and_name,
    output,
    transfer::{Place, read_input},
};
use crate::{api::grpc::pb, policy::Rights, service::ApplyRequest};

#[derive(clap::Args)]
pub struct Apply {
    /// Groups, grants and owners, in the config backend's syntax; - for standard input
    #[arg(short, long, value_name = "FILE")]
    file: PathBuf,
    /// Also remove what the file lacks; a package that loses its grants stays closed
    #[arg(long)]
    prune: bool,
    /// Report each change and who gains or loses access by it, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    client: Client,
}

impl Apply {
    pub async fn run(self) -> Result<(), CommandError> {
        let Self { prune, dry_run, .. } = self;
        let file = read_input(Some(&self.file))?;
        let report: pb::ApplyResponse = match self.place.store(&self.client).await? {
            Some(store) => {
                store.service.apply(None, ApplyRequest { file, prune, dry_run }).await?.into()
            }
            None => {
                let request = pb::ApplyRequest { file, prune, dry_run };
                self.client.admin().await?.apply(request).await?.into_inner()
            }
        };
        output::warnings(&report.warnings);

        let (mut rows, mut effects) = (Vec::new(), Vec::new());
        for change in &report.access_changes {
            let (kind, name) = kind_and_name(change.subject.as_ref());
            let package =
                if change.package.is_empty() { ANY_OTHER_PACKAGE } else { &change.package };
            let gains = Rights::new(change.gains_read, change.gains_write).words();
            let loses = Rights::new(change.loses_read, change.loses_write).words();
            for (verb, rights) in [("gains", gains), ("loses", loses)] {
                if !rights.is_empty() {
                    effects.push(format!(
                        "{kind} {name} {verb} {} on {package}",
                        rights.join(" and ")
                    ));
                }
            }
            rows.push(json!({"package": package, "kind": kind, "name": name, "gains": gains, "loses": loses}));
        }
        let section = |title: &str, lines: &[String]| {
            lines.iter().fold(title.to_owned(), |text, line| text + "\n  " + line)
        };
        let text = match (report.changed, effects.is_empty()) {
            (false, _) => "Nothing changed: the store already matches the file.".to_owned(),
            (true, no_effect) => {
                let title = if dry_run { "Would change:" } else { "Changed:" };
                let access = if no_effect { "Nobody gains or loses access." } else { "Access:" };
                [section(title, &report.changes), section(access, &effects)].join("\n")
            }
        };
        let value = json!({
            "changed": report.changed,
            "dry_run": dry_run,
            "changes": report.changes,
            "access_changes": rows,
            "warnings": report.warnings,
        });
        self.client.format.show(&value, text)?;
        self.client.check_changed(report.changed)
    }
}
