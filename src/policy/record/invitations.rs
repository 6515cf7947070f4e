//! Which invitations can no longer be redeemed.

use serde::{Deserialize, Serialize};

use super::Record;
use crate::policy::Name;

/// A username's sign-up tokens are spent if they were issued at or before this Unix time.
///
/// The record outlives the user, so that someone removed cannot sign up again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SpentInvitations(pub u64);

impl Record for SpentInvitations {
    type Key = Name;
    const KIND: &'static str = "signup";
    const STRICTEST: Option<Self> = Some(Self(u64::MAX));
}
