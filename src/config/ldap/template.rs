//! Filters and DNs with `{username}` or `{dn}` in them.

use std::borrow::Cow;

use ldap3::{dn_escape, ldap_escape, ldap_unescape, parse_filter};

use super::{
    Dn,
    dn::{self, is_attribute},
};
use crate::config::{ConfigError, Entry};

/// Stands for the username while a template is examined. It is private-use, and never escaped.
const MARKER: &str = "\u{F8FF}";

/// Completes a sentence that begins with the setting's name.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum TemplateError {
    #[error("must be an LDAP filter, such as (&(objectClass=person)(uid={{username}}))")]
    NotAFilter,
    #[error("must hold {{username}}, and nothing else in braces")]
    UserField,
    #[error("must hold {{dn}}, {{uid}} or {{username}}, and nothing else in braces")]
    GroupFields,
}

enum Part {
    Text(char),
    Username,
    Dn,
    Uid,
}

/// Values go in only through [`Template::fill`], which escapes them.
pub struct Template {
    parts: Vec<Part>,
    escape: fn(&str) -> Cow<'_, str>,
    name_terms: Vec<NameTerm>,
}

/// A place where an entry holds its username: `attribute=PREFIX{username}SUFFIX`.
#[derive(Debug, PartialEq, Eq)]
pub struct NameTerm {
    pub attribute: String,
    /// Which part of the entry's DN it is, or `None` for an attribute of the entry.
    pub depth: Option<usize>,
    prefix: String,
    suffix: String,
}

impl NameTerm {
    fn new(attribute: &str, depth: Option<usize>, value: &str) -> Option<Self> {
        let (prefix, suffix) = value.split_once(MARKER)?;
        let (attribute, prefix, suffix) = (attribute.into(), prefix.into(), suffix.into());
        Some(Self { attribute, depth, prefix, suffix })
    }

    /// The username within one of the attribute's values.
    pub fn name_in<'a>(&self, value: &'a str) -> Option<&'a str> {
        let (prefix, rest) = value.split_at_checked(self.prefix.len())?;
        let (name, suffix) = rest.split_at_checked(rest.len().checked_sub(self.suffix.len())?)?;
        (prefix.eq_ignore_ascii_case(&self.prefix) && suffix.eq_ignore_ascii_case(&self.suffix))
            .then_some(name)
    }
}

impl Template {
    pub(super) fn user_dn(entry: &Entry) -> Result<Self, ConfigError> {
        let mut template = Self::parse(entry.value.trim(), false, |text| dn_escape(text))
            .map_err(|why| entry.problem(why))?;
        let dn = Dn::parse(&template.fill(MARKER)).ok_or_else(|| {
            entry.problem("must be a DN, such as uid={username},ou=people,dc=example,dc=org")
        })?;
        let preconditions =
            dn.pairs().filter_map(|(at, name, value)| NameTerm::new(name, Some(at), value));
        template.name_terms = preconditions.collect();
        Ok(template)
    }

    pub(super) fn user_filter(entry: &Entry) -> Result<Self, ConfigError> {
        let mut template = Self::filter(&entry.value, false).map_err(|why| entry.problem(why))?;
        let filter = template.fill(MARKER);
        let preconditions = filter.split(['(', ')']).filter_map(|term| {
            let (attribute, value) = term.split_once('=')?;
            // `uid:caseExactMatch:=` is about `uid` too.
            let attribute = attribute.split(':').next().filter(|name| is_attribute(name))?;
            let value = ldap_unescape(Some(value).filter(|value| !value.contains('*'))?).ok()?;
            NameTerm::new(attribute, None, &value)
        });
        template.name_terms = preconditions.collect();
        Ok(template)
    }

    pub(super) fn group_filter(text: &str) -> Result<Self, TemplateError> {
        Self::filter(text, true)
    }

    pub fn fill(&self, username: &str) -> String {
        self.fill_for_groups(username, "", "")
    }

    pub fn fill_for_groups(&self, username: &str, dn: &str, uid: &str) -> String {
        let mut filled = String::new();
        for part in &self.parts {
            match part {
                Part::Text(character) => filled.push(*character),
                Part::Username => filled += &(self.escape)(username),
                Part::Dn => filled += &(self.escape)(dn),
                Part::Uid => filled += &(self.escape)(uid),
            }
        }
        filled
    }

    /// Of a DN: the part above the username, which all users share.
    pub fn fixed_suffix(&self) -> String {
        let filled = self.fill(MARKER);
        let names: Vec<_> = dn::split(&filled, ',').collect();
        let above = names.rsplit(|name| name.contains(MARKER)).next().unwrap_or_default();
        above.join(",").trim_start().to_owned()
    }

    pub fn name_terms(&self) -> &[NameTerm] {
        &self.name_terms
    }

    fn filter(text: &str, takes_dn: bool) -> Result<Self, TemplateError> {
        let text = with_hex_escapes(text);
        // OpenLDAP's client library, and so PyPICloud, allows space between terms and a bare term.
        let pieces = text.trim().split_inclusive(['(', ')']).map(|piece| {
            let between_terms = |c: char| c.is_whitespace() || "&|!()".contains(c);
            match piece.chars().all(between_terms) {
                true => piece.split_whitespace().collect(),
                false => piece.trim_start().to_owned(),
            }
        });
        let text: String = pieces.collect();
        let text = if text.starts_with('(') { text } else { format!("({text})") };
        let template = Self::parse(&text, takes_dn, |text| ldap_escape(text))?;
        match parse_filter(template.fill_for_groups(MARKER, MARKER, MARKER)) {
            Ok(_) => Ok(template),
            Err(()) => Err(TemplateError::NotAFilter),
        }
    }

    /// Braces are as in Python's `str.format`.
    fn parse(
        mut text: &str,
        takes_dn: bool,
        escape: fn(&str) -> Cow<'_, str>,
    ) -> Result<Self, TemplateError> {
        let needs_a_field = match takes_dn {
            true => TemplateError::GroupFields,
            false => TemplateError::UserField,
        };
        let mut parts = Vec::new();
        while let Some(first) = text.chars().next() {
            let (part, length) = match first {
                _ if text.starts_with("{username}") => (Part::Username, "{username}".len()),
                _ if text.starts_with("{dn}") && takes_dn => (Part::Dn, "{dn}".len()),
                _ if text.starts_with("{uid}") && takes_dn => (Part::Uid, "{uid}".len()),
                _ if text.starts_with("{{") || text.starts_with("}}") => (Part::Text(first), 2),
                '{' | '}' => return Err(needs_a_field),
                _ => (Part::Text(first), first.len_utf8()),
            };
            parts.push(part);
            text = text.get(length..).unwrap_or_default();
        }
        if parts.iter().all(|part| matches!(part, Part::Text(_))) {
            return Err(needs_a_field);
        }
        Ok(Self { parts, escape, name_terms: Vec::new() })
    }
}

/// OpenLDAP's client library still takes the escapes of RFC 1960, such as `\(` for `\28`.
fn with_hex_escapes(filter: &str) -> String {
    let mut characters = filter.chars().peekable();
    let mut rewritten = String::new();
    while let Some(character) = characters.next() {
        rewritten.push(character);
        if let Some(escaped) =
            characters.next_if(|next| character == '\\' && "()*\\".contains(*next))
        {
            rewritten += &format!("{:02x}", u32::from(escaped));
        }
    }
    rewritten
}
