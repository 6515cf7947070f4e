//! Logging in and out, passwords, invitations and registration.

use super::{Answer, new_password, new_password_fields};
use crate::{
    api::web::{
        forms::{Field, Form, FormError},
        view::{Block, Link, Notice, View},
        visit::{Reply, RequestError, Visit},
    },
    service::Error,
};

fn username_field() -> Field {
    Field { autocomplete: "username", ..Field::text("username", "Username") }
}

fn back_to_login() -> Block {
    Block::Links(vec![Link::new("Log in instead", "/_/login")])
}

fn message(text: &str) -> Notice {
    Notice { done: text.to_owned(), warnings: Vec::new() }
}

pub async fn login(visit: &Visit<'_>) -> Result<View, Error> {
    let fields =
        vec![username_field(), Field::password("password", "Password", "current-password")];
    let mut blocks = vec![Block::Form(
        Form::new("/_/login", "Log in", fields).hiding("next", visit.get("next")),
    )];
    if let Ok(registration) = visit.web.service.registration() {
        let invitation =
            registration.signup_tokens.then_some(("Use an invitation", "/_/invitation"));
        let request = registration.enabled.then_some(("Ask for an account", "/_/register"));
        let links = invitation.into_iter().chain(request).map(|(text, path)| Link::new(text, path));
        blocks.push(Block::Links(links.collect()));
    }
    Ok(View::new("Log in", "See your packages, and make tokens for them.")
        .narrow()
        .section("", blocks))
}

pub async fn log_in(visit: &Visit<'_>) -> Answer {
    let session = visit.web.service.log_in(visit.typed("username"), visit.get("password")).await;
    // Only one of our own pages, so that a link to this form cannot lead elsewhere.
    let is_ours = |path: &&str| {
        path.strip_prefix("/_/").is_some_and(|rest| {
            let (page, query) = rest.split_once('?').unwrap_or((rest, ""));
            page.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-')
                && query.bytes().all(|byte| byte.is_ascii_graphic())
        })
    };
    let next = Some(visit.get("next")).filter(is_ours).unwrap_or("/_/");
    Ok(Reply::LogIn(session.map_err(FormError::at("password"))?, Notice::default(), next.into()))
}

/// Asks no backend, so that it works while one is down.
pub async fn log_out(visit: &Visit<'_>) -> Answer {
    if let Some(session) = visit.session() {
        if !visit.has_form_token_of(&session) {
            return Ok(Reply::Refuse(RequestError::FormToken));
        }
        visit.web.service.sessions.end(&session);
    }
    Ok(Reply::LogOut)
}

pub async fn password(visit: &Visit<'_>) -> Result<View, Error> {
    let mut fields = vec![Field::password("current", "Current password", "current-password")];
    fields.extend(new_password_fields());
    let blocks = match visit.standing()?.is_in_directory {
        true => vec![Block::note(
            "your password is kept in your organization's directory: change it there",
        )],
        false => {
            visit.if_editable([Block::Form(Form::new("/_/password", "Change password", fields))])
        }
    };
    let intro = "A new password ends your other sessions. Your tokens keep working.";
    Ok(View::new("Password", intro).narrow().section("", blocks))
}

pub async fn change_password(visit: &Visit<'_>) -> Answer {
    let (service, account, name) = (&visit.web.service, visit.account()?, &visit.standing()?.name);
    let password = new_password(visit)?;
    // Or whoever finds a browser logged in could take the account.
    match service.log_in(name, visit.get("current")).await {
        Err(Error::InvalidCredentials) => {
            return Err(FormError::new("current", "this is not your current password"));
        }
        checked => checked?,
    };
    account.change_password(password).await.map_err(FormError::at("password"))?;
    let session = service.log_in(name, password).await?;
    Ok(Reply::LogIn(session, message("Your password is changed."), "/_/".into()))
}

pub async fn invitation(visit: &Visit<'_>) -> Result<View, Error> {
    let (token, mut fields) = (visit.typed("token"), Vec::from(new_password_fields()));
    let (mut blocks, mut intro) =
        (Vec::new(), "Paste your invitation, and choose a password.".into());
    let form = match visit.web.service.check_signup_token(token) {
        Ok(name) => {
            intro = format!("Choose a password for your account, {name}.");
            Form::new("/_/invitation", "Create account", fields).hiding("token", token)
        }
        Err(error) => {
            // After an attempt, the form shows the error itself.
            if !token.is_empty() && !visit.is_on("password") {
                blocks.push(Block::note(&error.to_string()));
            }
            fields.insert(0, Field::text("token", "Invitation"));
            Form::new("/_/invitation", "Create account", fields)
        }
    };
    blocks.extend([Block::Form(form), back_to_login()]);
    Ok(View::new("Welcome", intro).narrow().section("", blocks))
}

pub async fn redeem(visit: &Visit<'_>) -> Answer {
    let (service, token) = (&visit.web.service, visit.typed("token"));
    service.check_signup_token(token).map_err(FormError::at("token"))?;
    let password = new_password(visit)?;
    let name = service.redeem_signup_token(token, password).await;
    let session =
        service.log_in(name.map_err(FormError::at_name_or("token", "password"))?, password).await?;
    Ok(Reply::LogIn(session, message("Your account is ready."), "/_/".into()))
}

pub async fn registration(visit: &Visit<'_>) -> Result<View, Error> {
    let mut fields = vec![username_field()];
    fields.extend(new_password_fields());
    let form = match visit.web.service.registration()?.enabled {
        true => Block::Form(Form::new("/_/register", "Ask for an account", fields)),
        false => Block::note("registration is off; ask an admin for an invitation"),
    };
    let intro = "You can log in once an admin has approved it.";
    Ok(View::new("Ask for an account", intro).narrow().section("", [form, back_to_login()]))
}

pub async fn register(visit: &Visit<'_>) -> Answer {
    let registered =
        visit.web.service.register(visit.typed("username"), new_password(visit)?).await;
    registered.map_err(FormError::at_name_or("username", "password"))?;
    let waiting = message("Your account is waiting for an admin's approval.");
    Ok(Reply::Done(waiting, Some("/_/login".into())))
}
