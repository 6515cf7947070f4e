//! The operations that need an admin.

use serde_json::json;

use super::{
    Error, Page, PageRequest, RequestContext,
    authenticate::check_username,
    edits, effects,
    htpasswd::HtpasswdReport,
    now,
    transfer::{self, ImportReport},
};
use crate::{
    policy::{
        self, Action, Edit, Grant, Name, Policy, Refusal, Rights, Subject, Target,
        check_account_name, check_new_name,
    },
    store::Load,
};

/// The only handle with admin methods, so that a forgotten check does not compile.
pub struct Admin<'a>(RequestContext<'a>);

impl<'a> RequestContext<'a> {
    pub fn into_admin(self) -> Result<Admin<'a>, Error> {
        self.require_admin()?;
        Ok(Admin(self))
    }

    /// A user's name as the directory spells it. A name that the policy holds is taken as it is,
    /// so that rights can be removed from someone who has left, or while the directory is down.
    pub(super) async fn spelling(&self, name: Name) -> Result<Name, Error> {
        let (service, policy) = (self.service, &self.snapshot.policy);
        if !service.users.is_in_directory(&name) || policy.mentions_user(&name) {
            return Ok(name);
        }
        check_username(&name)?;
        Ok(service.users.find(policy, &name).await?.map_or(name, |account| account.identity.name))
    }

    pub(super) fn require_admin(&self) -> Result<(), Error> {
        let decision = self.decide(Action::Administer, Target::Unnamed);
        self.record(None, Action::Administer, decision.reason);
        self.require_identity()?;
        if !decision.allowed() {
            let why = policy::explain(&decision, &self.requester, Action::Administer);
            return Err(Error::Forbidden(why));
        }
        Ok(())
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub changed: bool,
    pub warnings: Vec<String>,
}

#[derive(Debug)]
pub struct UserView {
    pub name: Name,
    pub admin: bool,
    pub pending: bool,
    pub groups: Vec<Name>,
}

impl UserView {
    fn stored(policy: &Policy, name: &str) -> Option<Self> {
        let user = policy.user(name)?;
        let groups = policy.groups_of(name).to_vec();
        Some(Self { name: name.into(), admin: user.admin, pending: user.pending, groups })
    }
}

