//! Who can reach a package, and what a user can reach.

use std::collections::BTreeSet;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Error, Page, PageRequest, RequestContext, SelfService, access::REMOTE_CONCURRENCY};
use crate::policy::{Access, Identity, Name, Policy, Refusal, Rights, RuleSet, Subject};

pub struct PackageAccess {
    /// Users; and the groups whose members cannot all be listed.
    pub page: Page<(Subject, Access)>,
    /// Which rules govern.
    pub notes: Vec<String>,
    /// Whom the list may lack.
    pub directory_note: Option<&'static str>,
}

pub struct UserAccess {
    /// By package or namespace. `None`, which comes first, is any package that no rules govern.
    pub page: Page<(Option<Name>, Access)>,
    pub notes: Vec<String>,
}

impl RequestContext<'_> {
    pub(super) async fn package_access(
        &self,
        package: &str,
        page: &PageRequest,
    ) -> Result<PackageAccess, Error> {
        let (snapshot, lists) = (&self.snapshot, &self.snapshot.lists);
        let pattern = snapshot.policy.naming().pattern(package);
        let pattern = pattern.map_err(Refusal::invalid("package"))?;
        snapshot.require_source()?;
        let governing = self.service.rules.governing(snapshot, &pattern).await?;
        let governing = governing.as_ref().map(|(pattern, rules)| (&**pattern, rules));
        let policy = self.whole_policy().await?;
        let candidates = self.candidates(&policy, governing.map(|(_, rules)| rules));

        // Paged before the look-ups, so that a page costs a bounded number of them.
        let Page { items, next_token } =
            page.select(&candidates, |who| [who.kind(), who.name(), ""])?;
        let access = async |who: Subject| {
            let identity = match &who {
                Subject::Group(name) => Identity::only_in(name),
                Subject::User(name) => match self.service.users.find(&snapshot.policy, name).await?
                {
                    // A grant to another spelling of their name does not reach them.
                    Some(found) if found.identity.name == *name => Some(found.identity),
                    _ => return Ok(None),
                },
            };
            let access = Access::of(lists, identity.as_ref(), governing);
            Ok::<_, Error>((access.rights() != Rights::NONE).then_some((who, access)))
        };
        let lookups: Vec<_> = items.into_iter().cloned().map(access).collect();
        let found: Vec<_> =
            stream::iter(lookups).buffered(REMOTE_CONCURRENCY).try_collect().await?;

        let is_first = page.token.is_empty();
        let notes = if is_first { self.unlisted_rules(&pattern, governing) } else { Vec::new() };
        let directory_note = (is_first && self.service.users.has_directory()).then_some(
            "the directory cannot list all its members and admins, so only the users that pkgauth \
             knows of are shown; any member of a group shown has access too, and so has any of \
             the directory's admins",
        );
        let items = found.into_iter().flatten().collect();
        Ok(PackageAccess { page: Page { items, next_token }, notes, directory_note })
    }

    /// All who may have access, as far as they can be named.
    fn candidates(&self, policy: &Policy, rules: Option<&RuleSet>) -> BTreeSet<Subject> {
        let (members, has_directory) = (policy.members(), self.service.users.has_directory());
        let user = |name: &Name| Subject::User(name.clone());
        let mut candidates: BTreeSet<_> = policy.admins().map(user).collect();
        for grantee in self.snapshot.lists.grantees(rules) {
            if let Subject::Group(group) = &grantee {
                if Subject::reaches_every_user(&grantee) {
                    candidates.extend(policy.users().map(|(name, _)| user(name)));
                } else {
                    candidates.extend(members.get(group).into_iter().flatten().copied().map(user));
                    if !has_directory {
                        continue;
                    }
                }
            }
            candidates.insert(grantee);
        }
        candidates
    }
}

impl SelfService<'_> {
    /// The acting user's own access or, for an admin, anyone's.
    pub async fn access(&self, username: &str, page: &PageRequest) -> Result<UserAccess, Error> {
        let (context, name) = (&self.context, self.whose(username)?);
        let (users, stored) = (&context.service.users, &context.snapshot.policy);
        let policy = context.whole_policy().await?;
        let Some(account) = users.find(stored, &name).await? else {
            let why = match stored.user(&name) {
                _ if users.is_disabled(stored, &name) => "is disabled",
                Some(user) if user.pending => "is waiting for approval",
                _ => return Err(Refusal::NoSuchUser(name).into()),
            };
            let notes = vec![format!("{name:?} {why}, and so can reach nothing")];
            return Ok(UserAccess {
                page: Page { items: Vec::new(), next_token: String::new() },
                notes,
            });
        };
        let (identity, lists) = (&account.identity, &context.snapshot.lists);
        let access = |governing: Option<(&Name, &RuleSet)>| {
            Access::of(lists, Some(identity), governing.map(|(pattern, rules)| (&**pattern, rules)))
        };
        let valid =
            policy.all_rules().filter(|(pattern, _)| policy.naming().pattern(pattern).is_ok());
        let reached = valid.map(Some).chain([None]).filter(|rules| !access(*rules).0.is_empty());
        let page_of_rules =
            page.select(reached, |rules| [rules.map_or("", |(pattern, _)| pattern), "", ""])?;

        let mut notes = Vec::new();
        let owned: BTreeSet<_> =
            stored.owned_by(identity).map(|name| format!("{name:?}")).collect();
        if page.token.is_empty() && !owned.is_empty() {
            let owned = super::effects::list(owned);
            notes.push(format!("{name:?} can also change the grants of {owned}, as an owner"));
        }
        if page.token.is_empty() && !context.service.rules.is_in_memory() {
            notes.push("only the rules that the remote server lists are shown".into());
        }
        let row = |rules: Option<(&Name, _)>| (rules.map(|(name, _)| name.clone()), access(rules));
        Ok(UserAccess { page: page_of_rules.map(row), notes })
    }
}
