//! The public listener, which trusts nobody.
//!
//! It serves only a [`PublicRouter`], which is not a [`super::listen::Handler`] and cannot hold
//! one. So nothing that is made for a trusted listener can be served here.

mod activity;
mod connection;
mod grpc;
mod metered;
mod router;
mod slots;

use std::sync::Arc;

pub use self::router::PublicRouter;
use self::{connection::Connection, slots::Slots};
use super::{
    StartError,
    listen::{Address, Listeners, Tls},
};

pub fn open(
    listeners: &Listeners,
    address: &Address,
    tls: Option<Arc<Tls>>,
    router: PublicRouter,
) -> Result<(), StartError> {
    let slots = Arc::new(Slots::new(router.settings()));
    let router = Arc::new(router);
    listeners.open_with("public", address, tls, move |listeners, stream, tls| {
        Connection::serve(listeners, stream, tls, router.clone(), slots.clone())
    })
}
