//! Publishers: the list, and a guided form for each platform.

use super::{
    Answer, CONFIRMED, Question, done, time,
    tokens::{expiry, expiry_field, packages, packages_field, scope_cell, status_cell},
};
use crate::{
    api::web::{
        forms::{Field, Form, FormError},
        view::{Block, Button, Cell, Link, Notice, View, href, sentence},
        visit::{Reply, Visit},
    },
    policy::{ClaimRules, Refusal},
    service::{Error, ListedPublisher, PublisherRequest},
};

struct Platform {
    key: &'static str,
    name: &'static str,
    /// An issuer with this in its name or URL is offered first.
    issuer_hint: &'static str,
    publishes: bool,
    claims: &'static [ClaimField],
}

/// A field whose value becomes the claim of the same name.
struct ClaimField {
    claim: &'static str,
    label: &'static str,
    hint: &'static str,
    is_required: bool,
}

const fn required(claim: &'static str, label: &'static str, hint: &'static str) -> ClaimField {
    ClaimField { claim, label, hint, is_required: true }
}

const fn optional(claim: &'static str, label: &'static str, hint: &'static str) -> ClaimField {
    ClaimField { claim, label, hint, is_required: false }
}

/// Asked for as a file's name, which is all that varies in the claim.
const WORKFLOW: &str = "workflow_ref";

static PLATFORMS: [Platform; 4] = [
    Platform {
        key: "github",
        name: "GitHub Actions",
        issuer_hint: "github",
        publishes: true,
        claims: &[
            required("repository", "Repository", "Such as acme/tools."),
            required(
                "repository_owner_id",
                "Owner's id",
                "The number that gh api repos/acme/tools --jq .owner.id prints.",
            ),
            required(
                WORKFLOW,
                "Workflow file",
                "Its name in .github/workflows, such as release.yml.",
            ),
            optional("environment", "Environment", "Only jobs that run in this one."),
            optional("ref", "Branch or tag", "Such as refs/heads/main or refs/tags/v*."),
        ],
    },
    Platform {
        key: "gitlab",
        name: "GitLab",
        issuer_hint: "gitlab",
        publishes: true,
        claims: &[
            required("project_id", "Project id", "The number under Settings, General."),
            optional("environment", "Environment", "Only jobs that deploy to this one."),
            optional("ref_path", "Branch or tag", "Such as refs/heads/main or refs/tags/v*."),
        ],
    },
    Platform {
        key: "kubernetes",
        name: "Kubernetes",
        issuer_hint: "kubernetes",
        publishes: false,
        claims: &[
            required("/kubernetes.io/namespace", "Namespace", "The one that the pod runs in."),
            required(
                "/kubernetes.io/serviceaccount/name",
                "Service account",
                "The pod's serviceAccountName.",
            ),
        ],
    },
    Platform {
        key: "other",
        name: "Another issuer",
        issuer_hint: "",
        publishes: true,
        claims: &[],
    },
];