impl Admin<'_> {
    /// The backend's name, and whether it can be edited.
    pub fn backend(&self) -> (&'static str, bool) {
        (self.0.service.backend, self.0.service.policy.require_editable().is_ok())
    }

    pub async fn users(&self, pending: bool, page: &PageRequest) -> Result<Page<UserView>, Error> {
        let policy = self.0.whole_policy().await?;
        let users = policy.users().filter(|(_, user)| user.pending == pending);
        let Page { items, next_token } = page.select(users, |(name, _)| [name, "", ""])?;
        let items = items.iter().filter_map(|(name, _)| UserView::stored(&policy, name)).collect();
        Ok(Page { items, next_token })
    }

    pub async fn user(&self, name: &str) -> Result<UserView, Error> {
        check_username(name)?;
        let (service, policy) = (self.0.service, &self.0.snapshot.policy);
        let view = match service.users.is_in_directory(name) {
            false => UserView::stored(policy, name),
            true => service.users.find(policy, name).await?.map(|account| UserView {
                name: account.identity.name,
                admin: account.identity.admin,
                pending: false,
                groups: account.identity.groups.to_vec(),
            }),
        };
        view.ok_or_else(|| Refusal::NoSuchUser(name.into()).into())
    }

    /// Each group with its number of members.
    pub async fn groups(&self, page: &PageRequest) -> Result<Page<(Name, usize)>, Error> {
        let policy = self.0.whole_policy().await?;
        let sizes = policy.members().into_iter().map(|(group, members)| (group, members.len()));
        Ok(page.select(sizes, |(name, _)| [name, "", ""])?.map(|(name, size)| (name.clone(), size)))
    }

    pub async fn members(&self, group: &str, page: &PageRequest) -> Result<Page<Name>, Error> {
        let policy = self.0.whole_policy().await?;
        let members = policy.members().remove(&Name::from(group));
        let members = members.ok_or_else(|| Refusal::NoSuchGroup(group.into()))?;
        Ok(page.select(members, |name| [name, "", ""])?.map(Name::clone))
    }

    /// Each grant with its package or namespace, and notes on what the list does not show.
    pub async fn grants(
        &self,
        package: Option<&str>,
        subject: Option<Subject>,
        page: &PageRequest,
    ) -> Result<(Page<(Name, Grant)>, Vec<String>), Error> {
        let naming = self.0.snapshot.policy.naming();
        // An invalid name may be stored, and so may be asked for.
        let package = package.map(|name| naming.pattern(name).unwrap_or(name.into()));
        let subject = match subject {
            Some(Subject::User(name)) => Some(Subject::User(self.0.spelling(name).await?)),
            other => other,
        };
        let (source, snapshot) = (&self.0.service.rules, &self.0.snapshot);
        let looked_up = match &package {
            Some(package) => source.governing(snapshot, package).await?,
            None => None,
        };
        let governing = looked_up.as_ref().map(|(pattern, rules)| (&**pattern, rules));
        let policy;
        let rules: Vec<_> = if package.is_some() {
            snapshot.require_source()?;
            looked_up.iter().map(|(pattern, rules)| (pattern, rules)).collect()
        } else {
            policy = self.0.whole_policy().await?;
            policy.all_rules().collect()
        };
        let mut notes = Vec::new();
        if page.token.is_empty() {
            notes.extend(package.iter().flat_map(|name| self.0.unlisted_rules(name, governing)));
            let stored = &self.0.snapshot.policy;
            notes.extend(subject.as_ref().and_then(|name| effects::other_spelling(stored, name)));
        }
        let grants = rules
            .into_iter()
            .filter(|(pattern, _)| package.as_deref().is_none_or(|wanted| wanted == &***pattern))
            .flat_map(|(pattern, rules)| rules.grants().iter().map(move |grant| (pattern, grant)))
            .filter(|(_, grant)| subject.as_ref().is_none_or(|wanted| *wanted == grant.subject));
        let page = page.select(grants, |(pattern, Grant { subject, .. })| {
            [pattern, subject.kind(), subject.name()]
        })?;
        Ok((page.map(|(pattern, grant)| (pattern.clone(), grant.clone())), notes))
    }

    pub async fn create_user(
        &self,
        name: &str,
        password: &str,
        admin: bool,
    ) -> Result<bool, Error> {
        let service = self.0.service;
        let hash = service.hash_for(name, password).await?;
        let edit = Edit::CreateUser { name: name.into(), password: hash, admin };
        let same = |user: &policy::User| user.admin == admin && !user.pending;
        service.create_user(Some(&self.0), edit, password, same).await
    }

    pub async fn set_password(&self, name: &str, password: &str) -> Result<(), Error> {
        let password = self.0.service.hash_for(name, password).await?;
        self.edit(Edit::SetPassword { name: name.into(), password }).await.map(drop)
    }

    /// Makes any edit that carries no secret.
    pub async fn edit(&self, mut edit: Edit) -> Result<Outcome, Error> {
        let service = self.0.service;
        service.policy.require_editable()?;
        if let Edit::Grant { grant, .. } | Edit::Revoke { grant, .. } = &edit
            && grant.rights == Rights::NONE
        {
            return Err(Error::malformed("give read, write or both"));
        }
        match &mut edit {
            Edit::SetAdmin { name, admin: true } => service.require_stored_user(name)?,
            Edit::AddMember { user, .. }
            | Edit::Grant { grant: Grant { subject: Subject::User(user), .. }, .. }
                if service.users.is_in_directory(user) =>
            {
                *user = self.user(user).await?.name;
            }
            Edit::DeleteUser { name: user }
            | Edit::RemoveMember { user, .. }
            | Edit::Revoke { grant: Grant { subject: Subject::User(user), .. }, .. } => {
                *user = self.0.spelling(user.clone()).await?;
            }
            _ => {}
        }
        let applied = service.edit(Some(&self.0), edit.clone()).await?;
        let effects = self.0.effects(&edit, &applied).await;
        Ok(Outcome { changed: applied.changed(), warnings: [applied.warnings, effects].concat() })
    }

    /// Whether a name is a directory's, rather than the store's.
    pub fn is_in_directory(&self, username: &str) -> bool {
        self.0.service.users.is_in_directory(username)
    }

    pub fn signup_token(&self, username: &str) -> Result<String, Error> {
        let service = self.0.service;
        service.require_stored_user(username)?;
        check_new_name(username).map_err(Refusal::invalid("user"))?;
        let key = service.signup_key.as_ref().ok_or(Error::NoSigningKey)?;
        let policy = &self.0.snapshot.policy;
        if policy.user(username).is_some() {
            return Err(Refusal::UserExists(username.into()).into());
        }
        self.record("create_signup_token", json!({"user": username}));
        // A token issued in the same second as a spent one would be identical to it.
        Ok(key.issue(username, now().max(policy.first_unspent_invitation(username))))
    }

    pub async fn cancel_signup_tokens(&self, username: &str) -> Result<Vec<String>, Error> {
        let service = self.0.service;
        service.require_stored_user(username)?;
        check_account_name(username).map_err(Refusal::invalid("user"))?;
        service.signup_key.as_ref().ok_or(Error::NoSigningKey)?;
        Ok(self.edit(Edit::CancelInvitations { name: username.into() }).await?.warnings)
    }

    pub async fn export(&self, gzip: bool) -> Result<Vec<u8>, Error> {
        let policy = self.0.whole_policy().await?;
        self.record("export", json!({}));
        off_thread(move || transfer::write_dump(&policy, gzip)).await
    }

    pub async fn import(&self, dump: Vec<u8>, dry_run: bool) -> Result<ImportReport, Error> {
        let service = self.0.service;
        service.policy.require_editable()?;
        let naming = self.0.snapshot.policy.naming();
        let dump = off_thread(move || transfer::read_dump(dump, naming)).await?;
        service.import(Some(&self.0), dump, dry_run).await
    }

    pub async fn import_htpasswd(
        &self,
        file: Vec<u8>,
        dry_run: bool,
    ) -> Result<HtpasswdReport, Error> {
        self.0.service.import_htpasswd(Some(&self.0), file, dry_run).await
    }

    pub async fn invalidate_cache(&self, username: Option<&str>) -> Result<(), Error> {
        let service = self.0.service;
        username.map(check_username).transpose()?;
        service.users.invalidate(username);
        self.record("invalidate_cache", json!({"user": username}));
        service.policy.refresh(Load::Whole).await?;
        Ok(())
    }

    fn record(&self, operation: &'static str, details: serde_json::Value) {
        edits::record(&self.0.service.audit, &self.0.requester, operation, details, false);
    }
}

/// Runs on a blocking thread, because a large dump would otherwise delay decisions.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let interrupted = |_| crate::backend::BackendError::Unavailable("shutting down".into());
    tokio::task::spawn_blocking(work).await.map_err(interrupted)?
}
