//! One edit: lock, read what it depends on, plan, write, read back, log, commit.

use std::sync::Arc;

use super::{
    failure::{Cause, Failure, Outcome},
    flush::flush,
    journal::Head,
    link::Link,
    mirror::Mirror,
    reading::off_thread,
    scope,
    table::{Keys, Kind},
    writes::{Stored, Writes},
};
use crate::{
    backend::Applied,
    policy::{Change, Edit, Refusal, Terms},
};

pub async fn attempt(
    link: &mut Link,
    mirror: &mut Mirror,
    edit: &Edit,
    terms: &Terms,
) -> Outcome<Result<Applied, Refusal>> {
    let head = Head::lock(link).await?;
    mirror.catch_up(link, Some(head)).await?;
    if let Edit::Import(_) = edit {
        mirror.scan(link, Some(head)).await?;
    }
    let mut unread = scope::of_edit(link, &mirror.policy, edit).await?;
    unread.extend(terms.unchanged_users.iter().map(|(name, _)| (Kind::User, name.clone())));
    let (mut keys, mut stored, mut planned) = (Keys::new(), Stored::default(), None::<Applied>);
    // A plan may reach further keys, and what is stored under those may change the plan.
    let applied = loop {
        unread = mirror.with_all_spellings(unread);
        mirror.check(link, &unread, &mut |table, row| stored.add(table, row)).await?;
        keys.append(&mut unread);
        let applied = match planned.filter(|plan| Arc::ptr_eq(&plan.before, &mirror.policy)) {
            Some(applied) => applied,
            None => {
                let (policy, edit, terms) = (mirror.policy.clone(), edit.clone(), terms.clone());
                match off_thread(move || Applied::plan(policy, &edit, &terms)).await? {
                    Ok(applied) => applied,
                    Err(refusal) => {
                        mirror.commit_news(link, mirror.with_news(head)).await?;
                        return Ok(Err(refusal));
                    }
                }
            }
        };
        let is_unread = |key: &_| !keys.contains(key);
        unread.extend(applied.changes.iter().map(scope::of_change).filter(is_unread));
        if unread.is_empty() {
            let writes = Writes::plan(&stored, mirror.spellings(), edit, &applied.changes)?;
            unread.extend(writes.parents().into_iter().filter(is_unread));
            if unread.is_empty() {
                flush(link, &writes).await?;
                drop(writes);
                break applied;
            }
        }
        planned = Some(applied);
    };

    // A collation, a character set or a cascade can make of a write something else than was meant.
    let written = mirror.read(link, &keys, &mut |_, _| {}).await?;
    if let Some(change) = written.changes_from(&applied.after, &keys).first() {
        return Err(mangled(change));
    }
    // Even an edit that changes nothing here is logged, as another daemon may be behind.
    mirror.commit_edit(link, head, &keys, written, applied.after.clone()).await?;
    Ok(Ok(applied))
}

fn mangled(change: &Change) -> Failure {
    let (kind, name) = scope::of_change(change);
    let kind = format!("{kind:?}").to_lowercase();
    let message = format!(
        "the database would alter the {kind} {name:?} in another way than asked, so nothing was \
         changed: its tables cannot hold a name as it is, or take two names that differ in case, \
         accents or trailing spaces for one; remove the grants and memberships of the other name \
         first"
    );
    Failure::new(Cause::DoesNotFit, message)
}

/// When the reply to a commit is lost, there is no telling whether it happened.
pub fn in_doubt(failure: Failure) -> Failure {
    match failure.cause {
        Cause::Lost | Cause::Other => Failure::other(format!(
            "{}; the edit is applied whole or not at all, and is safe to repeat",
            failure.message
        )),
        _ => failure,
    }
}
