//! libpq's password file, whose lines are `host:port:database:user:password`.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use secrecy::SecretString;

use crate::text;

/// The password on the first line that matches the host, port, database and user.
pub fn find(path: &Path, wanted: [&str; 4]) -> Option<SecretString> {
    if fs::metadata(path).ok()?.permissions().mode() & 0o077 != 0 {
        tracing::warn!(path = %path.display(), "the password file is ignored; run chmod 600 on it");
        return None;
    }
    let content = text::decode(text::read_file(path).ok()?);
    content.lines().filter(|line| !line.starts_with('#')).find_map(|line| {
        let mut fields = fields(line).into_iter();
        let matches =
            wanted.iter().all(|part| fields.next().is_some_and(|f| f == "*" || f == *part));
        fields.next().filter(|_| matches).map(Into::into)
    })
}

/// Splits at colons. A backslash escapes the next character.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field) = (Vec::new(), String::new());
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}
