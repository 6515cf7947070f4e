//! Imports the users of an htpasswd file.

pub use super::htpasswd_file::SkippedLine;
use super::{
    Error, RequestContext, Service,
    admin::off_thread,
    htpasswd_file::{HtpasswdFile, HtpasswdUser},
};
use crate::{
    credential::is_weak,
    policy::{Edit, Naming, Policy, PolicyBuilder, User},
    store::file::policy_lines,
};

#[derive(Debug, serde::Serialize)]
pub struct HtpasswdReport {
    /// In the file's order.
    pub added: Vec<String>,
    pub skipped: Vec<SkippedLine>,
    pub warnings: Vec<String>,
}

impl Service {
    /// Adds the users whom the store lacks, in one transaction, and alters no other.
    pub async fn import_htpasswd(
        &self,
        author: Option<&RequestContext<'_>>,
        bytes: Vec<u8>,
        dry_run: bool,
    ) -> Result<HtpasswdReport, Error> {
        self.policy.require_editable()?;
        let mut file = self.read_htpasswd(bytes).await?;
        let users = file.users.iter().map(|user| (user.name.clone(), user.hash.clone()));
        let edit = Edit::ImportUsers(users.collect());
        let applied = self.edit_or_plan(author, edit, dry_run).await?;
        skip_existing(&mut file, &applied.before);
        file.warnings.extend(applied.warnings);
        Ok(report(file, "pkgauth replaces at their first login, and PyPICloud cannot read"))
    }

    /// The same for the config backend: also returns the lines to add to the config file.
    pub async fn htpasswd_as_config(
        &self,
        bytes: Vec<u8>,
    ) -> Result<(HtpasswdReport, String), Error> {
        let mut file = self.read_htpasswd(bytes).await?;
        let policy = self.policy.current()?.policy.clone();
        skip_existing(&mut file, &policy);
        file.skip(|user| {
            let unwritable = config_line(user, policy.naming()).is_none();
            unwritable.then_some("the name cannot be written as a config line")
        });
        let lines = file.users.iter().filter_map(|user| config_line(user, policy.naming()));
        let lines = lines.collect();
        let advice = "a config file keeps until you replace it with `pkgauth hash-password`";
        Ok((report(file, advice), lines))
    }

    async fn read_htpasswd(&self, bytes: Vec<u8>) -> Result<HtpasswdFile, Error> {
        let mut file = off_thread(|| HtpasswdFile::read(bytes).map_err(Error::malformed)).await?;
        file.skip(|user| {
            self.users.is_in_directory(&user.name).then_some(
                "the name belongs to the directory; for a local account, add it to \
                 auth.ldap.local_users",
            )
        });
        Ok(file)
    }
}

fn skip_existing(file: &mut HtpasswdFile, policy: &Policy) {
    file.skip(|user| {
        Some(match policy.user(&user.name)?.pending {
            true => "a user of this name is waiting for approval, and stays as they are",
            false => "the user already exists, and stays as they are",
        })
    });
}

fn config_line(user: &HtpasswdUser, naming: Naming) -> Option<String> {
    let mut builder = PolicyBuilder::new(naming);
    builder.user(&user.name, User { password: user.hash.clone(), admin: false, pending: false });
    policy_lines(&builder.build()).ok().map(|lines| lines.text)
}

/// `fate` completes the sentence "a weak hash, which …".
fn report(file: HtpasswdFile, fate: &str) -> HtpasswdReport {
    let HtpasswdFile { users, skipped, mut warnings } = file;
    let weak = users.iter().filter(|user| is_weak(&user.hash)).count();
    if weak > 0 {
        let who = if weak == 1 { "1 user has".into() } else { format!("{weak} users have") };
        warnings.push(format!("{who} a weak $apr1$ or {{SHA}} hash, which {fate}"));
    }
    let added = users.iter().map(|user| user.name.to_string()).collect();
    HtpasswdReport { added, skipped, warnings }
}
