//! What a user can reach, and the form that asks for one decision.

use super::{package_href, rights_cell};
use crate::{
    api::web::{
        forms::{Field, Form},
        view::{Badge, Block, Cell, View},
        visit::{List, Visit},
    },
    policy::{Access, AccessSource, Action, Rights, Subject, is_namespace},
    service::Error,
};

pub fn why(access: &Access) -> Cell {
    let line = |(source, rights): &(AccessSource, Rights)| {
        let rights = rights.words().join(" and ");
        match source {
            AccessSource::Admin => "Admin".to_owned(),
            AccessSource::Default { group } => format!("By default, {group} may {rights}"),
            AccessSource::Grant { pattern, subject } => {
                let place =
                    if is_namespace(pattern) { format!(" on {pattern}") } else { String::new() };
                match subject {
                    Subject::User(_) => format!("Granted {rights}{place}"),
                    Subject::Group(group) => format!("The group {group} has {rights}{place}"),
                }
            }
        }
    };
    Cell::Lines(access.0.iter().map(line).collect())
}

/// The acting user's, if `username` is empty.
pub async fn reach(visit: &Visit<'_>, username: &str, list: List) -> Result<Vec<Block>, Error> {
    let listed = visit.account()?.access(username, &list.request).await?;
    let is_admin = visit.standing()?.is_admin;
    let rows = listed.page.map(|(pattern, access)| {
        let name = match pattern {
            None => Cell::text("Any package with no rules"),
            Some(pattern) if is_admin => Cell::link(&pattern, package_href(&pattern)),
            Some(pattern) => Cell::text(pattern),
        };
        vec![name, rights_cell(access.rights()), why(&access)]
    });
    let mut blocks: Vec<_> = listed.notes.iter().map(|note| Block::note(note)).collect();
    let if_empty = "Nothing yet. An admin, or a package's owner, can grant access.";
    blocks.push(list.table(&["Package", "Rights", "Why"], rows, if_empty));
    Ok(blocks)
}

pub async fn own(visit: &Visit<'_>) -> Result<View, Error> {
    let intro = "What you can install and publish. A name such as acme-* covers every package that \
                 begins so, unless that package has rules of its own.";
    let blocks = reach(visit, "", visit.list("packages", "/_/", &[])).await?;
    Ok(View::new("My access", intro).section("", blocks))
}

pub async fn check(visit: &Visit<'_>) -> Result<View, Error> {
    let admin = visit.admin()?;
    let actions = Action::ALL.map(|action| (action.as_str(), action.as_str()));
    let fields = vec![
        Field::text("user", "User").optional().hint("Leave it empty for someone with no login."),
        Field::choice("action", "Action", &actions),
        Field::text("package", "Package").optional(),
    ];
    let mut form = Form { is_query: true, ..Form::new("/_/check", "Check", fields) };
    let mut answer = Vec::new();
    if let Some(action) =
        Action::ALL.into_iter().find(|known| known.as_str() == visit.get("action"))
    {
        form.refill(|name| visit.get(name).to_owned());
        let user = Some(visit.typed("user")).filter(|name| !name.is_empty());
        let verdict = admin.what_if(user, visit.typed("package"), action).await?;
        let badge =
            if verdict.reason.allows() { Badge::good("allowed") } else { Badge::bad("denied") };
        answer.push(Block::Facts(vec![
            ("Decision", Cell::Badges(vec![badge])),
            ("Why", Cell::Text(verdict.explanation)),
        ]));
    }
    let view = View::new(
        "Check access",
        "May this user do that? Asking changes nothing, and is not audited.",
    );
    Ok(view.section("", [Block::Form(form)]).section("Answer", answer))
}
