//! A decision as one sentence for operators.

use super::{Action, Decision, Requester, Rights, decide::Cause, is_namespace};

pub fn explain(decision: &Decision<'_>, requester: &Requester, action: Action) -> String {
    let who = match requester.identity() {
        Some(identity) => format!("user {:?}", identity.name),
        None => "an anonymous requester".to_owned(),
    };
    let token = requester.token().map_or("", |token| token.name());
    let kind = if requester.workload().is_some() { "publisher" } else { "token" };
    let needed = action.needs().words().join(" or ");
    match decision.cause {
        Cause::BadCredentials => "The credentials are not valid.".to_owned(),
        Cause::BadName(problem) => format!("The package name {problem}."),
        Cause::Admin => format!("The {who} is an admin."),
        Cause::NotAdmin => format!("Only admins may administer, and {who} is not one."),
        Cause::Granted { pattern, grant } => {
            let rights = grant.rights.words().join(" and ");
            format!("The rules of {} grant {rights} to {}.", rule_set(pattern), grant.subject)
        }
        Cause::NotGranted { pattern } => {
            format!("The rules of {} do not grant {needed} to {who}.", rule_set(pattern))
        }
        Cause::Listed { key, group } if action.takes_package() => {
            format!("The package has no rules, and {key} includes {group:?}.")
        }
        Cause::Listed { key, group } => format!("{key} includes {group:?}."),
        Cause::NotListed { key } => format!("{key} does not include {who}."),
        Cause::NoDefault => {
            let lists = match action.needs() {
                Rights::READ => "pypi.default_read does not include",
                Rights::WRITE => "pypi.default_write does not include",
                _ => "neither pypi.default_read nor pypi.default_write includes",
            };
            format!("The package has no rules, and {lists} {who}.")
        }
        Cause::NoFallback { pattern } => format!("pypi.disallow_fallback includes {pattern:?}."),
        Cause::TokenIsReadOnly => format!("The {kind} {token:?} is read-only."),
        Cause::TokenLacksPackage => format!("The {kind} {token:?} is limited to other packages."),
        Cause::TokenLacksAdmin if requester.workload().is_some() => {
            "A publisher may never administer.".to_owned()
        }
        Cause::TokenLacksAdmin => format!(
            "The token {token:?} may not administer: that takes the admin and write scopes \
             and no package list."
        ),
    }
}

fn rule_set(pattern: &str) -> String {
    let kind = if is_namespace(pattern) { "namespace" } else { "package" };
    format!("{kind} {pattern:?}")
}
