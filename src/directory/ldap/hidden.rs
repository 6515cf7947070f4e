//! Finds the attributes that the service account cannot read, for `pkgauth ldap test`.
//!
//! A search leaves such an attribute out, just as if the entry did not have it.

use super::{
    Client,
    entry::{Entry, Query},
    error::DirectoryError,
    pool::IsForbidden,
    status,
    users::unique_id,
};

/// Every user in Active Directory has these. A global catalog does not hold the second.
const ACTIVE_DIRECTORY: [&str; 2] = ["userAccountControl", "accountExpires"];

impl Client {
    pub(super) async fn warnings_about(
        &self,
        entry: &Entry,
    ) -> Result<Vec<DirectoryError>, DirectoryError> {
        let mut warnings = Vec::new();
        let mut warn =
            |message: String| warnings.push(DirectoryError::new("auth.ldap.service_dn", message));
        if unique_id(entry).is_none() {
            warn("cannot read entryUUID or objectGUID, so a later entry with this DN would inherit the user's tokens".into());
        }
        let samples = status::ATTRIBUTES.map(|(name, meaning)| (name, meaning.sample()));
        let mut hidden = self.hidden_among(entry, &samples).await?;
        if has(entry, "objectGUID") || ACTIVE_DIRECTORY.iter().any(|name| has(entry, name)) {
            hidden.extend(ACTIVE_DIRECTORY.into_iter().filter(|name| !has(entry, name)));
        }
        hidden.sort_unstable();
        hidden.dedup();
        if !hidden.is_empty() {
            warn(format!(
                "cannot read {}, so the tokens of a disabled or expired user would go on working; \
                 grant read access, and do not use a global catalog",
                hidden.join(", ")
            ));
        }
        let group_field = self.groups.as_ref().and_then(|groups| groups.field.as_deref());
        let fields = group_field.into_iter().chain(self.admins.field.as_deref());
        let samples: Vec<_> = fields.map(|field| (field, entry.dn.as_str())).collect();
        for field in self.hidden_among(entry, &samples).await? {
            warn(format!("cannot read {field}, so the user would lack the rights that it gives"));
        }
        Ok(warnings)
    }

    /// Each attribute comes with a value that is valid for it.
    async fn hidden_among<'a>(
        &self,
        entry: &Entry,
        attributes: &[(&'a str, &str)],
    ) -> Result<Vec<&'a str>, DirectoryError> {
        let dn = entry.dn.as_str();
        // Some servers forbid every comparison, which says nothing about one attribute.
        let control = IsForbidden { dn, attribute: "objectClass", value: "top" };
        let can_compare = self.servers.run(entry.referred_to, control).await == Ok(false);
        let mut hidden = Vec::new();
        for &(attribute, value) in attributes.iter().filter(|(name, _)| !has(entry, name)) {
            let forbidden = can_compare
                && self
                    .servers
                    .run(entry.referred_to, IsForbidden { dn, attribute, value })
                    .await?;
            // An attribute may also be open to filters, but not to reading.
            let filter = format!("({attribute}=*)");
            let matches =
                self.servers.run(entry.referred_to, Query::at(dn, &filter, "auth.ldap.url"));
            if forbidden || matches.await.is_ok_and(|results| !results.entries.is_empty()) {
                hidden.push(attribute);
            }
        }
        Ok(hidden)
    }
}

fn has(entry: &Entry, attribute: &str) -> bool {
    entry.bytes(attribute).next().is_some()
}
