//! Each page with its actions, and what they share.

pub mod access;
pub mod account;
pub mod groups;
pub mod package;
pub mod packages;
pub mod publishers;
pub mod system;
pub mod tokens;
pub mod user;
pub mod users;

use std::time::{Duration, UNIX_EPOCH};

use super::{
    forms::{Field, Form, FormError},
    view::{Badge, Block, Cell, Link, Notice, View, href, sentence},
    visit::{Reply, Visit},
};
use crate::{
    policy::{AccessChange, Rights, Subject, is_automatic_group},
    service::{Outcome, Preview},
};

type Answer = Result<Reply, FormError>;

/// Present in a form that a question has sent again.
const CONFIRMED: &str = "confirmed";

fn done(message: String) -> Reply {
    Reply::Done(Notice { done: message, warnings: Vec::new() }, None)
}

fn notice(outcome: Outcome, message: String) -> Notice {
    let done = if outcome.changed { message } else { "Nothing changed.".to_owned() };
    Notice { done, warnings: outcome.warnings.iter().map(|warning| sentence(warning)).collect() }
}

fn edited(outcome: Outcome, message: String) -> Answer {
    Ok(Reply::Done(notice(outcome, message), None))
}

/// Says what an action will do, and offers to send the same form again.
struct Question {
    title: String,
    consequences: Vec<String>,
    action: &'static str,
    submit: &'static str,
    /// The names of the fields to send again.
    fields: &'static [&'static str],
    cancel: String,
}

impl Question {
    fn ask(self, visit: &Visit<'_>) -> Answer {
        let mut form = Form::new(self.action, self.submit, Vec::new()).hiding(CONFIRMED, "yes");
        form.hidden.extend(self.fields.iter().map(|name| (*name, visit.get(name).to_owned())));
        (form.cancel, form.is_dangerous) = (Some(self.cancel), true);
        let blocks = [Block::List(self.consequences), Block::Form(form)];
        Ok(Reply::Show(View::new(self.title, "").narrow().section("What this will do", blocks)))
    }
}

fn consequences(preview: &Preview) -> Vec<String> {
    let describe = |AccessChange { pattern, who, gained, lost }: &AccessChange| {
        let who = match (who, &**who.name()) {
            (Subject::Group(_), "everyone") => "Anyone, with no login,".to_owned(),
            (Subject::Group(_), "authenticated") => "Anyone who is logged in".to_owned(),
            (_, name) => format!("The {} {name}", who.kind()),
        };
        let verbs = [("gains", gained), ("loses", lost)].into_iter();
        let verbs = verbs.filter(|(_, rights)| **rights != Rights::NONE);
        let verbs: Vec<_> = verbs
            .map(|(verb, rights)| format!("{verb} {}", rights.words().join(" and ")))
            .collect();
        let place = pattern.as_deref().unwrap_or("packages that have no rules");
        format!("{who} {} on {place}.", verbs.join(", and "))
    };
    let mut lines: Vec<_> = preview.access.iter().map(describe).collect();
    lines
        .extend(preview.has_more_access.then(|| "More access changes than is listed here.".into()));
    lines.extend(preview.warnings.iter().map(|warning| format!("Afterwards, {warning}.")));
    lines
}

/// For the removal of a user or group.
fn removals(preview: &Preview) -> String {
    let nouns = ["grant", "membership", "ownership", "token", "publisher"];
    let counts = preview.removed.iter().zip(nouns).filter(|(count, _)| **count > 0);
    let counts: Vec<_> = counts.map(|(count, noun)| counted(*count, noun)).collect();
    match counts.is_empty() {
        true => "This cannot be undone.".to_owned(),
        false => format!("This also removes {}, and cannot be undone.", counts.join(", ")),
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn subject_fields() -> [Field; 2] {
    [
        Field::choice("kind", "User or group", &[("user", "User"), ("group", "Group")]),
        Field::text("name", "Name"),
    ]
}

fn subject(visit: &Visit<'_>) -> Result<Subject, FormError> {
    // A button sends a stored name, which may have spaces around it.
    let name = if visit.is_on("exact") { visit.get("name") } else { visit.typed("name") };
    match visit.get("kind") {
        "user" => Ok(Subject::User(name.into())),
        "group" => Ok(Subject::Group(name.into())),
        _ => Err(FormError::new("kind", "choose a user or a group")),
    }
}

/// Only admins have pages for users and groups.
fn subject_cell(subject: &Subject, is_admin: bool) -> Cell {
    match subject {
        Subject::User(name) if is_admin => Cell::link(name, user_href(name)),
        Subject::Group(name) if is_admin && !is_automatic_group(name) => {
            Cell::Links(vec![group_link(name)])
        }
        _ => Cell::text(subject.name()),
    }
}

fn rights_cell(rights: Rights) -> Cell {
    Cell::Badges(Badge::all([
        (rights.read, Badge::plain("read")),
        (rights.write, Badge::good("write")),
    ]))
}

fn user_href(name: &str) -> String {
    href("/_/user", &[("user", name)])
}

fn group_link(name: &str) -> Link {
    Link::new(name, href("/_/group", &[("group", name)]))
}

fn package_href(pattern: &str) -> String {
    href("/_/package", &[("package", pattern)])
}

/// To the minute. A dump may hold a time after the year 9999, which cannot be written.
fn time(seconds: u64) -> String {
    let at = UNIX_EPOCH + Duration::from_secs(seconds.min(253_402_300_799));
    let text = humantime::format_rfc3339_seconds(at).to_string().replace('T', " ");
    format!("{} UTC", text.get(..16).unwrap_or_default())
}

fn new_password_fields() -> [Field; 2] {
    [
        Field::password("password", "New password", "new-password"),
        Field::password("repeated", "New password again", "new-password"),
    ]
}

fn new_password<'a>(visit: &'a Visit<'_>) -> Result<&'a str, FormError> {
    match visit.get("password") {
        password if password == visit.get("repeated") => Ok(password),
        _ => Err(FormError::new("repeated", "the two passwords differ")),
    }
}
