//! Runs a login step by step, for `pkgauth ldap test`.

use super::{
    Client, User,
    connection::Connection,
    entry::{ANY_ENTRY, Entry, Query},
    error::DirectoryError,
    groups,
    pool::Server,
    servers::FollowReferrals,
    users::UserMatch,
};
use crate::{
    config::ldap::{Dn, GroupSearch},
    policy::Identity,
};

pub struct Step {
    pub name: &'static str,
    pub finding: Finding,
}

pub enum Finding {
    Passed(String),
    /// Logins work, but something is not as it should be.
    Warning(DirectoryError),
    /// The directory answered, and the answer is no.
    Refused(DirectoryError),
    Failed(DirectoryError),
}

struct Report<'a>(&'a mut dyn FnMut(Step));

impl Report<'_> {
    fn add(&mut self, name: &'static str, finding: Finding) {
        self.0(Step { name, finding });
    }

    fn pass(&mut self, name: &'static str, detail: impl Into<String>) {
        self.add(name, Finding::Passed(detail.into()));
    }

    fn check<T>(&mut self, name: &'static str, outcome: Result<T, DirectoryError>) -> Option<T> {
        outcome.map_err(|error| self.add(name, Finding::Failed(error))).ok()
    }
}

impl Client {
    /// Tries every replica, and then the user's steps up to the first that does not pass.
    pub async fn diagnose(
        &self,
        username: &str,
        password: Option<&str>,
        on_step: &mut dyn FnMut(Step),
    ) {
        let mut report = Report(on_step);
        let mut reachable = false;
        for server in self.servers.replicas() {
            if check_connection(server, &mut report).await.is_some() {
                reachable = true;
                self.check_bases(server, &mut report).await;
            }
        }
        if !reachable {
            return;
        }
        let user = self.look_up(username, &mut report).await;
        let Some((user, password)) = user.zip(password) else { return };
        match report.check("login", self.verify(&user, password).await) {
            Some(true) => report.pass("login", "the password is right"),
            Some(false) => {
                let why = format!("the password is wrong for {}, or it may not log in", user.dn);
                report
                    .add("login", Finding::Refused(DirectoryError::new(self.user_setting(), why)));
            }
            None => {}
        }
    }

    async fn check_bases(&self, server: &Server, report: &mut Report<'_>) {
        let group_base = self.groups.as_ref().map(GroupSearch::required_base);
        for base in self.user_base.iter().chain(&group_base) {
            report.check("base", self.servers.require_base(server, base).await);
        }
    }

    async fn look_up(&self, username: &str, report: &mut Report<'_>) -> Option<User> {
        if let Some(service) = self.service_user_named(username) {
            report.pass("search", "none: this is the service account");
            report.pass("admin", "yes, by auth.ldap.service_username");
            return Some(service.clone());
        }
        let (entry, name) = match report.check("search", self.search_user(username).await)? {
            UserMatch::Found(entry, name) => (entry, name),
            UserMatch::NotFound(why) => {
                report.add("search", Finding::Refused(why));
                return None;
            }
        };
        report.pass("search", format!("{name} is {}", entry.dn));
        for warning in report.check("account", self.warnings_about(&entry).await)? {
            report.add("account", Finding::Warning(warning));
        }
        let found = report.check("groups", self.groups_of(&entry, &name).await)?;
        let names = groups::names(&found);
        match (&self.groups, names.is_empty()) {
            (None, _) => report.pass("groups", "off, as auth.ldap.group_base_dn is not set"),
            (Some(search), true) => report.pass("groups", format!("none under {}", search.base)),
            (Some(_), false) => report.pass("groups", names.join(", ")),
        }
        let admin = report.check("admin", self.explain_admin(&entry, &found).await)?;
        report.pass("admin", admin.1);
        Some(self.user_of(&entry, Identity { name, admin: admin.0, groups: names.into() }))
    }

    async fn explain_admin(
        &self,
        user: &Entry,
        groups: &[Dn],
    ) -> Result<(bool, String), DirectoryError> {
        const GROUP: &str = "auth.ldap.admin_group_dn";
        if let Some(setting) = self.admin_setting(user, groups).await? {
            return Ok((true, format!("yes, by {setting}")));
        }
        let mut reasons = vec!["no".to_owned()];
        if let Some(field) = &self.admins.field {
            let values: Vec<_> = user.values(field).take(20).collect();
            reasons.push(format!("auth.ldap.admin_value is not in {field}, which is {values:?}"));
        }
        if let Some(group) = &self.admins.group {
            let query = Query::at(group.as_str(), ANY_ENTRY, GROUP);
            if self.servers.search(query, FollowReferrals::AllReachable).await?.entries.is_empty() {
                let why = "the admin group does not exist, or the service account cannot see it";
                return Err(DirectoryError::new(GROUP, why));
            }
            reasons.push(format!("not a member of {group}"));
        }
        Ok((false, reasons.join("; ")))
    }
}

async fn check_connection(server: &Server, report: &mut Report<'_>) -> Option<()> {
    let Server { endpoint, settings, .. } = server;
    let opened = settings.with_timeout(Connection::open(endpoint, &settings.tls)).await;
    let mut connection = report.check("connect", opened.map_err(|error| error.at(endpoint)))?;
    let protection = match (endpoint.uses_tls(), settings.tls.verifies) {
        (false, _) => "without TLS",
        (true, false) => "with TLS, but the certificate is not checked",
        (true, true) => "with TLS",
    };
    report.pass("connect", format!("{endpoint}, {protection}"));
    let Some(service) = &settings.service else {
        report.pass("bind", "anonymous, as auth.ldap.service_dn is not set");
        return Some(());
    };
    report.check("bind", settings.with_timeout(connection.bind_service(service)).await)?;
    report.pass("bind", format!("as {}", service.dn));
    Some(())
}
