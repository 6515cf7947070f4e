//! The spellings of a name.

use unicode_normalization::UnicodeNormalization;

use super::entry::Entry;
use crate::config::ldap::{Dn, NameTerm};

/// The same for all spellings that a directory takes for one name (RFC 4518): it ignores case,
/// width, invisible characters and extra spaces.
pub fn fold(name: &str) -> String {
    let visible = name.chars().filter(|c| !is_invisible(*c));
    let lower: String =
        visible.nfkc().flat_map(char::to_uppercase).collect::<String>().to_lowercase();
    lower.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{AD}'
            | '\u{34F}'
            | '\u{1806}'
            | '\u{180B}'..='\u{180E}'
            | '\u{200B}'..='\u{200F}'
            | '\u{202A}'..='\u{202E}'
            | '\u{2060}'..='\u{206F}'
            | '\u{FE00}'..='\u{FE0F}'
            | '\u{FEFF}'
            | '\u{FFF9}'..='\u{FFFC}'
    )
}

/// Every name under which the search finds this entry, as the directory spells it.
pub fn usernames(entry: &Entry, preconditions: &[NameTerm]) -> Vec<String> {
    let dn = Dn::parse(&entry.dn);
    let mut names = Vec::new();
    for term in preconditions {
        let values: Vec<_> = match term.depth {
            None => entry.values(&term.attribute).collect(),
            Some(depth) => {
                let pairs = dn.iter().flat_map(Dn::pairs);
                let here =
                    |at, name: &str| at == depth && name.eq_ignore_ascii_case(&term.attribute);
                pairs.filter(|(at, name, _)| here(*at, name)).map(|(_, _, value)| value).collect()
            }
        };
        names.extend(values.into_iter().filter_map(|value| term.name_in(value)).map(str::to_owned));
    }
    names
}

/// The directory's spelling of what was typed. It stays as typed if the entry does not show it.
pub fn spelling<'a>(typed: &'a str, usernames: &'a [String], preconditions: usize) -> &'a str {
    let folded = fold(typed);
    let exact = usernames.iter().find(|name| *name == typed);
    let alike = || usernames.iter().find(|name| fold(name) == folded);
    // The directory's matching can be looser still: Active Directory ignores accents.
    let only = || usernames.first().filter(|_| preconditions == 1 && usernames.len() == 1);
    exact.or_else(alike).or_else(only).map_or(typed, String::as_str)
}
