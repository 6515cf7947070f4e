//! `export` and `import`.

use std::{
    env,
    fs::{self, OpenOptions},
    io::{self, Write},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressFinish};
use serde_json::json;

use super::{CommandError, client::Client, htpasswd, output, store};
use crate::{
    api::grpc::pb,
    config::Environment,
    policy::{Naming, Policy, Tally},
    service::transfer::{self, ImportOptions, ImportReport},
    store::file::policy_lines,
    text,
};

/// More than the dump of an empty policy takes.
const EMPTY_DUMP_BYTES: usize = 1024;

#[derive(clap::Args)]
pub struct Place {
    /// Go straight to the store that this INI file names, rather than through a daemon
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Place {
    /// Settings in the environment count only if no daemon is named.
    pub async fn store(&self, client: &Client) -> Result<Option<store::Opened>, CommandError> {
        let inherited = env::var_os("PKGAUTH_CONFIG").map(PathBuf::from);
        let has_settings = inherited.is_some() || Environment::of_process().names_a_backend();
        if self.config.is_none() && (client.names_a_server() || !has_settings) {
            return Ok(None);
        }
        store::open(self.config.as_deref().or(inherited.as_deref())).await.map(Some)
    }
}

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    place: Place,
    /// Write this file, which only you can read; gzipped unless its name ends in .json
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    client: Client,
}

impl Export {
    pub async fn run(self) -> Result<(), CommandError> {
        let path = self.output.filter(|path| path != Path::new("-"));
        // `ppc-import -i` reads only gzip.
        let gzip =
            path.as_ref().is_some_and(|path| path.extension().is_none_or(|end| end != "json"));
        let dump = match self.place.store(&self.client).await? {
            Some(store) => transfer::write_dump(&*store.service.read_whole_policy().await?, gzip)?,
            None => {
                self.client
                    .admin()
                    .await?
                    .export(pb::ExportRequest { gzip })
                    .await?
                    .into_inner()
                    .dump
            }
        };
        if holds_nothing(&dump) {
            return Err(CommandError::usage(
                "the store is empty or missing, so no dump is written; check the settings, and the \
                 current folder if the database's path is relative",
            ));
        }
        let Some(path) = path else { return output::write(&dump) };
        save(&path, &dump).map_err(|error| {
            CommandError::usage(format!("cannot write {}: {error}", path.display()))
        })
    }
}

/// An empty store is far more often the wrong one than one that is worth a backup.
fn holds_nothing(dump: &[u8]) -> bool {
    dump.len() <= EMPTY_DUMP_BYTES
        && transfer::read_dump(dump.to_vec(), Naming::default())
            .is_ok_and(|dump| dump.content.policy == Policy::default())
}

/// A failure leaves the previous backup whole.
fn save(path: &Path, content: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if fs::metadata(&path).is_ok_and(|existing| !existing.is_file()) {
        return fs::write(path, content);
    }
    let draft = path.with_added_extension(format!("{:08x}.tmp", rand::random::<u32>()));
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
    let saved = file
        .write_all(content)
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&draft, path));
    if saved.is_err() {
        let _ = fs::remove_file(draft);
    }
    saved
}

#[derive(clap::Args)]
pub struct Import {
    #[command(flatten)]
    place: Place,
    /// The dump, plain or gzipped [default: standard input]
    #[arg(short, long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Add the users of this htpasswd file, and leave existing users as they are
    #[arg(long, value_name = "FILE", conflicts_with_all = ["input", "replace"])]
    htpasswd: Option<PathBuf>,
    /// Report what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Restore the dump exactly: also remove what it lacks, and set its passwords
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    client: Client,
}

