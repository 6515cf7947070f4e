//! The tables: what they hold, which of them a database has, and how the rest are created.
//!
//! Two numbers describe a database. Its *schema version* is the last migration that has run. Its
//! *format* is the oldest that a release must know to serve it, and follows the records that it holds.

mod inventory;
mod migrations;
mod state_row;
pub mod table;

pub use self::{
    inventory::Inventory,
    migrations::{EXCHANGES_VERSION, TOKEN_USES_VERSION, migrate},
    state_row::StateRow,
};

pub const NEWEST_VERSION: u32 = migrations::MIGRATIONS.len() as u32;
