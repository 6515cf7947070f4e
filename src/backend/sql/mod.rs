//! The SQL store, on PyPICloud's own tables.

use super::Store;
use crate::{config::sql::SqlSettings, policy::Naming};

/// Contacts nothing. An error is about the settings.
pub async fn open(_settings: SqlSettings, _naming: Naming) -> Result<Box<dyn Store>, String> {
    Err("this backend is not built in".into())
}
