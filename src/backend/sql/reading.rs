//! Turns rows into policy: all of it, or the part under some keys.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use foldhash::HashSet;

use super::{
    failure::{Failure, Outcome},
    link::Link,
    sums::Sums,
    table::{self, ALLOW_REGISTER, Keys, Kind, Row, Rows, Table},
};
use crate::policy::{Change, Name, Naming, Policy, PolicyBuilder, Rights, Token, User};

/// For each normalised pattern, the other spellings that rows have.
pub type Spellings = BTreeMap<Name, BTreeSet<String>>;

pub struct Reading {
    pub policy: Policy,
    pub sums: Sums,
    pub spellings: Spellings,
    pub warnings: Vec<String>,
}

impl Reading {
    /// `also` sees each row.
    pub async fn take(
        link: &mut Link,
        naming: Naming,
        has_own_tables: bool,
        keys: Option<&Keys>,
        also: Rows<'_>,
    ) -> Outcome<Self> {
        let mut decoder = Decoder { builder: PolicyBuilder::new(naming), ..Decoder::default() };
        let mut sums = Sums::default();
        table::read(link, has_own_tables, keys, &mut |table, row| {
            sums.add(table, row);
            decoder.add(table, row);
            also(table, row);
        })
        .await?;
        let Decoder { builder, mut warnings, .. } = decoder;
        warnings.extend(builder.warnings());
        let spellings = builder.spellings().clone();
        let policy = match keys {
            Some(_) => builder.build(),
            None => off_thread(|| builder.build()).await?,
        };
        Ok(Self { policy, sums, spellings, warnings })
    }

    /// What makes `old` agree with this reading on the keys that it was taken for.
    pub fn changes_from(&self, old: &Policy, keys: &Keys) -> Vec<Change> {
        let (new, mut changes) = (&self.policy, Vec::new());
        for (kind, name) in keys {
            let change = match kind {
                Kind::User => {
                    changes.extend(old.membership_changes(new, name));
                    differ(old.user(name), new.user(name))
                        .map(|user| Change::User(name.clone(), user))
                }
                Kind::Group => {
                    let exists = new.groups().contains(name);
                    let change = Change::Group { name: name.clone(), exists };
                    (exists != old.groups().contains(name)).then_some(change)
                }
                Kind::Package => differ(old.rules(name), new.rules(name))
                    .map(|rules| Change::Rules(name.clone(), rules)),
                Kind::Token => hex::FromHex::from_hex(&**name).ok().and_then(|digest| {
                    let token: Option<Arc<Token>> = differ(old.token(&digest), new.token(&digest))?;
                    Some(Change::Token(digest, token))
                }),
                Kind::Signup => differ(old.signups().get(name), new.signups().get(name))
                    .map(|issued| Change::Signup(name.clone(), issued)),
                Kind::Setting => (old.allow_register() != new.allow_register())
                    .then_some(Change::Registration(new.allow_register())),
            };
            changes.extend(change);
        }
        changes
    }
}

/// The new value, if it is another.
fn differ<T: PartialEq + Clone>(old: Option<&T>, new: Option<&T>) -> Option<Option<T>> {
    (old != new).then(|| new.cloned())
}

/// Keeps work that grows with the policy off the threads that answer requests.
pub async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Outcome<T> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Failure::other("the store was interrupted"))
}

#[derive(Default)]
struct Decoder {
    builder: PolicyBuilder,
    placeholders: HashSet<String>,
    warnings: Vec<String>,
}

impl Decoder {
    fn add(&mut self, table: Table, [name, second, letters]: Row<'_>) {
        let builder = &mut self.builder;
        let rights = || Rights::new(letters.contains('r'), letters.contains('w'));
        match table {
            Table::Users => {
                let (admin, pending) = (letters.contains('a'), letters.contains('p'));
                builder.user(name, User { password: second.into(), admin, pending });
            }
            Table::Placeholders => self.placeholders.extend([name.to_owned()]),
            Table::Groups if self.placeholders.contains(name) => {}
            Table::Groups => builder.group(name),
            Table::Members => builder.membership(second, name),
            Table::UserGrants => builder.grant_user(name, second, rights()),
            Table::GroupGrants => builder.grant_group(name, second, rights()),
            Table::Tokens => match serde_json::from_str::<Token>(second) {
                Ok(token) if hex::encode(token.digest) == name => builder.token(token),
                _ => self.warnings.push("a damaged row of pkgauth_tokens is ignored".into()),
            },
            // A damaged record must not let a sign-up token be used again.
            Table::Signups => builder.signup(name, second.parse().unwrap_or(u64::MAX)),
            Table::Settings => builder.allow_register(name == ALLOW_REGISTER && second == "true"),
        }
    }
}
