//! The packages and namespaces that someone manages.

use super::{counted, package_href};
use crate::{
    api::web::{
        forms::{Field, Form},
        view::{Badge, Block, Cell, View, sentence},
        visit::Visit,
    },
    policy::{Rights, RuleSet, is_namespace},
    service::Error,
};

pub fn badges(pattern: &str, rules: Option<&RuleSet>) -> Vec<Badge> {
    let is_public = |rules: &RuleSet| !rules.grants_reaching(None, Rights::BOTH).is_empty();
    Badge::all([
        (is_namespace(pattern), Badge::plain("namespace")),
        (rules.is_none(), Badge::plain("no rules of its own")),
        (rules.is_some_and(RuleSet::is_closed), Badge::bad("closed")),
        (rules.is_some_and(is_public), Badge::warning("public")),
    ])
}

pub async fn list(visit: &Visit<'_>) -> Result<View, Error> {
    list_with(visit, None).await
}

/// `bad_name` is why the name that was typed cannot be opened.
pub async fn list_with(visit: &Visit<'_>, bad_name: Option<Error>) -> Result<View, Error> {
    let list = visit.list("packages", "/_/packages", &[]);
    let rows = visit.owner()?.packages(&list.request).await?.map(|package| {
        let grants = package.rules.iter().flat_map(RuleSet::grants);
        let grants = grants.filter(|grant| grant.rights != Rights::NONE).count();
        let owners: Vec<_> = package.owners.iter().map(|owner| &**owner.name()).collect();
        vec![
            Cell::link(&package.pattern, package_href(&package.pattern)),
            Cell::Badges(badges(&package.pattern, package.rules.as_ref())),
            Cell::Text(counted(grants, "grant")),
            Cell::Text(owners.join(", ")),
        ]
    });
    let if_empty =
        "No package has rules or owners yet, so the defaults apply to all. Open one below.";
    let table = list.table(&["Name", "Kind", "Grants", "Owners"], rows, if_empty);
    let hint = "Such as acme-tools or acme-*. It need not be published yet.";
    let field =
        Field::text("package", "Package or namespace").hint(hint).value(visit.get("package"));
    let fields = vec![Field { error: bad_name.map(|error| sentence(&error.to_string())), ..field }];
    let open = Form { is_query: true, ..Form::new("/_/package", "Open", fields) };
    let view = match visit.standing()?.is_admin {
        true => View::new("Packages", "The packages and namespaces that have rules or owners."),
        false => View::new("My packages", "You decide who may install and publish these."),
    };
    Ok(view.section("", [table]).section("Open another", [Block::Form(open)]))
}
