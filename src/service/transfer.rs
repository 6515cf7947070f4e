//! Export and import of dumps, and the other work that goes straight to a store.

use std::sync::Arc;

pub use super::dump_file::{Dump, read_dump, write_dump};
use super::{Error, RequestContext, Service, edits};
use crate::{
    policy::{Accounts, Edit, Policy, Tally},
    store::Load,
};

#[derive(Debug, Clone, Copy, Default)]
pub struct ImportOptions {
    pub dry_run: bool,
    /// Makes the policy exactly the dump's, where an import otherwise adds to it.
    pub replace: bool,
}

#[derive(Debug, serde::Serialize)]
pub struct ImportReport {
    pub changed: bool,
    #[serde(flatten)]
    pub tally: Tally,
    pub new_admins: Vec<String>,
    pub warnings: Vec<String>,
}

/// These need no login, because whoever runs them already has the store's credentials.
impl Service {
    /// The whole policy, read again from its source.
    pub async fn read_whole_policy(&self) -> Result<Arc<Policy>, Error> {
        self.policy.refresh(Load::Whole).await?;
        let snapshot = self.policy.current()?;
        // A command that names a store which does not exist has the wrong settings.
        snapshot.require_source().map_err(Error::malformed)?;
        Ok(self.rules.whole_policy(&snapshot).await?)
    }

    /// Makes the first admin, and says whether it did.
    pub async fn bootstrap(&self, name: &str, password: &str) -> Result<bool, Error> {
        // A start-up script goes on working with a password from before the minimum was raised.
        if self.check_password_length(password).is_err() && self.is_bootstrapped(name).await? {
            return Ok(false);
        }
        let password = self.hash_for(name, password).await?;
        let edit = Edit::Bootstrap { name: name.into(), password };
        Ok(!self.edit(None, edit).await?.changes.is_empty())
    }

    /// Gives an admin a new password, and returns warnings.
    pub async fn recover_admin(&self, name: &str, password: &str) -> Result<Vec<String>, Error> {
        let password = self.hash_for(name, password).await?;
        Ok(self.edit(None, Edit::RecoverAdmin { name: name.into(), password }).await?.warnings)
    }

    async fn is_bootstrapped(&self, name: &str) -> Result<bool, Error> {
        self.require_stored_user(name)?;
        let edit = Edit::Bootstrap { name: name.into(), password: "".into() };
        Ok(self.edit_or_plan(None, edit, true).await?.changes.is_empty())
    }

    pub async fn import(
        &self,
        author: Option<&RequestContext<'_>>,
        dump: Dump,
        options: ImportOptions,
    ) -> Result<ImportReport, Error> {
        self.policy.require_editable()?;
        let incoming = dump.content.policy.clone();
        let edit = if options.replace { Edit::Replace } else { Edit::Import }(dump.content);
        let applied = self.edit_or_plan(author, edit, options.dry_run).await?;
        let remarks = self.remarks_on_dump(&incoming, &applied.before);
        Ok(ImportReport {
            changed: !applied.changes.is_empty(),
            tally: applied.before.tally(&applied.changes),
            new_admins: edits::new_admins(&applied),
            warnings: [dump.warnings, remarks, applied.warnings].concat(),
        })
    }

    /// For a dump that is to be pasted into the config file: checks the limits, and returns the
    /// warnings.
    pub fn check_dump_for_config(&self, dump: &Dump) -> Result<Vec<String>, Error> {
        let policy = self.policy.current()?.policy.clone();
        policy.apply(&Edit::Import(dump.content.clone()), Accounts::Stored)?;
        Ok([dump.warnings.clone(), self.remarks_on_dump(&dump.content.policy, &policy)].concat())
    }
}