fn platform(visit: &Visit<'_>) -> Result<&'static Platform, Error> {
    let chosen = PLATFORMS.iter().find(|platform| platform.key == visit.get("platform"));
    chosen.ok_or_else(|| Error::malformed("choose a platform on the page of publishers"))
}

fn row(visit: &Visit<'_>, listed: &ListedPublisher) -> Vec<Cell> {
    let ListedPublisher { publisher, status, problem } = listed;
    let mut conditions = vec![format!("issuer: {}", publisher.issuer)];
    conditions.extend(publisher.claims.0.iter().map(|(claim, values)| {
        format!("{claim}: {}", values.iter().map(String::as_str).collect::<Vec<_>>().join(" or "))
    }));
    conditions.extend(problem.as_deref().map(sentence));
    let fields = [("user", &*publisher.owner), ("publisher", &*publisher.name)];
    let remove = Button::new("Remove", "/_/publishers/remove", &fields).dangerous();
    vec![
        Cell::Lines(vec![publisher.name.clone(), format!("acts for {}", publisher.owner)]),
        status_cell(*status),
        Cell::Lines(conditions),
        scope_cell(&publisher.scope),
        Cell::Text(publisher.expires.map_or("Never".to_owned(), time)),
        Cell::Buttons(Vec::from_iter(visit.is_editable().then_some(remove))),
    ]
}

pub async fn list(visit: &Visit<'_>) -> Result<View, Error> {
    let (account, list) = (visit.account()?, visit.list("publishers", "/_/publishers", &[]));
    let whose = (!visit.standing()?.is_admin).then_some("");
    let rows = account.publishers(whose, &list.request).await?.map(|listed| row(visit, &listed));
    let columns = &["Name", "Status", "Jobs with", "Scope", "Expires", ""];
    let table = list.table(columns, rows, "There are no publishers. Add one below.");
    let link = |platform: &Platform| {
        Link::new(platform.name, href("/_/new-publisher", &[("platform", platform.key)]))
    };
    let add = match account.issuers().is_empty() {
        true => Block::note(
            "whoever runs the daemon must first name an issuer, with pkgauth.oidc.issuer.NAME.url",
        ),
        false => Block::Links(PLATFORMS.iter().map(link).collect()),
    };
    let intro = "A publisher lets a CI job or a pod act for its owner, with no stored secret.";
    Ok(View::new("Publishers", intro)
        .section("", [table])
        .section("New publisher", visit.if_editable([add])))
}

pub async fn new(visit: &Visit<'_>) -> Result<View, Error> {
    let (platform, mut issuers) = (platform(visit)?, visit.account()?.issuers());
    let hint = platform.issuer_hint;
    issuers.sort_by_key(|issuer| !issuer.name.contains(hint) && !issuer.url.contains(hint));
    let issuers: Vec<_> = issuers.iter().map(|issuer| (&*issuer.name, &*issuer.name)).collect();
    let mut fields = vec![
        Field::text("name", "Name").hint("For lists and the audit log, such as tools-release."),
        Field::choice("issuer", "Issuer", &issuers),
    ];
    fields.extend(platform.claims.iter().map(|field| Field {
        is_required: field.is_required,
        ..Field::text(field.claim, field.label).hint(field.hint)
    }));
    if platform.claims.is_empty() {
        let hint = "One KEY=VALUE on each line. KEY may be a JSON Pointer, * in VALUE stands for \
                    any text, and lines with one KEY are alternatives.";
        fields.push(Field::lines("claims", "Claims").hint(hint));
    }
    if visit.standing()?.is_admin {
        let hint = "A user or service account. Leave it empty for yourself.";
        fields.push(Field::text("user", "Acts for").optional().hint(hint));
    }
    let write = Field::checkbox("write", "It may publish, as well as install");
    fields.extend([
        packages_field(),
        expiry_field(""),
        write.value(if platform.publishes { "on" } else { "" }),
    ]);
    let mut form =
        Form::new("/_/new-publisher", "Add publisher", fields).hiding("platform", platform.key);
    form.cancel = Some("/_/publishers".into());
    let intro = "A job must meet all of these conditions. It never gets more than the owner has.";
    Ok(View::new(format!("New publisher: {}", platform.name), intro)
        .section("", visit.if_editable([Block::Form(form)])))
}

fn sent_claims(visit: &Visit<'_>, platform: &Platform) -> Result<ClaimRules, FormError> {
    let mut pairs = Vec::new();
    for ClaimField { claim, is_required, .. } in platform.claims {
        let value = match visit.typed(claim) {
            "" if *is_required => return Err(FormError::new(claim, "fill this in")),
            "" => continue,
            file if *claim == WORKFLOW => {
                let file = file.trim_start_matches(".github/workflows/");
                format!("{}/.github/workflows/{file}@*", visit.typed("repository"))
            }
            value => value.to_owned(),
        };
        pairs.push(((*claim).to_owned(), value));
    }
    let lines = visit.get("claims").lines().map(str::trim);
    for line in lines.filter(|line| !line.is_empty() && platform.claims.is_empty()) {
        let pair = line.split_once('=');
        let (claim, value) =
            pair.ok_or_else(|| FormError::new("claims", "write each line as KEY=VALUE"))?;
        pairs.push((claim.trim().to_owned(), value.trim().to_owned()));
    }
    Ok(ClaimRules::from_pairs(pairs))
}

pub async fn add(visit: &Visit<'_>) -> Answer {
    let (platform, name) = (platform(visit)?, visit.typed("name"));
    let request = PublisherRequest {
        name: name.to_owned(),
        issuer: visit.get("issuer").to_owned(),
        claims: sent_claims(visit, platform)?,
        packages: packages(visit),
        write: visit.is_on("write"),
        expires: expiry(visit)?,
    };
    let added = visit.account()?.add_publisher(visit.typed("user"), request).await;
    let added = added.map_err(|error| {
        let id =
            platform.claims.iter().map(|field| field.claim).find(|claim| claim.ends_with("_id"));
        let field = match error {
            Error::Refused(Refusal::InvalidPackage { .. }) => "packages",
            Error::Refused(Refusal::NoSuchUser(_) | Refusal::UserDisabled(_)) => "user",
            Error::Refused(Refusal::Claims(_)) => id.unwrap_or("claims"),
            _ => "name",
        };
        FormError::at(field)(error)
    })?;
    let warnings = added.warnings.iter().map(|warning| sentence(warning)).collect();
    let notice = Notice { done: format!("Added the publisher {name}."), warnings };
    Ok(Reply::Done(notice, Some("/_/publishers".into())))
}

pub async fn remove(visit: &Visit<'_>) -> Answer {
    let (account, name) = (visit.account()?, visit.get("publisher"));
    if visit.get("user") != &*visit.standing()?.name {
        visit.admin()?;
    }
    if !visit.is_on(CONFIRMED) {
        let question = Question {
            title: format!("Remove the publisher {name}?"),
            consequences: vec![
                "Its jobs lose their access, and the tokens that they hold stop working.".into(),
            ],
            action: "/_/publishers/remove",
            submit: "Remove publisher",
            fields: &["user", "publisher"],
            cancel: "/_/publishers".into(),
        };
        return question.ask(visit);
    }
    Ok(done(match account.remove_publisher(visit.get("user"), name.to_owned()).await? {
        true => format!("Removed the publisher {name}."),
        false => format!("There is no publisher {name}."),
    }))
}
