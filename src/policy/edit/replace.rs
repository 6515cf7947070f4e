//! `import --replace`: makes the policy exactly that of a dump, except that spent invitations stay
//! spent.

use super::{Draft, Import, Refusal};

impl Draft {
    pub(super) fn replace(&mut self, import: &Import) -> Result<(), Refusal> {
        let (before, had_an_admin) = (self.policy.clone(), self.working_admins().next().is_some());
        self.policy = import.policy.clone();
        if !import.sets_registration {
            self.policy.allow_register = before.allow_register;
        }
        let is_empty = self.policy.users().len() == 0 && self.policy.all_rules().next().is_none();
        if is_empty || (had_an_admin && self.working_admins().next().is_none()) {
            return Err(Refusal::DumpLacksAdmin);
        }
        self.check_limits(&before)?;
        // An older dump must not let someone who has since been removed sign up again.
        for (name, issued) in before.records.spent_invitations.iter() {
            self.spend_invitations_until(name, issued.0);
        }
        for (pattern, _) in before.all_rules().filter(|(name, _)| self.policy.rules(name).is_none())
        {
            self.warnings.push(format!(
                "{pattern:?} has no rules in the dump, so its namespace's or the defaults apply"
            ));
        }
        for (name, _) in before.users().filter(|(name, _)| import.policy.user(name).is_none()) {
            self.spend_invitations(name);
            self.warnings.push(format!("the user {name:?} is not in the dump, and is removed"));
        }
        for (name, _) in before.records.disabled.iter() {
            let can_return = self.policy.user(name).is_some() || before.user(name).is_none();
            if can_return && !self.policy.is_disabled(name) {
                self.warnings.push(format!("{name:?} is not disabled in the dump, and is enabled"));
            }
        }
        for token in self.policy.tokens().filter(|token| before.token(&token.digest).is_none()) {
            let (name, owner) = (&token.name, &token.owner);
            self.warnings.push(format!("the token {name:?} of {owner:?} is brought back"));
        }
        for new in self.policy.publishers() {
            if before.publisher_like(new).is_none_or(|old| old.created_ms != new.created_ms) {
                let (name, owner) = (&new.name, &new.owner);
                self.warnings.push(format!("the publisher {name:?} of {owner:?} is brought back"));
            }
        }
        self.warnings.sort();
        Ok(())
    }
}
