//! Reads passwords from a terminal or a pipe, and `hash-password`.

use std::io::{self, BufRead, IsTerminal, Read};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::{CommandError, client::Client, output};
use crate::{
    credential::{Hasher, Scheme},
    limits::PASSWORD_BYTES,
    text,
};

#[derive(clap::Args)]
pub struct NewPassword {
    /// Read the new password from the first line of standard input, rather than ask for it
    #[arg(long)]
    password_stdin: bool,
}

impl NewPassword {
    pub fn read(&self) -> Result<String, CommandError> {
        if self.password_stdin { from_stdin() } else { ask_twice("--password-stdin") }
    }

    /// Like [`Self::read`], where the flags for the acting user's password are easily taken for
    /// ways to give the new one.
    pub fn read_beside(&self, client: &Client) -> Result<String, CommandError> {
        if let Some(flag) = client.password_flag().filter(|_| !self.password_stdin) {
            let mistake = format!("{flag} is for the acting user's own password, not the new one");
            if !io::stdin().is_terminal() {
                return Err(CommandError::usage(format!(
                    "{mistake}; give that with --password-stdin"
                )));
            }
            output::note(format!("note: {mistake}"));
        }
        self.read()
    }
}

pub fn from_stdin() -> Result<String, CommandError> {
    let mut line = Vec::new();
    // Enough to see that a password is too long.
    let mut stdin = io::stdin().lock().take(2 * PASSWORD_BYTES as u64);
    stdin
        .read_until(b'\n', &mut line)
        .map_err(|error| CommandError::usage(format!("cannot read the password: {error}")))?;
    let line =
        String::from_utf8(line).map_err(|_| CommandError::usage("the password is not UTF-8"))?;
    Ok(text::without_line_end(line.trim_start_matches('\u{FEFF}')).to_owned())
}

/// `otherwise` says how to give the password where there is no terminal.
pub fn ask(prompt: &str, otherwise: &str) -> Result<String, CommandError> {
    if !io::stdin().is_terminal() {
        return Err(CommandError::usage(format!(
            "there is no terminal to ask for a password; use {otherwise}"
        )));
    }
    rpassword::prompt_password(prompt)
        .map_err(|error| CommandError::usage(format!("cannot read the password: {error}")))
}

fn ask_twice(otherwise: &str) -> Result<String, CommandError> {
    let password = ask("New password: ", otherwise)?;
    if ask("Again: ", otherwise)? != password {
        return Err(CommandError::usage("the passwords differ"));
    }
    Ok(password)
}

#[derive(clap::Args)]
pub struct HashPassword {
    /// The passlib scheme
    #[arg(short, long, default_value_t, value_parser = schemes())]
    scheme: Scheme,
    /// The cost [default: PyPICloud's for the scheme]
    #[arg(short, long)]
    rounds: Option<u32>,
    /// Read the password from the first line of standard input, rather than ask for it
    #[arg(short = 'i', long)]
    password_stdin: bool,
}

fn schemes() -> impl TypedValueParser<Value = Scheme> {
    PossibleValuesParser::new(Scheme::ALL.map(|scheme| PossibleValue::new(scheme.as_str())))
        .try_map(|name| name.parse())
}

impl HashPassword {
    pub fn run(self) -> Result<(), CommandError> {
        let (scheme, minimum) = (self.scheme, *self.scheme.rounds().start());
        // As passlib does, and as for `auth.rounds`.
        if self.rounds.is_some_and(|rounds| rounds < minimum) {
            output::note(format!(
                "warning: --rounds is raised to {minimum}, the minimum for {scheme}"
            ));
        }
        let hasher = Hasher::new(scheme, self.rounds.map(|rounds| rounds.max(minimum)))
            .map_err(|why| CommandError::usage(format!("--rounds {why}")))?;
        let password = if self.password_stdin { from_stdin() } else { ask_twice("-i") }?;
        output::line(hasher.hash(&password).map_err(CommandError::usage)?)
    }
}
