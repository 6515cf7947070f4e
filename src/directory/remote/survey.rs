//! All that the server can list, and the names under which it keeps rules.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use futures_util::{StreamExt, stream};

use super::{
    RemoteServer,
    http::Reply,
    reply::{PackageGrant, UserData},
};
use crate::{
    backend::BackendError,
    config::remote::Endpoint,
    policy::{
        AUTHENTICATED, EVERYONE, Name, Naming, Policy, PolicyBuilder, Rights, User, is_namespace,
    },
};

/// Leaves most of the connections to decisions.
const REQUESTS_AT_ONCE: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SurveyScope {
    Whole,
    /// Only the grants under namespaces and other spellings, which take little memory.
    OtherNames,
}

pub struct Survey {
    /// As much as the scope covers, or the list that the server does not offer.
    pub policy: Result<Arc<Policy>, BackendError>,
    naming: Naming,
    /// For each normalised pattern, the server's other spellings of it.
    spellings: BTreeMap<Name, BTreeSet<String>>,
    namespaces: BTreeSet<Name>,
}

impl Survey {
    /// Takes the requests that PyPICloud's export does. The names in `earlier` are kept.
    pub async fn take(
        server: &RemoteServer,
        naming: Naming,
        scope: SurveyScope,
        earlier: Option<&Self>,
    ) -> Result<Self, BackendError> {
        let builder = PolicyBuilder::new(naming);
        let mut survey = SurveyBuilder { server, naming, scope, builder, missing_list: None };
        survey.list_users().await?;
        survey.list_groups().await?;
        let SurveyBuilder { builder, missing_list, .. } = survey;

        let mut spellings = builder.spellings().clone();
        let policy = builder.build();
        if missing_list.is_none()
            && policy == Policy::empty(naming)
            && (scope == SurveyScope::Whole || server.canaries.names().is_empty())
        {
            return server.http.report_implausible(
                "the remote server lists no users, groups or rules; check auth.backend_server, \
                 and the server's own data"
                    .into(),
            );
        }
        if scope == SurveyScope::Whole
            && missing_list.is_none()
            && policy.all_rules().next().is_none()
        {
            server.confirm_has_rules().await?;
        }
        let patterns = policy.all_rules().map(|(pattern, _)| pattern);
        let valid = |pattern: &&Name| is_namespace(pattern) && naming.pattern(pattern).is_ok();
        let mut namespaces: BTreeSet<Name> = patterns.filter(valid).cloned().collect();
        if let Some(earlier) = earlier {
            // A list that is missing or incomplete for a while must not open what it had closed.
            for (pattern, known) in &earlier.spellings {
                spellings.entry(pattern.clone()).or_default().extend(known.iter().cloned());
            }
            namespaces.extend(earlier.namespaces.iter().cloned());
        }
        let policy = missing_list.map_or_else(|| Ok(Arc::new(policy)), Err);
        Ok(Self { policy, naming, spellings, namespaces })
    }

    /// The other spellings of a normalised package that are worth asking for.
    ///
    /// The usual ones are always among them: a rule may be newer than the survey, or for someone
    /// whom the server does not list.
    pub fn other_spellings(&self, package: &str) -> Vec<String> {
        let mut spellings = self.spellings.get(package).cloned().unwrap_or_default();
        if self.naming == Naming::Pypi {
            let capitalised = self.policy.is_err().then(|| capitalise(package));
            for name in [package].into_iter().chain(capitalised.as_deref()) {
                spellings.extend(["-", "_", "."].map(|separator| name.replace('-', separator)));
            }
        }
        spellings.remove(package);
        spellings.into_iter().collect()
    }

    /// The namespaces that hold a normalised package, the longest first, each with its spellings.
    ///
    /// Only those that the server has listed: one that has none might take `*` for a wildcard.
    pub fn namespaces_of(&self, package: &str) -> Vec<(Name, Vec<String>)> {
        let holds = |pattern: &&Name| package.starts_with(pattern.trim_end_matches('*'));
        let with_spellings = |pattern: &Name| {
            let others = self.spellings.get(pattern).into_iter().flatten().cloned();
            (pattern.clone(), others.chain([pattern.to_string()]).collect())
        };
        let mut found: Vec<_> = self.namespaces.iter().filter(holds).map(with_spellings).collect();
        found.sort_by_key(|(pattern, _)| Reverse(pattern.len()));
        found
    }
}

