//! One user, as an admin sees them.

use super::{
    Answer, CONFIRMED, Question, access::reach, consequences, done, edited, group_link,
    new_password, new_password_fields, notice, removals, tokens, user_href, users::badges,
};
use crate::{
    api::web::{
        forms::{Form, FormError},
        view::{Block, Button, Cell, Link, View, href},
        visit::{Reply, Visit},
    },
    policy::Edit,
    service::{Error, UserView},
};

pub async fn show(visit: &Visit<'_>) -> Result<View, Error> {
    let admin = visit.admin()?;
    let user = admin.user(visit.get("user")).await?;
    let (name, is_stored) = (&*user.name, !admin.is_in_directory(&user.name));
    let its_tokens =
        Link::new("Show their tokens", href("/_/all-tokens", &[("find_tokens", name)]));
    let mut account = vec![Block::Facts(vec![
        ("Kept in", Cell::text(if is_stored { "The store" } else { "The directory" })),
        ("Groups", Cell::Links(user.groups.iter().map(|group| group_link(group)).collect())),
        ("Tokens", Cell::Links(vec![its_tokens])),
    ])];
    account.extend(visit.if_editable([Block::Buttons(buttons(&user, is_stored))]));
    let access = reach(visit, name, visit.list("packages", "/_/user", &[("user", name)])).await?;
    let mut view = View::new(name, "").section("Account", account).section("Access", access);
    view.badges = badges(&user);
    if !visit.is_editable() || user.pending {
        return Ok(view);
    }
    if user.no_password && !user.disabled {
        let form = tokens::form("/_/user/token", user.admin).hiding("user", name);
        view = view.section("New token", [Block::Form(form)]);
    } else if is_stored && !user.no_password && user.name != visit.standing()?.name {
        let form = Form::new("/_/user/password", "Set password", new_password_fields().into());
        view = view.section("Lost password", [Block::Form(form.hiding("user", name))]);
    }
    Ok(view)
}

fn buttons(user: &UserView, is_stored: bool) -> Vec<Button> {
    let button =
        |label, action, on| Button::new(label, action, &[("on", on), ("user", &user.name)]);
    let mut buttons = vec![match user.disabled {
        true => button("Enable", "/_/user/disable", ""),
        false => button("Disable", "/_/user/disable", "yes"),
    }];
    if user.pending {
        buttons.insert(0, button("Approve", "/_/users/approve", ""));
    } else if is_stored {
        buttons.push(match user.admin {
            true => button("Demote", "/_/user/promote", ""),
            false => button("Make admin", "/_/user/promote", "yes"),
        });
    }
    buttons.push(button("Remove", "/_/user/remove", "").dangerous());
    buttons
}

pub async fn set_disabled(visit: &Visit<'_>) -> Answer {
    let (name, disabled) = (visit.get("user"), visit.is_on("on"));
    let admin = visit.admin()?;
    if !disabled && !visit.is_on(CONFIRMED) {
        let question = Question {
            title: format!("Enable {name}?"),
            consequences: vec![
                "Their password, tokens and publishers work again.".into(),
                "If one of those may have leaked, replace or revoke it first.".into(),
            ],
            action: "/_/user/disable",
            submit: "Enable user",
            fields: &["user"],
            cancel: user_href(name),
        };
        return question.ask(visit);
    }
    let message = match disabled {
        true => format!(
            "{name} is disabled. Their password, tokens and sessions no longer work, and their grants stay."
        ),
        false => format!("{name} is enabled."),
    };
    edited(admin.set_disabled(name, disabled).await?, message)
}

pub async fn set_admin(visit: &Visit<'_>) -> Answer {
    let (admin, name, promote) = (visit.admin()?, visit.get("user"), visit.is_on("on"));
    let is_own_demotion = !promote && *visit.standing()?.name == *name;
    if !visit.is_on(CONFIRMED) && (promote || is_own_demotion) {
        let (title, consequence, submit) = match promote {
            true => (
                format!("Make {name} an admin?"),
                "They can then read and publish every package, and change anyone's access.",
                "Make admin",
            ),
            false => {
                ("Stop being an admin?".to_owned(), "Only another admin can undo this.", "Demote")
            }
        };
        let (consequences, cancel) = (vec![consequence.to_owned()], user_href(name));
        let fields = &["user", "on"];
        return Question { title, consequences, action: "/_/user/promote", submit, fields, cancel }
            .ask(visit);
    }
    let outcome = admin.edit(Edit::SetAdmin { name: name.into(), admin: promote }).await?;
    let message = format!("{name} is {} an admin.", if promote { "now" } else { "no longer" });
    Ok(Reply::Done(notice(outcome, message), is_own_demotion.then(|| "/_/".into())))
}

pub async fn set_password(visit: &Visit<'_>) -> Answer {
    let (admin, name) = (visit.admin()?, visit.get("user"));
    if *visit.standing()?.name == *name {
        return Err(FormError::new(
            "",
            "change your own under Password, which asks for the current one",
        ));
    }
    admin.set_password(name, new_password(visit)?).await.map_err(FormError::at("password"))?;
    Ok(done(format!("{name} has a new password, and their sessions have ended.")))
}

pub async fn remove(visit: &Visit<'_>) -> Answer {
    let (admin, name) = (visit.admin()?, visit.get("user"));
    let edit = Edit::DeleteUser { name: name.into() };
    if !visit.is_on(CONFIRMED) {
        let mut preview = admin.preview(edit).await?;
        // They lose all of it, whatever the rules that are left would give.
        (preview.access, preview.has_more_access) = (Vec::new(), false);
        let mut lines =
            vec![removals(&preview), "To keep what they have, disable them instead.".into()];
        lines.extend(consequences(&preview));
        let question = Question {
            title: format!("Remove the user {name}?"),
            consequences: lines,
            action: "/_/user/remove",
            submit: "Remove user",
            fields: &["user"],
            cancel: user_href(name),
        };
        return question.ask(visit);
    }
    let message = match admin.is_in_directory(name) {
        true => format!("Removed what the store held for {name}."),
        false => format!("Removed the user {name}."),
    };
    Ok(Reply::Done(notice(admin.edit(edit).await?, message), Some("/_/users".into())))
}
