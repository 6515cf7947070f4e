//! What `serve` runs on when it is given no settings: a folder with a SQLite policy.

use std::{
    fs::{DirBuilder, File, OpenOptions},
    io::{self, ErrorKind, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
};

use rand::distr::{Alphanumeric, SampleString};

use super::{Address, StartError};
use crate::{
    service::{Error, Service},
    store::Load,
    text,
};

const ADMIN: &str = "admin";
const CONFIG_FILE: &str = "pkgauth.ini";
const PASSWORD_FILE: &str = "admin-password";
const CONFIG: &str = "\
# The settings of `pkgauth serve` when it is given no --config. Edit them freely.
pypi.auth = sql
auth.db.url = sqlite:///%(here)s/pkgauth.db
auth.signing_key_file = signing-key

# Who may read and publish a package that has no rules of its own.
pypi.default_read = authenticated
pypi.default_write =
";

pub struct DataDir(pub PathBuf);

impl DataDir {
    /// Creates whatever is missing, and returns the config file.
    pub fn prepare(&self) -> Result<PathBuf, StartError> {
        let created = DirBuilder::new().recursive(true).mode(0o700).create(&self.0);
        created
            .and_then(|()| self.create_once("signing-key", &random_secret(0)))
            .and_then(|_| self.create_once("pkgauth.db", ""))
            .and_then(|_| self.create_once(CONFIG_FILE, CONFIG))
            .map_err(|error| self.unusable(&error))
    }

    /// Makes the first admin if there is none, and returns the commands to try.
    pub async fn welcome(
        &self,
        service: &Service,
        address: &Address,
        pages_url: Option<&str>,
    ) -> Result<Option<String>, StartError> {
        let failed =
            |error: Error| StartError::System(format!("cannot make the first admin: {error}"));
        if service.policy.require_editable().is_err() || service.users.has_directory() {
            return Ok(None);
        }
        service.policy.refresh(Load::IfChanged).await.map_err(|error| failed(error.into()))?;
        if service.policy.last().policy.admins().next().is_some() {
            return Ok(None);
        }
        // The file comes first, so that a crash cannot leave an admin whose password is lost.
        let path = self
            .create_once(PASSWORD_FILE, &random_secret(service.min_password_length))
            .map_err(|error| self.unusable(&error))?;
        let password = std::fs::read_to_string(&path).map_err(|error| self.unusable(&error))?;
        service.bootstrap(ADMIN, text::without_line_end(&password)).await.map_err(failed)?;
        let path = std::path::absolute(&path).unwrap_or(path);
        let (server, file) =
            (shell_word(&address.to_string()), shell_word(&path.to_string_lossy()));
        let pages = pages_url.map(|url| format!("Log in at {url}\n")).unwrap_or_default();
        Ok(Some(format!(
            "Made the admin `{ADMIN}`, whose password is in {file}.\n{pages}In another terminal, try:\n\n  \
             export PKGAUTH_SERVER={server} PKGAUTH_USERNAME={ADMIN} PKGAUTH_PASSWORD_FILE={file}\n  \
             pkgauth user list\n"
        )))
    }

    /// The file appears whole or not at all, and only its owner can read it.
    fn create_once(&self, name: &str, content: &str) -> io::Result<PathBuf> {
        let path = self.0.join(name);
        if !path.exists() {
            let draft = self.0.join(format!(".{name}.{:08x}", rand::random::<u32>()));
            let linked =
                write_private(&draft, content).and_then(|()| std::fs::hard_link(&draft, &path));
            let _ = std::fs::remove_file(draft);
            match linked {
                Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
                _ => File::open(&self.0)?.sync_all()?,
            }
        }
        Ok(path)
    }

    fn unusable(&self, error: &io::Error) -> StartError {
        StartError::Usage(format!(
            "cannot keep data in {}: {error}; give --data-dir or --config",
            self.0.display()
        ))
    }
}

fn write_private(path: &Path, content: &str) -> io::Result<()> {
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)?;
    file.write_all(content.as_bytes())?;
    file.sync_all()
}

fn random_secret(min_length: usize) -> String {
    Alphanumeric.sample_string(&mut rand::rng(), min_length.max(32)) + "\n"
}

fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-:".contains(c)) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
