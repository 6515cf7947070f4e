//! Distinguished names (RFC 4514), as far as comparing and naming need them.

use std::fmt;

/// One `attribute=value`, unescaped.
type Pair = (String, String);

#[derive(Debug, Clone)]
pub struct Dn {
    text: String,
    /// From the entry up to the root. Each has one pair, or several joined by `+`.
    names: Vec<Vec<Pair>>,
}

impl Dn {
    pub fn parse(text: &str) -> Option<Self> {
        let name = |name| split(name, ',').map(|name| split(name, '+').map(pair).collect());
        Some(Self { names: name(text).collect::<Option<_>>()?, text: text.to_owned() })
    }

    /// An attribute's value, if it is a DN beyond doubt. `role=admin` is not.
    pub fn of_value(text: &str) -> Option<Self> {
        Self::parse(text).filter(|dn| dn.names.len() > 1)
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Each attribute and value, with its distance from the entry.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, &str, &str)> {
        let names = self.names.iter().enumerate();
        names.flat_map(|(depth, pairs)| pairs.iter().map(move |(a, v)| (depth, &**a, &**v)))
    }

    /// `staff`, for `cn=staff,ou=groups`.
    pub fn first_value(&self) -> Option<&str> {
        match self.names.first()?.as_slice() {
            [(_, value)] => Some(value),
            pairs => {
                pairs.iter().find(|(name, _)| name.eq_ignore_ascii_case("cn")).map(|(_, v)| &**v)
            }
        }
    }

    pub fn is(&self, other: &Self) -> bool {
        self.names.len() == other.names.len() && self.is_within(other)
    }

    /// Only ASCII case is ignored: directories disagree on the rest, and a false match would grant.
    pub fn is_within(&self, base: &Self) -> bool {
        let same = |(a, b): (&Pair, &Pair)| {
            a.0.eq_ignore_ascii_case(&b.0) && a.1.eq_ignore_ascii_case(&b.1)
        };
        let covers = |a: &[Pair], b: &[Pair]| a.iter().all(|a| b.iter().any(|b| same((a, b))));
        let mut from_root = self.names.iter().rev().zip(base.names.iter().rev());
        self.names.len() >= base.names.len() && from_root.all(|(a, b)| covers(a, b) && covers(b, a))
    }
}

impl fmt::Display for Dn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

pub(super) fn is_attribute(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._;".contains(c))
}

/// Splits at each `separator` that no backslash escapes.
pub(super) fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut escaped = false;
    text.split(move |c| {
        let splits = c == separator && !escaped;
        escaped = c == '\\' && !escaped;
        splits
    })
}

fn pair(text: &str) -> Option<Pair> {
    let (attribute, value) = text.split_once('=')?;
    let attribute = Some(attribute.trim()).filter(|name| is_attribute(name))?;
    let mut rest = value.trim_start_matches(' ').as_bytes();
    let (mut value, mut without_padding) = (Vec::new(), 0);
    while let Some(&first) = rest.first() {
        let (byte, length) = match *rest {
            [b'\\', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                (*hex::decode([high, low]).ok()?.first()?, 3)
            }
            [b'\\', byte, ..] => (byte, 2),
            [b'\\'] => return None,
            _ => (first, 1),
        };
        value.push(byte);
        if first != b' ' {
            without_padding = value.len();
        }
        rest = rest.get(length..)?;
    }
    value.truncate(without_padding);
    Some((attribute.to_owned(), String::from_utf8(value).ok()?))
}
