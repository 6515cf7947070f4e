//! The list of users, and the ways to add one.

use super::{Answer, edited, group_link, user_href};
use crate::{
    api::web::{
        forms::{Field, Form, FormError},
        view::{Badge, Block, Button, Cell, Link, Notice, View, href, sentence},
        visit::{Reply, Visit},
    },
    policy::Edit,
    service::{Error, UserView},
};

pub fn badges(user: &UserView) -> Vec<Badge> {
    Badge::all([
        (user.admin, Badge::good("admin")),
        (user.pending, Badge::warning("waiting")),
        (user.disabled, Badge::bad("disabled")),
        (user.no_password, Badge::plain("service account")),
    ])
}

pub async fn list(visit: &Visit<'_>) -> Result<View, Error> {
    let (admin, service) = (visit.admin()?, &visit.web.service);
    let list = visit.list("requests", "/_/users", &[]);
    let waiting = admin.users(true, &list.request).await?.map(|user| {
        let name = [("user", &*user.name)];
        let buttons = vec![
            Button::new("Approve", "/_/users/approve", &name),
            Button::new("Refuse", "/_/user/remove", &name).dangerous(),
        ];
        vec![Cell::text(&user.name), Cell::Buttons(buttons)]
    });
    let any_waiting = !waiting.items.is_empty() || !list.request.search.is_empty();
    let waiting = any_waiting.then(|| list.table(&["Name", ""], waiting, ""));

    let list = visit.list("users", "/_/users", &[]);
    let rows = admin.users(false, &list.request).await?.map(|user| {
        let groups = Cell::Links(user.groups.iter().map(|group| group_link(group)).collect());
        vec![Cell::link(&user.name, user_href(&user.name)), Cell::Badges(badges(&user)), groups]
    });
    let mut users =
        vec![list.table(&["Name", "Status", "Groups"], rows, "The store has no users of its own.")];
    if service.users.has_directory() {
        users.push(Block::note("the directory cannot list all its users; open one by name"));
        let fields = vec![Field::text("user", "Username")];
        users.push(Block::Form(Form { is_query: true, ..Form::new("/_/user", "Open", fields) }));
    }
    let view = View::new("Users", "People, and service accounts for machines.")
        .section("Waiting for approval", waiting)
        .section("", users);
    if !visit.is_editable() {
        return Ok(view.section("Changes", visit.if_editable([])));
    }

    let registration = service.registration()?;
    let invite = match registration.signup_tokens {
        true => {
            let fields =
                vec![Field::text("user", "Username").hint("They choose their own password.")];
            let invited = vec![Field::text("user", "Invited name")];
            vec![
                Block::Form(Form::new("/_/users/invite", "Make an invitation", fields)),
                Block::Form(Form::new("/_/users/uninvite", "Cancel their invitations", invited)),
            ]
        }
        false => vec![Block::note("invitations need auth.signing_key in the settings")],
    };
    let fields =
        vec![Field::text("user", "Account name").hint("It has no password, and uses only tokens.")];
    let machine = Block::Form(Form::new("/_/users/add", "Add service account", fields));
    let (state, label, wanted) = match registration.enabled {
        true => (
            "Anyone may ask for an account, and an admin approves it.",
            "Turn registration off",
            "",
        ),
        false => (
            "Registration is off, so only those who are invited can join.",
            "Turn registration on",
            "on",
        ),
    };
    let switch = Button {
        subject: String::new(),
        ..Button::new(label, "/_/users/registration", &[("enabled", wanted)])
    };
    Ok(view
        .section("Invite someone", invite)
        .section("Service account", [machine])
        .section("Registration", [Block::text(state), Block::Buttons(vec![switch])]))
}

pub async fn invite(visit: &Visit<'_>) -> Answer {
    let name = visit.typed("user");
    let token = visit.admin()?.signup_token(name).map_err(FormError::at("user"))?;
    let link = format!("{}{}", visit.client.base_url, href("/_/invitation", &[("token", &token)]));
    let blocks = [
        Block::Snippet("Invitation link".into(), link),
        Block::Links(vec![Link::new("Back to users", "/_/users")]),
    ];
    let intro = "Send them this link in private. It works once, and is not shown again.";
    Ok(Reply::Show(View::new(format!("An invitation for {name}"), intro).section("", blocks)))
}

pub async fn cancel_invitations(visit: &Visit<'_>) -> Answer {
    let name = visit.typed("user");
    let warnings =
        visit.admin()?.cancel_signup_tokens(name).await.map_err(FormError::at("user"))?;
    let warnings = warnings.iter().map(|warning| sentence(warning)).collect();
    Ok(Reply::Done(
        Notice { done: format!("No invitation for {name} works any more."), warnings },
        None,
    ))
}

pub async fn add_service_account(visit: &Visit<'_>) -> Answer {
    let name = visit.typed("user");
    visit
        .admin()?
        .create_user_without_password(name, false)
        .await
        .map_err(FormError::at("user"))?;
    let done =
        format!("Added {name}. Create a token for it, and grant it access on a package's page.");
    Ok(Reply::Done(Notice { done, warnings: Vec::new() }, Some(user_href(name))))
}

pub async fn approve(visit: &Visit<'_>) -> Answer {
    let name = visit.get("user");
    edited(
        visit.admin()?.edit(Edit::ApproveUser { name: name.into() }).await?,
        format!("Approved {name}."),
    )
}

pub async fn set_registration(visit: &Visit<'_>) -> Answer {
    let enabled = visit.is_on("enabled");
    let message = format!("Registration is {}.", if enabled { "on" } else { "off" });
    edited(visit.admin()?.edit(Edit::SetRegistration { enabled }).await?, message)
}
