//! Results on standard output, and warnings on standard error.

use std::{
    fmt::Display,
    io::{self, ErrorKind, Write},
};

use comfy_table::{Table, presets::NOTHING};
use serde_json::{Value, json};

use super::CommandError;
use crate::text;

/// A closed pipe, as after `| head`, is not an error.
pub fn write(bytes: &[u8]) -> Result<(), CommandError> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(CommandError::unavailable(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn line(text: impl Display) -> Result<(), CommandError> {
    write(format!("{text}\n").as_bytes())
}

pub fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable_lines(text));
}

/// Messages quote names, which could otherwise control the terminal or pass for other names.
fn printable_lines(message: impl Display) -> String {
    message.to_string().split('\n').map(text::printable).collect::<Vec<_>>().join("\n")
}

fn json_line(value: &Value) -> Result<(), CommandError> {
    line(text::printable_json(&format!("{value:#}")))
}

pub fn warnings(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(format!("warning: {warning}")));
}

#[derive(Debug, Clone, Copy, clap::Args)]
pub struct Format {
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
}

impl Format {
    pub fn show(self, value: &Value, text: impl Display) -> Result<(), CommandError> {
        if self.json { json_line(value) } else { line(printable_lines(text)) }
    }

    /// Reports an edit: `done`, or why there was nothing to do.
    pub fn edit(
        self,
        changed: bool,
        remarks: &[String],
        done: impl Display,
        already: impl Display,
    ) -> Result<(), CommandError> {
        warnings(remarks);
        let text =
            if changed { format!("{done}.") } else { format!("Nothing changed: {already}.") };
        self.show(&json!({"changed": changed, "warnings": remarks}), text)
    }

    /// Reports an edit that always changes something.
    pub fn done(self, done: impl Display) -> Result<(), CommandError> {
        self.edit(true, &[], done, "")
    }

    /// Prints objects as a JSON array, or as a table of these keys.
    pub fn table(self, columns: &[&str], rows: Vec<Value>) -> Result<(), CommandError> {
        if self.json {
            return json_line(&Value::Array(rows));
        }
        let mut table = Table::new();
        table.load_style(NOTHING).set_header(columns.iter().map(|column| column.to_uppercase()));
        table.add_rows(rows.iter().map(|row| columns.iter().map(|column| cell(&row[column]))));
        for column in table.column_iter_mut() {
            column.set_padding((0, 2));
        }
        line(table.trim_fmt())
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::String(name) => text::printable(name).into_owned(),
        Value::Bool(true) => "yes".into(),
        Value::Array(items) if !items.is_empty() => {
            items.iter().map(cell).collect::<Vec<_>>().join(", ")
        }
        Value::Number(number) => number.to_string(),
        _ => "-".into(),
    }
}
