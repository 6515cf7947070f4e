//! Stores again the restrictions that an edit asks for, where only this daemon's memory has them.
//!
//! A restriction that has vanished from the tables stays in the policy (see `sync::holds`), so an
//! edit that asks for it seems to change nothing. Left unwritten, it would end at the next restart.

use super::super::{
    schema::table::{Key, Keys, Kind, key_of_change, record_of_key},
    sync::Mirror,
};
use crate::{
    policy::{Change, Edit, Import, Policy, RecordChange, RecordId, RecordKind},
    store::Applied,
};

pub fn add_to(applied: &mut Applied, edit: &Edit, mirror: &Mirror) {
    let mut asked: Keys = mirror.held().filter(|key| asks_for(edit, key)).cloned().collect();
    if asked.is_empty() {
        return;
    }
    for change in &applied.changes {
        asked.remove(&key_of_change(change));
    }
    applied.changes.extend(asked.iter().filter_map(|key| restriction(&applied.after, key)));
}

fn asks_for(edit: &Edit, key: &Key) -> bool {
    match edit {
        Edit::SetDisabled { name, disabled: true } => {
            record_of_key(key.0, &key.1)
                == Some(RecordId { kind: RecordKind::Disabled, key: name.clone() })
        }
        Edit::Import(Import { policy, .. }) | Edit::Replace(Import { policy, .. }) => {
            restriction(policy, key).is_some()
        }
        // Pruning closes every package that the file leaves out.
        Edit::Reconcile { wanted, prune } => {
            key.0 == Kind::Package && (*prune || wanted.rules(&key.1).is_some())
        }
        _ => false,
    }
}

/// The change that writes what the policy has under a held key.
fn restriction(policy: &Policy, (kind, name): &Key) -> Option<Change> {
    match record_of_key(*kind, name) {
        Some(id) => {
            let json = policy.records().json(&id)?;
            Some(Change::Record(RecordChange { id, json: Some(json) }))
        }
        None => Some(Change::Rules(name.clone(), Some(policy.rules(name)?.clone()))),
    }
}
