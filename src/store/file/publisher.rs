//! A publisher's line in a config file.

use super::write::escape;
use crate::{
    config::{ConfigError, Entry},
    policy::{Publisher, Records, dump::InvalidJsonError},
    text,
};

pub(super) const PUBLISHER_PREFIX: &str = "pkgauth.publisher.";

pub fn publisher_line(publisher: &Publisher) -> Result<String, serde_json::Error> {
    let (id, json) = (hex::encode(&publisher.key()[..8]), serde_json::to_string(publisher)?);
    Ok(format!("{PUBLISHER_PREFIX}{id} = {}", escape(&text::printable_json(&json))))
}

pub(super) fn read_publisher(entry: &Entry) -> Result<Publisher, ConfigError> {
    let publisher: Publisher = serde_json::from_str(&entry.value).map_err(|error| {
        let error = InvalidJsonError::from(error);
        entry.problem(format!("is not a line that `pkgauth publisher line` printed: {error}"))
    })?;
    publisher.claims.check(None).map_err(|problem| entry.problem(problem))?;
    Ok(publisher)
}

pub(super) fn add_publisher(entry: &Entry, records: &mut Records) -> Result<(), ConfigError> {
    let publisher = read_publisher(entry)?;
    if records.publishers.get(&publisher.key()).is_some() {
        return Err(entry.problem("has the same owner and name as another publisher; keep one"));
    }
    records.publishers.insert(publisher.key(), publisher);
    Ok(())
}
