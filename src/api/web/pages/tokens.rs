//! API tokens: a user's own, and everyone's for an admin.

use super::{Answer, CONFIRMED, Question, done, time, user_href};
use crate::{
    api::web::{
        forms::{Field, Form, FormError},
        view::{Badge, Block, Button, Cell, Link, View},
        visit::{Reply, Visit},
    },
    clock::now,
    identity::TokenStatus,
    policy::{Refusal, Scope, Token},
    service::{Error, LastUseSource, ListedToken, NewToken, PageRequest, TokenRequest},
};

const LIFETIMES: [(&str, &str); 5] = [
    ("90", "In 90 days"),
    ("7", "In 7 days"),
    ("30", "In 30 days"),
    ("365", "In a year"),
    ("", "Never"),
];

pub fn scope_cell(scope: &Scope) -> Cell {
    let rights = match (scope.write, scope.admin) {
        (true, true) => "Read, write, admin",
        (true, false) => "Read, write",
        (false, true) => "Read, admin",
        (false, false) => "Read",
    };
    let packages = match scope.packages.is_empty() {
        true => "All packages".to_owned(),
        false => scope.packages.iter().collect::<Vec<_>>().join(", "),
    };
    Cell::Lines(vec![rights.to_owned(), packages])
}

pub fn status_cell(status: Option<TokenStatus>) -> Cell {
    Cell::Badges(vec![match status {
        Some(TokenStatus::Active) => Badge::good("active"),
        Some(TokenStatus::Expired) => Badge::warning("expired"),
        Some(TokenStatus::OwnerGone) => Badge::bad("owner inactive"),
        Some(TokenStatus::OwnerChanged) => Badge::bad("ended"),
        None => Badge::plain("unknown"),
    }])
}

fn row(ListedToken { token, status, last_use }: &ListedToken) -> Vec<Cell> {
    let last_use = match (last_use.time, last_use.source) {
        (Some(at), _) => time(at),
        (None, LastUseSource::Database) => "No use on record".to_owned(),
        (None, LastUseSource::ThisDaemon) => "Not seen by this daemon".to_owned(),
    };
    let expires = token.expires.map_or("Never".to_owned(), time);
    let scope = scope_cell(&token.scope);
    vec![
        Cell::text(&token.name),
        status_cell(*status),
        scope,
        Cell::Text(expires),
        Cell::Text(last_use),
    ]
}

pub fn packages_field() -> Field {
    let hint = "Names or namespaces such as acme-*, with spaces between. Leave it empty for all.";
    Field::text("packages", "Limit it to packages").optional().hint(hint)
}

