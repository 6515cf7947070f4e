//! The backends' health, and backups.

use std::sync::Arc;

use super::{Answer, time};
use crate::{
    api::web::{
        view::{Badge, Block, Button, Cell, View},
        visit::{Reply, Visit},
    },
    backend::BackendHealth,
    clock::now,
    service::Error,
};

pub async fn show(visit: &Visit<'_>) -> Result<View, Error> {
    let (backend, _) = visit.admin()?.backend();
    let state = |backend: &Arc<BackendHealth>| {
        let badge = match *backend.subscribe().borrow() {
            Some(true) => Badge::good("working"),
            Some(false) => Badge::bad("failing"),
            None => Badge::plain("not called yet"),
        };
        (backend.name(), Cell::Badges(vec![badge]))
    };
    let health = [
        Block::text(
            "Whether this daemon's last call to each worked. Its log has the cause of a failure.",
        ),
        Block::Facts(visit.web.backends.iter().map(state).collect()),
    ];
    let mut daemon = vec![Block::Facts(vec![
        ("Version", Cell::text(env!("CARGO_PKG_VERSION"))),
        ("Backend", Cell::text(backend)),
        ("Address", Cell::text(&visit.client.base_url)),
    ])];
    daemon.extend(visit.if_editable([]));
    let backup = [
        Block::text(
            "The whole policy, with password hashes, so keep it private. Restore it with pkgauth import --replace.",
        ),
        Block::text(
            "Add --dry-run first: a restore reopens packages that were closed since, and brings back revoked tokens.",
        ),
        Block::Buttons(vec![Button::new("Download a backup", "/_/system/backup", &[])]),
    ];
    let view = View::new("System", "").section("Backends", health).section("This daemon", daemon);
    Ok(view.section("Backup", backup))
}

pub async fn backup(visit: &Visit<'_>) -> Answer {
    let content = visit.admin()?.export(true).await?;
    let name = format!("pkgauth-{}.json.gz", time(now()).get(..10).unwrap_or_default());
    Ok(Reply::Download { name, content })
}
