//! What an edit would do, for someone to confirm before it is made.

use super::{Error, RequestContext, removed::Removed};
use crate::{
    policy::{AccessChange, Change, Edit, RuleSet, access_changes},
    store::Applied,
};

const LISTED_CHANGES: usize = 20;

pub struct Preview {
    /// It gives a package rules or takes them away, or changes what all users can do with one.
    pub opens_or_closes: bool,
    /// The first few.
    pub access: Vec<AccessChange>,
    pub has_more_access: bool,
    /// How many grants, memberships, ownerships, tokens and publishers go, in that order.
    pub removed: [usize; 5],
    pub warnings: Vec<String>,
}

impl RequestContext<'_> {
    /// For an edit that [`Admin`](super::Admin) or [`Owner`](super::Owner) has found the requester
    /// may make.
    pub(super) async fn preview_as_authorized(&self, edit: Edit) -> Result<Preview, Error> {
        let edit = self.with_directory_spellings(edit).await?;
        let preconditions = self.service.preconditions(Some(self), &edit);
        let (before, planned) = (self.snapshot.policy.clone(), edit.clone());
        let (lists, accounts) = (self.snapshot.lists.clone(), self.service.edit_context().accounts);
        let (applied, mut access) = super::admin::off_thread(move || {
            let applied = Applied::plan(before, &planned, &preconditions)?;
            let changes = access_changes(
                &lists,
                [&applied.before, &applied.after],
                &applied.changes,
                accounts,
            );
            // Automatic groups sort after users, so those of one package are all looked at.
            let mut access: Vec<_> = changes.take(100_000).collect();
            access.sort_by_key(|change| !change.who.reaches_every_user());
            Ok((applied, access))
        })
        .await?;
        let opens_or_closes = access.first().is_some_and(|change| change.who.reaches_every_user())
            || applied.changes.iter().any(|change| {
                let Change::Rules(pattern, new) = change else { return false };
                let is_closed = |rules: Option<&RuleSet>| rules.map(RuleSet::is_closed);
                is_closed(applied.before.rules(pattern)) != Some(false)
                    || is_closed(new.as_ref()) != Some(false)
            });
        let has_more_access = access.len() > LISTED_CHANGES;
        access.truncate(LISTED_CHANGES);
        let Removed { grants, memberships, owners, tokens, publishers, .. } = Removed::by(&applied);
        let removed =
            [grants.len(), memberships.len(), owners.len(), tokens.len(), publishers.len()];
        let warnings = [applied.warnings.clone(), self.effects(&edit, &applied).await].concat();
        Ok(Preview { opens_or_closes, access, has_more_access, removed, warnings })
    }
}
