//! The shapes of the server's replies.

use std::collections::BTreeMap;

use serde::{Deserialize, de::IgnoredAny};

use super::http::Reply;
use crate::policy::Rights;

/// As in PyPICloud, a word other than `read` and `write` grants nothing.
#[derive(Clone, Copy, Deserialize)]
#[serde(from = "Vec<String>")]
pub struct Permissions(pub Rights);

impl From<Vec<String>> for Permissions {
    fn from(words: Vec<String>) -> Self {
        let has = |wanted| words.iter().any(|word| word == wanted);
        Self(Rights::new(has("read"), has("write")))
    }
}

/// The grants on one package, by user or by group.
pub type Grants = BTreeMap<String, Permissions>;

#[derive(Deserialize)]
pub struct PackageGrant {
    pub package: String,
    pub permissions: Permissions,
}

#[derive(Deserialize)]
pub struct UserData {
    pub username: String,
    pub admin: bool,
    /// Without this, serde would also take a list of two values for a user.
    #[serde(flatten)]
    _others: IgnoredAny,
}

impl Reply for bool {
    const SHAPE: &'static str = "true or false";
}

impl Reply for Vec<String> {
    const SHAPE: &'static str = "a list of names";
}

impl Reply for Grants {
    const SHAPE: &'static str = "an object from names to lists of permissions";
}

impl Reply for Vec<PackageGrant> {
    const SHAPE: &'static str = "a list of objects with \"package\" and \"permissions\"";
}

impl Reply for Vec<UserData> {
    const SHAPE: &'static str = "a list of objects with \"username\" and \"admin\"";
}

impl Reply for Option<UserData> {
    const SHAPE: &'static str = "null or an object with \"username\" and \"admin\"";
}
