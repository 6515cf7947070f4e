//! Spending the invitations to a username.

use super::{Draft, Refusal};
use crate::policy::{Name, SpentInvitations, User, check_account_name};

impl Draft {
    pub(super) fn redeem(&mut self, name: &Name, user: User, issued: u64) -> Result<(), Refusal> {
        if issued < self.policy.first_unspent_invitation(name) {
            return Err(Refusal::SignupSpent);
        }
        self.create_user(name, user)?;
        self.spend_invitations_until(name, issued);
        Ok(())
    }

    /// Spends every invitation that has been issued for a name.
    pub(super) fn spend_invitations(&mut self, name: &Name) {
        // Without a signing key there are none, and nobody is invited under an invalid name.
        let Some(clock) = self.context.invitations else { return };
        if check_account_name(name).is_ok() {
            self.policy.records.spent_invitations.remove_where(|_, at| at.0 < clock.expired_before);
            // One that was issued in the same second as a spent one is dated a second later.
            let newest = clock.now.max(self.policy.first_unspent_invitation(name));
            self.spend_invitations_until(name, newest);
        }
    }

    pub(super) fn spend_invitations_until(&mut self, name: &Name, issued: u64) {
        if issued >= self.policy.first_unspent_invitation(name) {
            self.policy.records.spent_invitations.insert(name.clone(), SpentInvitations(issued));
        }
    }
}
