//! `validate`.

use std::path::PathBuf;

use serde_json::json;

use super::{CommandError, Exit, output::Format};
use crate::{
    app::Configuration,
    config::{Files, Finding, Origin},
};

#[derive(clap::Args)]
pub struct Validate {
    /// A PyPICloud INI file
    #[arg(short, long, env = "PKGAUTH_CONFIG", value_name = "FILE")]
    config: PathBuf,
    /// Exit 1 if there is any warning or difference
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    format: Format,
}

impl Validate {
    pub fn run(self) -> Result<Exit, CommandError> {
        let Configuration { settings, policy, findings, .. } =
            Configuration::load(Some(&self.config), &mut Files::default())?;
        let kind = |finding: &Finding| if finding.differs { "differs" } else { "warning" };
        let mut lines: Vec<_> =
            findings.iter().map(|f| format!("{}: {}", kind(f), f.problem)).collect();
        let sizes = policy.map(|policy| {
            [policy.users().len(), policy.groups().len(), policy.all_rules().count()]
        });
        let content = match sizes {
            Some([users, groups, packages]) => {
                format!("; users: {users}, groups: {groups}, packages with rules: {packages}")
            }
            None => ", which was not contacted".to_owned(),
        };
        let differences = findings.iter().filter(|finding| finding.differs).count();
        lines.push(format!(
            "Valid. Backend: {}{content}. Warnings: {}. Differences from PyPICloud: {differences}.",
            settings.backend,
            findings.len() - differences,
        ));
        let objects = findings.iter().map(|finding| {
            let problem = &finding.problem;
            let (source, line) = match &problem.origin {
                Origin::Line(file, line) => (file.display().to_string(), Some(line)),
                other => (other.to_string(), None),
            };
            json!({"kind": kind(finding), "source": source, "line": line, "key": problem.key, "message": problem.message})
        });
        let report = json!({"backend": settings.backend, "findings": objects.collect::<Vec<_>>()});
        self.format.show(&report, lines.join("\n"))?;
        Ok(if self.strict && !findings.is_empty() { Exit::Refused } else { Exit::Success })
    }
}
