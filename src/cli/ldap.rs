//! `ldap test`.

use std::{path::PathBuf, sync::Arc};

use serde_json::json;

use super::{
    CommandError, Exit,
    output::{self, Format},
    password,
};
use crate::{
    app::Configuration,
    backend::BackendHealth,
    config::{DirectorySettings, Files},
    directory::ldap::{Client, Finding, Step},
};

#[derive(clap::Args)]
pub struct Ldap {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Look a user up, with no daemon, and show each step
    Test(Test),
}

#[derive(clap::Args)]
struct Test {
    /// The name, as the user would type it
    user: String,
    /// A PyPICloud INI file
    #[arg(short, long, env = "PKGAUTH_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// Also log in, with the password on the first line of standard input
    #[arg(long)]
    password_stdin: bool,
    #[command(flatten)]
    format: Format,
}

impl Ldap {
    pub async fn run(self) -> Result<Exit, CommandError> {
        let Command::Test(test) = self.command;
        test.run().await
    }
}

impl Test {
    async fn run(self) -> Result<Exit, CommandError> {
        let Configuration { settings, findings, .. } =
            Configuration::load(self.config.as_deref(), &mut Files::default())?;
        let Some(DirectorySettings::Ldap(ldap)) = settings.directory else {
            return Err(CommandError::usage(
                "pypi.auth is not ldap; name the settings with --config",
            ));
        };
        for finding in findings.iter().filter(|finding| !finding.differs) {
            output::note(format!("warning: {}", finding.problem));
        }
        let password = self.password_stdin.then(password::from_stdin).transpose()?;
        let client = Client::new(*ldap, Arc::new(BackendHealth::new("ldap")))
            .map_err(CommandError::usage)?;

        let (mut exit, mut steps, mut written) = (Exit::Success, Vec::new(), Ok(()));
        let mut on_step = |Step { name, finding }| {
            let (result, detail, setting) = match finding {
                Finding::Passed(detail) => ("ok", detail, None),
                Finding::Warning(why) => ("warning", why.message, Some(why.setting)),
                Finding::Refused(why) => {
                    exit = Exit::Refused;
                    ("refused", why.message, Some(why.setting))
                }
                Finding::Failed(fault) => {
                    exit = Exit::Unavailable;
                    ("failed", fault.message, Some(fault.setting))
                }
            };
            if !self.format.json && written.is_ok() {
                // An entry's name could hold a terminal's escape sequences.
                let detail = detail.replace(char::is_control, "\u{FFFD}");
                let hint =
                    setting.map(|key| format!("\n{:18}look at {key}", "")).unwrap_or_default();
                written = output::line(format!("{name:9}{result:9}{detail}{hint}"));
            }
            steps.push(
                json!({"step": name, "result": result, "detail": detail, "look_at": setting}),
            );
        };
        client.diagnose(&self.user, password.as_deref(), &mut on_step).await;
        written?;
        if self.format.json {
            self.format.show(&steps.into(), "")?;
        }
        Ok(exit)
    }
}
