//! `group`.

use serde_json::json;

use super::{
    Failure,
    client::{Client, PAGE_SIZE, all_pages},
};
use crate::grpc::pb;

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
    pub async fn run(self, client: &Client) -> Result<(), Failure> {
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
            Command::Add { name } => {
                let changed = admin
                    .create_group(pb::CreateGroupRequest { group: name.clone() })
                    .await?
                    .get_ref()
                    .changed;
                format.edit(
                    changed,
                    &[],
                    format!("Added the group {name}"),
                    "that group is already there",
                )
            }
            Command::Remove { name } => {
                let changed = admin
                    .delete_group(pb::DeleteGroupRequest { group: name.clone() })
                    .await?
                    .get_ref()
                    .changed;
                format.edit(
                    changed,
                    &[],
                    format!("Removed the group {name}"),
                    "there is no such group",
                )
            }
            Command::AddMember { group, user } => {
                let done = format!("Added {user} to {group}");
                let changed = admin
                    .add_member(pb::AddMemberRequest { group, username: user })
                    .await?
                    .get_ref()
                    .changed;
                format.edit(changed, &[], done, "they are already a member")
            }
            Command::RemoveMember { group, user } => {
                let done = format!("Removed {user} from {group}");
                let changed = admin
                    .remove_member(pb::RemoveMemberRequest { group, username: user })
                    .await?
                    .get_ref()
                    .changed;
                format.edit(changed, &[], done, "they are not a member")
            }
        }
    }
}