impl Import {
    pub async fn run(self) -> Result<(), CommandError> {
        let store = self.place.store(&self.client).await?;
        if let Some(path) = &self.htpasswd {
            return htpasswd::import(path, store, &self.client, self.dry_run).await;
        }
        let dump = read_input(self.input.as_deref())?;
        let Some(store) = store else { return self.report(&self.through_daemon(dump).await?) };

        let progress = spinner("Reading the dump");
        let dump = transfer::read_dump(dump, store.naming)?;
        let policy = &dump.content.policy;
        if store.is_file {
            drop(progress);
            let lines = policy_lines(policy).map_err(CommandError::usage)?;
            let warnings = store.service.check_dump_for_config(&dump)?;
            output::warnings(&[warnings, lines.warnings].concat());
            return output::write(lines.text.as_bytes());
        }
        let (users, packages) = (policy.users().len(), policy.all_rules().count());
        progress.set_message(format!("Merging {users} users and {packages} packages"));
        let options = ImportOptions { dry_run: self.dry_run, replace: self.replace };
        let report = store.service.import(None, dump, options).await?;
        drop(progress);
        self.report(&report)
    }

    async fn through_daemon(&self, dump: Vec<u8>) -> Result<ImportReport, CommandError> {
        let mut admin = self.client.admin().await?;
        let _progress = spinner("Importing");
        let reply = admin
            .import(pb::ImportRequest { dump, dry_run: self.dry_run, replace: self.replace })
            .await?
            .into_inner();
        let [users, groups, memberships, grants, tokens, owners, disabled, publishers] = [
            reply.users,
            reply.groups,
            reply.memberships,
            reply.grants,
            reply.tokens,
            reply.owners,
            reply.disabled,
            reply.publishers,
        ]
        .map(|count| count.try_into().unwrap_or(0));
        let tally = Tally {
            users,
            groups,
            memberships,
            grants,
            tokens,
            owners,
            disabled,
            publishers,
            registration_changed: reply.registration_changed,
        };
        let pb::ImportResponse { changed, new_admins, warnings, .. } = reply;
        Ok(ImportReport { changed, tally, new_admins, warnings })
    }

    fn report(&self, report: &ImportReport) -> Result<(), CommandError> {
        output::warnings(&report.warnings);
        let Tally {
            users,
            groups,
            memberships,
            grants,
            tokens,
            owners,
            disabled,
            publishers,
            registration_changed,
        } = report.tally;
        let verb = match (self.dry_run, self.replace) {
            (true, false) => "Would add or change",
            (true, true) => "Would add, change or remove",
            (false, false) => "Added or changed",
            (false, true) => "Added, changed or removed",
        };
        let rare =
            [(owners, "lists of owners"), (disabled, "disabled users"), (publishers, "publishers")];
        let rare = rare.iter().filter(|(count, _)| *count > 0);
        let rare: String = rare.map(|(count, what)| format!(", {count} {what}")).collect();
        let switch = if registration_changed { ", and the registration switch" } else { "" };
        let mut text = match report.changed {
            true => format!(
                "{verb} {users} users, {groups} groups, {memberships} memberships, {grants} grants, {tokens} tokens{rare}{switch}."
            ),
            false if report.warnings.is_empty() => {
                "Nothing changed: the store already holds all of the dump.".to_owned()
            }
            false => "Nothing changed.".to_owned(),
        };
        if !report.new_admins.is_empty() {
            let label = if self.dry_run { "Would become admins" } else { "New admins" };
            let names: Vec<_> = report.new_admins.iter().map(|name| format!("{name:?}")).collect();
            text += &format!("\n{label}: {}.", names.join(", "));
        }
        let mut value = json!(report);
        value["dry_run"] = json!(self.dry_run);
        self.client.format.show(&value, text)?;
        self.client.check_changed(report.changed)
    }
}

/// Reads standard input if there is no path, or it is `-`.
pub fn read_input(path: Option<&Path>) -> Result<Vec<u8>, CommandError> {
    let (content, source) = match path.filter(|path| *path != Path::new("-")) {
        Some(path) => (text::read_file(path), path.display().to_string()),
        None => (text::read_limited(io::stdin()), "standard input".to_owned()),
    };
    content.map_err(|error| CommandError::usage(format!("cannot read {source}: {error}")))
}

/// Drawn only on a terminal, and cleared when dropped.
fn spinner(message: &'static str) -> ProgressBar {
    let spinner =
        ProgressBar::new_spinner().with_message(message).with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(Duration::from_millis(100));
    spinner
}
