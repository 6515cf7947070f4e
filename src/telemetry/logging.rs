//! Logs on standard error, as text or JSON.

use std::{
    io::{self, IsTerminal, Write, stderr},
    sync::OnceLock,
};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

use crate::text;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

static FORMAT: OnceLock<LogFormat> = OnceLock::new();

/// Prints text that a person will copy, keeping its line breaks unless the log is JSON.
pub fn announce(text: &str) {
    match FORMAT.get() {
        Some(LogFormat::Json) => tracing::info!("{text}"),
        _ => drop(writeln!(stderr(), "\n{text}")),
    }
}

pub fn init_logging(format: LogFormat, level: LevelFilter) {
    FORMAT.get_or_init(|| format);
    // Libraries stay silent at every level: they log URLs, headers and statements, secrets and all.
    let filter = Targets::new().with_target("pkgauth", level);
    let layer =
        fmt::layer().with_writer(|| EscapingStderr).with_target(false).log_internal_errors(false);
    let layer = match format {
        LogFormat::Text => layer.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).boxed(),
    };
    let _ = tracing_subscriber::registry().with(layer).with(filter).try_init();
}

/// Escapes the invisible characters of names, in a form that suits both text and JSON. Each write
/// is one whole record.
struct EscapingStderr;

impl Write for EscapingStderr {
    fn write(&mut self, record: &[u8]) -> io::Result<usize> {
        stderr().write_all(text::printable_json(&String::from_utf8_lossy(record)).as_bytes())?;
        Ok(record.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        stderr().flush()
    }
}
