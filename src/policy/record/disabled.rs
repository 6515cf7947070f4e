//! Users who keep their grants, and may not log in.

use serde::{Deserialize, Serialize};

use super::Record;
use crate::policy::Name;

/// Stored under the name of a user in the store or in a directory.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Disabled {}

impl Record for Disabled {
    type Key = Name;
    const KIND: &'static str = "disabled";
    const FORMAT: u32 = 2;
    const STRICTEST: Option<Self> = Some(Self {});
}
