//! The benchmark's load generator, and the tonic server that does nothing. See `scripts/bench`.

mod generator;
mod http2;
mod noop;

use std::{error::Error, net::SocketAddr};

use clap::Parser;

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
enum Command {
    /// Send calls, check each answer, and print figures as JSON
    Send(generator::Options),
    /// Serve an Authorize that does nothing
    Noop { address: SocketAddr },
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    match Command::parse() {
        Command::Send(options) => generator::run(options).await,
        Command::Noop { address } => noop::serve(address).await,
    }
}
