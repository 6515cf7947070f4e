//! Reads an Apache htpasswd file, as pypiserver uses.

use std::{collections::HashMap, fmt, sync::Arc};

use crate::{
    credential::{StoredHash, is_weak},
    policy::{InvalidName, Name, TOKEN_USERNAME, check_new_name},
    telemetry::Event,
    text,
};

/// With more, it is some other kind of file, and the report would be larger than the file.
const MOST_SKIPPED_LINES: usize = 10_000;
const LINES_NAMED_IN_AN_ERROR: usize = 10;
/// bcrypt and SHA-crypt.
const STRONG_PREFIXES: [&str; 5] = ["$2y$", "$2b$", "$2a$", "$5$", "$6$"];

/// There is no `Debug`, so that a hash cannot reach a log.
pub struct HtpasswdUser {
    pub line: usize,
    pub name: Name,
    pub hash: Arc<str>,
}

#[derive(Default)]
pub struct HtpasswdFile {
    pub users: Vec<HtpasswdUser>,
    pub skipped: Vec<SkippedLine>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
pub struct SkippedLine {
    pub line: usize,
    /// Empty if the line has none.
    pub username: String,
    /// Never quotes the hash.
    pub reason: String,
}

impl SkippedLine {
    pub fn new(line: usize, username: &str, reason: impl ToString) -> Self {
        Self { line, username: Event::clip(username).into(), reason: reason.to_string() }
    }
}

impl fmt::Display for SkippedLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { line, username, reason } = self;
        match username.as_str() {
            "" => write!(f, "line {line} is left out: {reason}"),
            _ => write!(f, "line {line} ({username:?}) is left out: {reason}"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum HtpasswdError {
    #[error("the htpasswd file has no user who can be imported{}", first_lines(.0))]
    NoUsers(Vec<SkippedLine>),
    #[error(
        "more than {MOST_SKIPPED_LINES} lines cannot be imported; check that this is an htpasswd \
         file{}",
        first_lines(.0)
    )]
    TooManySkipped(Vec<SkippedLine>),
}

fn first_lines(skipped: &[SkippedLine]) -> String {
    let (named, rest) = skipped.split_at(skipped.len().min(LINES_NAMED_IN_AN_ERROR));
    let text = named.iter().fold(String::new(), |text, line| format!("{text}\n  {line}"));
    if rest.is_empty() { text } else { format!("{text}\n  and {} more", rest.len()) }
}

impl HtpasswdFile {
    pub fn read(bytes: Vec<u8>) -> Result<Self, HtpasswdError> {
        let mut file = Self::default();
        let mut first_line_of = HashMap::<Name, usize>::new();
        for (line, bytes) in (1..).zip(lines(&without_utf16(bytes))) {
            if file.skipped.len() > MOST_SKIPPED_LINES {
                return Err(HtpasswdError::TooManySkipped(file.skipped));
            }
            // The Authorization header is read the same way, so the same bytes give the same name.
            let latin1 = || bytes.iter().copied().map(char::from).collect();
            let utf8 = str::from_utf8(bytes);
            let text: String = utf8.map_or_else(|_| latin1(), String::from);
            // Joining two files leaves a byte-order mark in the middle.
            let text = text.trim_start_matches('\u{FEFF}').trim();
            if text.is_empty() || text.starts_with('#') {
                continue;
            }
            let Some((name, hash)) = split(text) else {
                file.skipped.push(SkippedLine::new(line, "", "it is not NAME:HASH"));
                continue;
            };
            // As in pypiserver and Apache, a name's first line counts even if it is unusable.
            let first = *first_line_of.entry(name.into()).or_insert(line);
            let problem = match first == line {
                true => name_problem(name).or_else(|| hash_problem(hash)),
                false => Some(format!("line {first} has the same name")),
            };
            if let Some(reason) = problem {
                file.skipped.push(SkippedLine::new(line, name, reason));
                continue;
            }
            if utf8.is_err() && !name.is_ascii() {
                file.warnings.push(format!(
                    "line {line} is not UTF-8, so its name is read as Latin-1: {name:?}; if that \
                     is wrong, save the file as UTF-8"
                ));
            }
            file.users.push(HtpasswdUser { line, name: name.into(), hash: hash.into() });
        }
        if file.users.is_empty() { Err(HtpasswdError::NoUsers(file.skipped)) } else { Ok(file) }
    }