pub fn packages(visit: &Visit<'_>) -> Vec<String> {
    let names = visit.get("packages").split(|c: char| c.is_whitespace() || c == ',');
    names.filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

pub fn expiry_field(days: &str) -> Field {
    Field::choice("days", "Expires", &LIFETIMES).value(days)
}

pub fn expiry(visit: &Visit<'_>) -> Result<Option<u64>, FormError> {
    match visit.get("days") {
        "" => Ok(None),
        days => {
            let days: u16 =
                days.parse().map_err(|_| FormError::new("days", "choose one of these"))?;
            Ok(Some(now() + u64::from(days) * 24 * 3600))
        }
    }
}

pub fn form(action: &'static str, may_administer: bool) -> Form {
    let mut fields = vec![
        Field::text("name", "Name").hint("Where it will be used, such as laptop or ci."),
        packages_field(),
        expiry_field("90"),
        Field::checkbox("write", "It may publish, as well as install"),
    ];
    fields.extend(may_administer.then(|| Field::checkbox("admin", "It keeps admin status")));
    Form::new(action, "Create token", fields)
}

/// Tells one secret of a token from the next, and is too short to say anything about either.
fn version(token: &Token) -> String {
    hex::encode(&token.digest[..3])
}

pub async fn own(visit: &Visit<'_>) -> Result<View, Error> {
    let list = visit.list("tokens", "/_/tokens", &[]);
    let rows = visit.account()?.tokens(Some(""), &list.request).await?.map(|listed| {
        let version = version(&listed.token);
        let name = [("version", &*version), ("token", &*listed.token.name)];
        let buttons = [
            Button::new("Rotate", "/_/tokens/rotate", &name),
            Button::new("Revoke", "/_/tokens/revoke", &name).dangerous(),
        ];
        let mut row = row(&listed);
        row.push(Cell::Buttons(buttons.into_iter().filter(|_| visit.is_editable()).collect()));
        row
    });
    let columns = &["Name", "Status", "Scope", "Expires", "Last used", ""];
    let table = list.table(
        columns,
        rows,
        "You have no tokens. Create one to set up pip, uv, twine or poetry.",
    );
    let form = Block::Form(form("/_/tokens/create", visit.standing()?.is_admin));
    let intro = "A token stands in for your password, and never gives more than you have.";
    Ok(View::new("My tokens", intro)
        .section("", [table])
        .section("New token", visit.if_editable([form])))
}

pub async fn all(visit: &Visit<'_>) -> Result<View, Error> {
    let list = visit.list("tokens", "/_/all-tokens", &[]);
    let rows = visit.account()?.tokens(None, &list.request).await?.map(|listed| {
        let (owner, name) = (&listed.token.owner, &listed.token.name);
        let revoke =
            Button::new("Revoke", "/_/all-tokens/revoke", &[("user", owner), ("token", name)]);
        let mut row = row(&listed);
        row.insert(1, Cell::link(owner, user_href(owner)));
        row.push(Cell::Buttons(Vec::from_iter(visit.is_editable().then(|| revoke.dangerous()))));
        row
    });
    let columns = &["Name", "Owner", "Status", "Scope", "Expires", "Last used", ""];
    let mut blocks = visit.if_editable([]);
    blocks.push(list.table(
        columns,
        rows,
        "Nobody has a token. Users create their own under My tokens.",
    ));
    Ok(View::new("All tokens", "Every user's API tokens. Their secrets are not stored.")
        .section("", blocks))
}

pub async fn create(visit: &Visit<'_>) -> Answer {
    create_for(visit, "").await
}

pub async fn create_for_user(visit: &Visit<'_>) -> Answer {
    visit.admin()?;
    create_for(visit, visit.get("user")).await
}

async fn create_for(visit: &Visit<'_>, owner: &str) -> Answer {
    let expires = expiry(visit)?;
    let (name, write, admin) =
        (visit.typed("name").to_owned(), visit.is_on("write"), visit.is_on("admin"));
    let request = TokenRequest { name, packages: packages(visit), write, admin, expires };
    let new = visit.account()?.create_token(owner, request).await.map_err(|error| {
        let is_package = matches!(error, Error::Refused(Refusal::InvalidPackage { .. }));
        FormError::at(if is_package { "packages" } else { "name" })(error)
    })?;
    Ok(Reply::Show(shown_once(visit, &new)))
}

pub async fn rotate(visit: &Visit<'_>) -> Answer {
    let (account, name) = (visit.account()?, visit.get("token"));
    if !visit.is_on(CONFIRMED) {
        let question = Question {
            title: format!("Rotate the token {name}?"),
            consequences: vec![
                "Its secret stops working at once, wherever it is used.".into(),
                "You get a new secret, with the same name and scope.".into(),
            ],
            action: "/_/tokens/rotate",
            submit: "Rotate token",
            fields: &["token", "version"],
            cancel: "/_/tokens".into(),
        };
        return question.ask(visit);
    }
    // Reloading the page of a new secret sends this form again.
    if visit.is_on("version") {
        let page = PageRequest { search: name.to_owned(), ..PageRequest::new(0, String::new()) };
        let tokens = account.tokens(Some(""), &page).await?.items;
        if tokens
            .iter()
            .any(|it| it.token.name == name && version(&it.token) != visit.get("version"))
        {
            return Ok(done(format!("The token {name} was already rotated, and is unchanged.")));
        }
    }
    Ok(Reply::Show(shown_once(visit, &account.rotate_token("", name, None).await?)))
}

pub async fn revoke_own(visit: &Visit<'_>) -> Answer {
    revoke(visit, "", "/_/tokens/revoke", "/_/tokens").await
}

pub async fn revoke_any(visit: &Visit<'_>) -> Answer {
    visit.admin()?;
    revoke(visit, visit.get("user"), "/_/all-tokens/revoke", "/_/all-tokens").await
}

async fn revoke(visit: &Visit<'_>, owner: &str, action: &'static str, page: &str) -> Answer {
    let (account, name) = (visit.account()?, visit.get("token"));
    if !visit.is_on(CONFIRMED) {
        let whose = if owner.is_empty() { String::new() } else { format!(" of {owner}") };
        let question = Question {
            title: format!("Revoke the token {name}{whose}?"),
            consequences: vec![
                "It stops working wherever it is used. This cannot be undone.".into(),
            ],
            action,
            submit: "Revoke token",
            fields: &["user", "token"],
            cancel: page.into(),
        };
        return question.ask(visit);
    }
    Ok(done(match account.revoke_token(owner, name.to_owned()).await? {
        true => format!("The token {name} is revoked."),
        false => format!("There is no token {name}."),
    }))
}

fn shown_once(visit: &Visit<'_>, NewToken { secret, token, warnings }: &NewToken) -> View {
    let url = &visit.client.base_url;
    let with_token =
        format!("{}://__token__:{secret}@{}{}/simple/", url.scheme, url.host, url.prefix);
    let trusted =
        if url.scheme == "http" { format!("\ntrusted-host = {}", url.host) } else { String::new() };
    let snippet = |label: &str, text: String| Block::Snippet(label.to_owned(), text);
    let mut settings = vec![
        snippet(
            "pip: ~/.config/pip/pip.conf",
            format!("[global]\nindex-url = {with_token}{trusted}"),
        ),
        snippet(
            "uv: in a shell",
            format!(
                "export UV_DEFAULT_INDEX='{with_token}'\nexport UV_PUBLISH_URL='{url}/'\n\
                 export UV_PUBLISH_TOKEN={secret}"
            ),
        ),
        snippet(
            "twine: ~/.pypirc, then twine upload -r pkgauth",
            format!(
                "[distutils]\nindex-servers = pkgauth\n\n[pkgauth]\nrepository = {url}/\n\
                 username = __token__\npassword = {secret}"
            ),
        ),
        snippet(
            "poetry: in a project, then poetry publish -r pkgauth-upload",
            format!(
                "poetry source add pkgauth '{url}/simple/'\n\
                 poetry config http-basic.pkgauth __token__ {secret}\n\
                 poetry config repositories.pkgauth-upload '{url}/'\n\
                 poetry config http-basic.pkgauth-upload __token__ {secret}"
            ),
        ),
    ];
    if !visit.web.has_gateway {
        settings.insert(
            0,
            Block::note("if your index has another address than these pages, use that one"),
        );
    }
    let mut blocks: Vec<_> = warnings.iter().map(|warning| Block::note(warning)).collect();
    blocks.push(snippet("Token", secret.clone()));
    let expires = token.expires.map_or("Never".to_owned(), time);
    blocks.push(Block::Facts(vec![
        ("Scope", scope_cell(&token.scope)),
        ("Expires", Cell::Text(expires)),
    ]));
    settings.push(Block::Links(vec![Link::new("Back to my tokens", "/_/tokens")]));
    let view =
        View::new(format!("The token {}", token.name), "Copy it now. It is not shown again.");
    view.section("", blocks).section("Ready settings", settings)
}
