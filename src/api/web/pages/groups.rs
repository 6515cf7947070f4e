//! Groups and their members.

use super::{
    Answer, CONFIRMED, Question, consequences, counted, edited, group_link, notice, package_href,
    removals, rights_cell, user_href,
};
use crate::{
    api::web::{
        forms::{Field, Form, FormError},
        view::{Block, Button, Cell, View},
        visit::{Reply, Visit},
    },
    policy::{Edit, Refusal, Subject},
    service::{Error, Page},
};

pub async fn list(visit: &Visit<'_>) -> Result<View, Error> {
    let list = visit.list("groups", "/_/groups", &[]);
    let rows = visit.admin()?.groups(&list.request).await?.map(|(name, size)| {
        vec![Cell::Links(vec![group_link(&name)]), Cell::Text(counted(size, "member"))]
    });
    let table = list.table(
        &["Name", "Members"],
        rows,
        "There are no groups. Add one, then grant it access on a package's page.",
    );
    let form = Form::new("/_/groups/add", "Add group", vec![Field::text("group", "Name")]);
    let intro =
        "Besides these, everyone means anyone at all, and authenticated anyone who is logged in.";
    Ok(View::new("Groups", intro)
        .section("", [table])
        .section("New group", visit.if_editable([Block::Form(form)])))
}

pub async fn show(visit: &Visit<'_>) -> Result<View, Error> {
    let (admin, group) = (visit.admin()?, visit.get("group"));
    let list = visit.list("members", "/_/group", &[("group", group)]);
    let (members, is_stored) = match admin.members(group, &list.request).await {
        Err(Error::Refused(Refusal::NoSuchGroup(_))) if visit.web.service.users.has_directory() => {
            (Page { items: Vec::new(), next_token: String::new() }, false)
        }
        members => (members?, true),
    };
    let rows = members.map(|name| {
        let remove =
            Button::new("Remove", "/_/group/remove-member", &[("group", group), ("member", &name)]);
        let buttons = Vec::from_iter(visit.is_editable().then(|| remove.dangerous()));
        vec![Cell::link(&name, user_href(&name)), Cell::Buttons(buttons)]
    });
    let members = if is_stored {
        let form =
            Form::new("/_/group/add-member", "Add member", vec![Field::text("user", "Username")]);
        let mut blocks =
            vec![list.table(&["Name", ""], rows, "It has no members. Add the first below.")];
        blocks.extend(visit.if_editable([Block::Form(form.hiding("group", group))]));
        blocks
    } else {
        vec![Block::note(
            "the store has no such group; if the directory has it, its members are kept there",
        )]
    };

    let list = visit.list("grants", "/_/group", &[("group", group)]);
    let (grants, _) =
        visit.owner()?.grants(None, Some(Subject::Group(group.into())), &list.request).await?;
    let rows = grants.map(|(name, grant)| {
        vec![Cell::link(&name, package_href(&name)), rights_cell(grant.rights)]
    });
    let grants =
        list.table(&["Package", "Rights"], rows, "It has no grants. Make one on a package's page.");
    let remove = Button::new("Remove group", "/_/group/remove", &[("group", group)]).dangerous();
    let remove = (is_stored && visit.is_editable()).then(|| Block::Buttons(vec![remove]));
    Ok(View::new(group, "")
        .section("Members", members)
        .section("Grants", [grants])
        .section("Remove", remove))
}

pub async fn add(visit: &Visit<'_>) -> Answer {
    let name = visit.typed("group");
    let outcome = visit.admin()?.edit(Edit::CreateGroup { name: name.into() }).await;
    let notice =
        notice(outcome.map_err(FormError::at("group"))?, format!("Added the group {name}."));
    Ok(Reply::Done(notice, Some(group_link(name).href)))
}

pub async fn add_member(visit: &Visit<'_>) -> Answer {
    let (group, user) = (visit.get("group"), visit.typed("user"));
    let outcome =
        visit.admin()?.edit(Edit::AddMember { group: group.into(), user: user.into() }).await;
    edited(outcome.map_err(FormError::at("user"))?, format!("Added {user} to {group}."))
}

pub async fn remove_member(visit: &Visit<'_>) -> Answer {
    let (group, user) = (visit.get("group"), visit.get("member"));
    let outcome =
        visit.admin()?.edit(Edit::RemoveMember { group: group.into(), user: user.into() }).await?;
    edited(outcome, format!("Removed {user} from {group}."))
}

pub async fn remove(visit: &Visit<'_>) -> Answer {
    let (admin, name) = (visit.admin()?, visit.get("group"));
    let edit = Edit::DeleteGroup { name: name.into() };
    if !visit.is_on(CONFIRMED) {
        let preview = admin.preview(edit).await?;
        let question = Question {
            title: format!("Remove the group {name}?"),
            consequences: [vec![removals(&preview)], consequences(&preview)].concat(),
            action: "/_/group/remove",
            submit: "Remove group",
            fields: &["group"],
            cancel: group_link(name).href,
        };
        return question.ask(visit);
    }
    let notice = notice(admin.edit(edit).await?, format!("Removed the group {name}."));
    Ok(Reply::Done(notice, Some("/_/groups".into())))
}
