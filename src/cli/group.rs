//! `group`.

use serde_json::json;

use super::{
    CommandError,
    client::{Client, PAGE_SIZE, all_pages},
};
use crate::api::grpc::pb;

#[derive(clap::Args)]
pub struct Groups {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List groups
    List,
    /// List a group's members; `grants --group NAME` shows its grants
    Members { name: String },
    /// Create a group
    Add { name: String },
    /// Remove a group, with its grants
    Remove { name: String },
    /// Put a user in a group
    AddMember { group: String, user: String },
    /// Take a user out of a group
    RemoveMember { group: String, user: String },
}

impl Groups {
    pub async fn run(self, client: &Client) -> Result<(), CommandError> {
        let (mut admin, format) = (client.admin().await?, client.format);
        match self.command {
            Command::List => {
                let groups = all_pages(async |page_token| {
                    let page = admin
                        .list_groups(pb::ListGroupsRequest { page_size: PAGE_SIZE, page_token })
                        .await?
                        .into_inner();
                    Ok((page.groups, page.next_page_token))
                });
                let row =
                    |group: pb::Group| json!({"group": group.name, "members": group.member_count});
                format.table(&["group", "members"], groups.await?.into_iter().map(row).collect())
            }
            Command::Members { name } => {
                let members = all_pages(async |page_token| {
                    let request = pb::ListMembersRequest {
                        group: name.clone(),
                        page_size: PAGE_SIZE,
                        page_token,
                    };
                    let page = admin.list_members(request).await?.into_inner();
                    Ok((page.usernames, page.next_page_token))
                });
                let row = |name| json!({"username": name});
                format.table(&["username"], members.await?.into_iter().map(row).collect())
            }
            Command::Add { name: group } => {
                let done = format!("Added the group {group}");
                let reply = admin.create_group(pb::CreateGroupRequest { group }).await?;
                client.report_edit(
                    reply.get_ref().changed,
                    &[],
                    done,
                    "that group is already there",
                )
            }
            Command::Remove { name: group } => {
                let done = format!("Removed the group {group}");
                let reply = admin.delete_group(pb::DeleteGroupRequest { group }).await?;
                client.report_edit(
                    reply.get_ref().changed,
                    &reply.get_ref().warnings,
                    done,
                    "there is no such group",
                )
            }
            Command::AddMember { group, user: username } => {
                let done = format!("Added {username} to {group}");
                let reply = admin.add_member(pb::AddMemberRequest { group, username }).await?;
                client.report_edit(reply.get_ref().changed, &[], done, "they are already a member")
            }
            Command::RemoveMember { group, user: username } => {
                let done = format!("Removed {username} from {group}");
                let request = pb::RemoveMemberRequest { group, username };
                let reply = admin.remove_member(request).await?;
                client.report_edit(
                    reply.get_ref().changed,
                    &reply.get_ref().warnings,
                    done,
                    "they are not a member",
                )
            }
        }
    }
}