/// `web-kit` as `Web-Kit`.
fn capitalise(package: &str) -> String {
    let mut name = String::with_capacity(package.len());
    for character in package.chars() {
        let first = name.is_empty() || name.ends_with('-');
        name.push(if first { character.to_ascii_uppercase() } else { character });
    }
    name
}

struct SurveyBuilder<'a> {
    server: &'a RemoteServer,
    naming: Naming,
    scope: SurveyScope,
    builder: PolicyBuilder,
    /// The first list that the server did not offer.
    missing_list: Option<BackendError>,
}

impl<'a> SurveyBuilder<'a> {
    async fn list_users(&mut self) -> Result<(), BackendError> {
        let endpoints = &self.server.endpoints;
        let mut users = Vec::new();
        for UserData { username, admin, .. } in self.list(&endpoints.user_data).await? {
            self.builder.user(&username, User { password: Arc::default(), admin, pending: false });
            users.push(username);
        }
        let add = self.adding(PolicyBuilder::grant_user);
        self.list_each(&endpoints.user_package_permissions, "username", &users, add).await
    }

    async fn list_groups(&mut self) -> Result<(), BackendError> {
        let endpoints = &self.server.endpoints;
        let add = self.adding(PolicyBuilder::grant_group);
        // PyPICloud never asks about these two, so a server that does not know them is not incomplete.
        let missing_user_list = self.missing_list.take();
        let automatic = [EVERYONE, AUTHENTICATED].map(str::to_owned);
        self.list_each(&endpoints.group_package_permissions, "group", &automatic, add).await?;
        let lacks_automatic =
            std::mem::replace(&mut self.missing_list, missing_user_list).is_some();
        if lacks_automatic && self.missing_list.is_some() {
            // It serves only decisions, and may well crash if asked for groups with no username.
            return Ok(());
        }

        let mut groups: Vec<String> = self.list(&endpoints.groups).await?;
        groups.retain(|group| !automatic.contains(group));
        groups.iter().for_each(|group| self.builder.group(group));
        let join = |builder: &mut PolicyBuilder, group: &str, user: String| {
            builder.member(group, &user);
        };
        if self.scope == SurveyScope::Whole {
            self.list_each(&endpoints.group_members, "group", &groups, join).await?;
        }
        self.list_each(&endpoints.group_package_permissions, "group", &groups, add).await
    }

    /// A function that adds a user's or a group's grant, if the scope covers it.
    fn adding(
        &self,
        grant: fn(&mut PolicyBuilder, &str, &str, Rights),
    ) -> impl Fn(&mut PolicyBuilder, &str, PackageGrant) + Copy + use<'a> {
        let Self { server, naming, scope, .. } = *self;
        move |builder, holder, PackageGrant { package, permissions }| {
            server.canaries.saw_rules_on(&package);
            let normal = naming.package(&package).is_ok_and(|normal| normal == package);
            if scope == SurveyScope::Whole || !normal {
                grant(builder, &package, holder, permissions.0);
            }
        }
    }

    async fn list<T>(&mut self, endpoint: &Endpoint) -> Result<Vec<T>, BackendError>
    where
        Vec<T>: Reply,
    {
        let offered = self.server.http.get_optional_list(endpoint, &[]).await?;
        Ok(self.or_note_missing(offered))
    }

    /// Asks for a list about each name.
    async fn list_each<T>(
        &mut self,
        endpoint: &Endpoint,
        param: &str,
        names: &[String],
        add: impl Fn(&mut PolicyBuilder, &str, T),
    ) -> Result<(), BackendError>
    where
        Vec<T>: Reply,
    {
        let http = &self.server.http;
        let ask = |name: String| async move {
            let offered = http.get_optional_list::<Vec<T>>(endpoint, &[(param, &name)]).await;
            (name, offered)
        };
        let mut replies = stream::iter(names.to_vec()).map(ask).buffer_unordered(REQUESTS_AT_ONCE);
        while let Some((name, offered)) = replies.next().await {
            for item in self.or_note_missing(offered?) {
                add(&mut self.builder, &name, item);
            }
        }
        Ok(())
    }

    fn or_note_missing<T>(&mut self, offered: Result<Vec<T>, BackendError>) -> Vec<T> {
        offered.unwrap_or_else(|missing_list| {
            self.missing_list.get_or_insert(missing_list);
            Vec::new()
        })
    }
}
