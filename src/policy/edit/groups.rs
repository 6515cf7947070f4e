//! Edits to groups.

use std::sync::Arc;

use super::{Accounts, Draft, Refusal};
use crate::policy::{InvalidName, Name, Subject, check_new_name, is_automatic_group};

impl Draft {
    pub(super) fn create_group(&mut self, name: &Name) -> Result<(), Refusal> {
        check_new_name(name).map_err(Refusal::invalid("group"))?;
        if is_automatic_group(name) || matches!(&**name, "system.Everyone" | "system.Authenticated")
        {
            return Err(Refusal::invalid("group")(InvalidName::Reserved));
        }
        if Arc::make_mut(&mut self.policy.groups).insert(name.clone()) {
            self.forget_namesake_groups(|known| known == &**name);
        }
        Ok(())
    }

    pub(super) fn delete_group(&mut self, name: &Name) -> Result<(), Refusal> {
        if is_automatic_group(name) {
            return Err(Refusal::invalid("group")(InvalidName::Reserved));
        }
        let members = self.policy.memberships.iter().filter(|(_, groups)| groups.contains(name));
        for user in members.map(|(user, _)| user.clone()).collect::<Vec<_>>() {
            self.policy.set_member(name, &user, false);
        }
        Arc::make_mut(&mut self.policy.groups).remove(name);
        let is_it = |subject: &Subject| matches!(subject, Subject::Group(group) if group == name);
        self.remove_grants(is_it);
        self.remove_ownerships(is_it);
        Ok(())
    }

    /// Removes the grants and ownerships left over from earlier groups with these names.
    pub(super) fn forget_namesake_groups(&mut self, new: impl Fn(&str) -> bool) {
        // With a directory they may be the grants of its group of that name.
        if self.context.accounts == Accounts::Stored {
            let is_new = |subject: &Subject| matches!(subject, Subject::Group(name) if new(name));
            self.remove_grants(is_new);
            self.remove_ownerships(is_new);
        }
    }
}
