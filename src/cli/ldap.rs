//! `ldap test`.

use super::{Exit, Failure};

#[derive(clap::Args)]
pub struct Ldap {}

impl Ldap {
    pub async fn run(self) -> Result<Exit, Failure> {
        Err(Failure::usage("this backend is not built in"))
    }
}
