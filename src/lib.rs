//! The `pkgauth` program. Its interfaces are gRPC and the command line: this library has no API.
//!
//! ARCHITECTURE.md describes the modules.

mod api;
mod app;
mod backend;
mod cache;
mod cli;
mod clock;
mod config;
mod credential;
mod directory;
mod ecosystem;
mod gate;
mod identity;
mod limits;
mod policy;
mod public_scope;
mod service;
mod store;
mod telemetry;
#[cfg(test)]
mod testing;
mod text;

#[doc(hidden)]
pub use cli::main;

/// For this repository's benchmarks and fuzz targets. Anything here may change at any time.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