    /// Moves the users for whom there is a reason to the skipped lines.
    pub fn skip(&mut self, reason: impl Fn(&HtpasswdUser) -> Option<&'static str>) {
        self.users.retain(|user| {
            let Some(reason) = reason(user) else { return true };
            self.skipped.push(SkippedLine::new(user.line, &user.name, reason));
            false
        });
        self.skipped.sort_by_key(|skipped| skipped.line);
    }
}

/// Turns UTF-16 into UTF-8. Without a byte-order mark, it shows by the NUL in its first character.
fn without_utf16(bytes: Vec<u8>) -> Vec<u8> {
    let mark: &[u8] = match bytes[..] {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => &[],
        [1..=0xFF, 0, ..] => &[0xFF, 0xFE],
        [0, 1..=0xFF, ..] => &[0xFE, 0xFF],
        _ => return bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes).to_vec(),
    };
    text::decode([mark, &bytes].concat()).into_bytes()
}

/// A line ends with LF, CRLF or CR.
fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = bytes.split(|byte| *byte == b'\n');
    lines.flat_map(|line| line.trim_ascii_end().split(|byte| *byte == b'\r'))
}

/// A comment may follow the hash, after a colon or a space.
fn split(line: &str) -> Option<(&str, &str)> {
    let (name, rest) = line.split_once(':')?;
    // The name is reported, so a line whose first colon comes after its hash must not have one.
    if name.contains("{SHA}") || name.matches('$').count() > 1 {
        return None;
    }
    let hash = rest.trim_start().split(|c: char| c == ':' || c.is_whitespace()).next()?;
    Some((name.trim_end(), hash))
}

fn name_problem(name: &str) -> Option<String> {
    if name.contains(char::REPLACEMENT_CHARACTER) {
        return Some("the name was damaged by a wrong encoding; type it again".into());
    }
    let reserved = (name == TOKEN_USERNAME).then_some(InvalidName::Reserved);
    check_new_name(name).err().or(reserved).map(|problem| format!("the name {problem}"))
}

fn hash_problem(hash: &str) -> Option<String> {
    if !is_weak(hash) && !STRONG_PREFIXES.iter().any(|prefix| hash.starts_with(prefix)) {
        let reason = "the password is not a bcrypt, SHA-crypt, $apr1$ or {SHA} hash; set it again \
                      with `htpasswd -B`";
        return Some(reason.into());
    }
    StoredHash::parse(hash).err().map(|problem| format!("the hash {problem}"))
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, sample::select};

    use super::*;
    use crate::testing::seeded;

    const HASH: &str = "$apr1$CfmzTq6G$jYEAqJujMw3CAFCQYufBm0";

    fn names(bytes: impl Into<Vec<u8>>) -> Vec<(usize, String)> {
        let file = HtpasswdFile::read(bytes.into()).unwrap();
        assert_eq!(file.skipped, []);
        assert!(file.users.iter().all(|user| *user.hash == *HASH));
        file.users.iter().map(|user| (user.line, user.name.to_string())).collect()
    }

    #[test]
    fn every_usual_encoding_and_line_end_gives_the_same_users() {
        let expected = [(3, "zoë".to_owned()), (4, "ben".to_owned())];
        for end in ["\n", "\r\n", "\r"] {
            let text = format!("# café{end}{end}zoë:{HASH}:Zoë{end} ben : {HASH} # ci{end}");
            for text in [format!("\u{FEFF}{text}"), text.clone()] {
                for unit in [u16::to_le_bytes, u16::to_be_bytes] {
                    let utf16: Vec<u8> = text.encode_utf16().flat_map(unit).collect();
                    assert_eq!(names(utf16), expected);
                }
                assert_eq!(names(text), expected);
            }
            let latin1: Vec<u8> = text.chars().map(|character| character as u8).collect();
            assert_eq!(HtpasswdFile::read(latin1.clone()).unwrap().warnings.len(), 1);
            assert_eq!(names(latin1), expected);
        }
    }

    #[test]
    fn another_kind_of_file_is_refused_in_a_few_lines() {
        for text in [String::new(), "junk\n".repeat(20), format!("a:{HASH}\n").repeat(20_000)] {
            let error = HtpasswdFile::read(text.into()).err().unwrap().to_string();
            assert!(error.lines().count() <= LINES_NAMED_IN_AN_ERROR + 2, "{error}");
        }
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn no_report_quotes_a_hash(
            parts in vec(select(vec!["ann", "ë", ":", " ", "\n", "\r", "#", "\0", HASH]), 0..12),
        ) {
            let report = match HtpasswdFile::read(parts.concat().into()) {
                Ok(file) => {
                    let names: Vec<_> = file.users.iter().map(|user| &user.name).collect();
                    format!("{names:?} {:?} {:?}", file.skipped, file.warnings)
                }
                Err(error) => error.to_string(),
            };
            prop_assert!(!report.contains("jYEAqJuj"), "{report}");
        }
    }
}
