//! The records as JSON: the `pkgauth` key of a secret or dump, which PyPICloud passes over.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{
    DamagedRecordError, FIRST_FORMAT, RecordChange, RecordId, RecordKind, Records,
    UnknownFormatError, check_format,
};

#[derive(Debug, thiserror::Error)]
pub enum RecordsDocumentError {
    #[error("the \"pkgauth\" key has {0}")]
    Format(#[from] UnknownFormatError),
    #[error("under \"pkgauth\", {0}")]
    Damaged(#[from] DamagedRecordError),
    #[error("under \"pkgauth\", {0:?} has the wrong type")]
    WrongType(&'static str),
}

/// From a kind's name to its records by key.
type Kinds = BTreeMap<String, BTreeMap<String, Value>>;

/// Keeps what a later release has added, so that an edit by this one does not lose it.
#[derive(Clone, Serialize, Deserialize)]
pub struct RecordsDocument {
    format: i64,
    #[serde(flatten)]
    keys: Map<String, Value>,
}

impl Default for RecordsDocument {
    fn default() -> Self {
        Self { format: FIRST_FORMAT.into(), keys: Map::new() }
    }
}

impl RecordsDocument {
    /// `None` if there are no records.
    pub fn of(records: &Records) -> Option<Self> {
        Self::default().amend(&records.all(), records).ok().flatten()
    }

    pub fn read(&self) -> Result<Records, RecordsDocumentError> {
        check_format(self.format)?;
        let mut records = Records::default();
        for (kind, stored) in take_kinds(&mut self.keys.clone())? {
            // The format says that it is safe to pass over a kind that we do not know.
            let Some(kind) = RecordKind::named(&kind) else { continue };
            for (key, value) in stored {
                records.set_json(&RecordId { kind, key: key.into() }, Some(&value.to_string()))?;
            }
        }
        Ok(records)
    }

    /// The names of the keys, kinds and fields that [`Self::read`] passes over.
    pub fn unknown_keys(&self) -> BTreeSet<String> {
        let mut others = self.keys.clone();
        let kinds = take_kinds(&mut others).unwrap_or_default();
        let mut unknown: BTreeSet<_> = others.into_iter().map(|(key, _)| key).collect();
        for (name, stored) in kinds {
            let Some(kind) = RecordKind::named(&name) else {
                unknown.insert(name);
                continue;
            };
            for (key, value) in stored {
                let id = RecordId { kind, key: key.into() };
                let mut known = known_part(&value, &id).unwrap_or_default();
                unknown.extend(keep_unknown_fields(&mut known, &value, &id));
            }
        }
        unknown
    }

    /// This document with the changes that lead to `after`. `None` if nothing is left in it.
    pub fn amend<'a>(
        mut self,
        changes: impl IntoIterator<Item = &'a RecordChange>,
        after: &Records,
    ) -> Result<Option<Self>, RecordsDocumentError> {
        let mut kinds = take_kinds(&mut self.keys)?;
        for RecordChange { id, json } in changes {
            let stored = kinds.entry(id.kind.name().to_owned()).or_default();
            let old = stored.remove(&*id.key);
            if let Some(mut new) = json.as_ref().and_then(|json| serde_json::from_str(json).ok()) {
                keep_unknown_fields(&mut new, &old.unwrap_or_default(), id);
                stored.insert(id.key.to_string(), new);
            }
        }
        kinds.retain(|_, stored| !stored.is_empty());
        put_kinds(&mut self.keys, kinds);
        self.format = after.format().into();
        Ok((!self.keys.is_empty()).then_some(self))
    }
}

/// Brings the records of every layout into one. The first release keeps tokens and spent
/// invitations under keys of their own; all later kinds are under `records`.
fn take_kinds(keys: &mut Map<String, Value>) -> Result<Kinds, RecordsDocumentError> {
    fn take<T: serde::de::DeserializeOwned + Default>(
        keys: &mut Map<String, Value>,
        key: &'static str,
    ) -> Result<T, RecordsDocumentError> {
        let Some(value) = keys.shift_remove(key) else { return Ok(T::default()) };
        // serde's own message would quote the value.
        serde_json::from_value(value).map_err(|_| RecordsDocumentError::WrongType(key))
    }

    let mut kinds: Kinds = take(keys, "records")?;
    let digest = |token: &Value| token["sha256"].as_str().unwrap_or_default().to_lowercase();
    let tokens = take::<Vec<Value>>(keys, "tokens")?.into_iter();
    let tokens = tokens.map(|token| (digest(&token), token));
    kinds.insert(RecordKind::Token.name().into(), tokens.collect());
    kinds.insert(RecordKind::SpentInvitations.name().into(), take(keys, "signups")?);
    Ok(kinds)
}

/// The inverse of [`take_kinds`], so that the first release goes on finding its own kinds.
fn put_kinds(keys: &mut Map<String, Value>, mut kinds: Kinds) {
    if kinds.is_empty() {
        return;
    }
    let mut take = |kind: RecordKind| kinds.remove(kind.name()).unwrap_or_default();
    let mut tokens: Vec<Value> = take(RecordKind::Token).into_values().collect();
    tokens.sort_by_cached_key(|token| ["owner", "name"].map(|key| token[key].to_string()));
    keys.insert("tokens".into(), tokens.into());
    keys.insert("signups".into(), take(RecordKind::SpentInvitations).into_iter().collect());
    if !kinds.is_empty() {
        let kinds = kinds.into_iter().map(|(kind, stored)| (kind, Value::from_iter(stored)));
        keys.insert("records".into(), kinds.collect());
    }
}

/// A stored record as this release would write it.
fn known_part(stored: &Value, id: &RecordId) -> Option<Value> {
    let mut reread = Records::default();
    reread.set_json(id, Some(&stored.to_string())).ok()?;
    serde_json::from_str(&reread.json(id)?).ok()
}

/// Copies from `old` the fields that this release does not know, and returns their names. A field
/// that it knows and has left out stays out.
fn keep_unknown_fields(new: &mut Value, old: &Value, id: &RecordId) -> Vec<String> {
    fn copy(new: &mut Value, old: &Value, known: &Value, copied: &mut Vec<String>) {
        let (Value::Object(new), Value::Object(old)) = (new, old) else { return };
        for (field, old) in old {
            match (new.get_mut(field), known.get(field)) {
                (Some(new), Some(known)) => copy(new, old, known, copied),
                (None, None) if !old.is_null() => {
                    new.insert(field.clone(), old.clone());
                    copied.push(field.clone());
                }
                _ => {}
            }
        }
    }

    let mut copied = Vec::new();
    if let Some(known) = known_part(old, id) {
        copy(new, old, &known, &mut copied);
    }
    copied
}
