//! Searches, and the entries that they return.

use ldap3::{Scope, asn1::StructureTag};

/// Asks for no attribute at all.
pub const NO_ATTRIBUTES: &[&str] = &["1.1"];
pub const ANY_ENTRY: &str = "(objectClass=*)";

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub base: &'a str,
    pub scope: Scope,
    pub filter: &'a str,
    pub attributes: &'a [&'a str],
    pub paged: bool,
    /// The setting to look at if the server refuses it.
    pub setting: &'static str,
    pub required: Option<&'a RequiredBase>,
}

/// An entry that every whole replica has. A server without it is at fault, and its "no such
/// object" does not mean that a user is unknown.
#[derive(Clone, PartialEq, Eq)]
pub struct RequiredBase {
    pub dn: String,
    /// The setting that names it.
    pub setting: &'static str,
}

impl<'a> Query<'a> {
    /// Whether the one entry at `dn` matches `filter`.
    pub fn at(dn: &'a str, filter: &'a str, setting: &'static str) -> Self {
        let attributes = NO_ATTRIBUTES;
        Self {
            base: dn,
            scope: Scope::Base,
            filter,
            attributes,
            paged: false,
            setting,
            required: None,
        }
    }
}

#[derive(Default)]
pub struct Results {
    pub entries: Vec<Entry>,
    /// For each part of the directory that is kept elsewhere, the URLs that have it.
    pub referrals: Vec<Vec<String>>,
    /// The base of the search does not exist, or is hidden.
    pub base_missing: bool,
    /// The server answered only with a referral.
    pub base_referred: bool,
    /// The server has more entries than it will send.
    pub truncated: bool,
}

pub struct Entry {
    pub dn: String,
    pub attributes: Vec<(String, Vec<Vec<u8>>)>,
    /// The server that a referral led to, if one did.
    pub referred_to: Option<usize>,
}

impl Entry {
    /// ldap3's own decoder panics on a malformed entry.
    pub fn decode(tag: StructureTag) -> Option<Self> {
        let [dn, attributes] = parts(tag)?;
        let attributes = attributes.expect_constructed()?.into_iter().map(|attribute| {
            let [name, values] = parts(attribute)?;
            let values = values.expect_constructed()?.into_iter();
            Some((text(name)?, values.map(StructureTag::expect_primitive).collect::<Option<_>>()?))
        });
        Some(Self {
            dn: text(dn)?,
            attributes: attributes.collect::<Option<_>>()?,
            referred_to: None,
        })
    }

    /// Servers spell an attribute's name as they like.
    pub fn bytes(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        let named = self.attributes.iter().find(|(own, _)| own.eq_ignore_ascii_case(name));
        named.into_iter().flat_map(|(_, values)| values.iter().map(Vec::as_slice))
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        self.bytes(name).filter_map(|value| str::from_utf8(value).ok())
    }

    /// An attribute of which Active Directory has sent only the first values.
    pub fn partial_attribute(&self) -> Option<&str> {
        self.attributes
            .iter()
            .find_map(|(name, _)| name.get(..name.to_ascii_lowercase().find(";range=")?))
    }
}

pub fn decode_referral(tag: StructureTag) -> Option<Vec<String>> {
    tag.expect_constructed()?.into_iter().map(text).collect()
}

/// The cookie of a paged-results control, which is empty on the last page.
pub fn decode_cookie(control: &[u8]) -> Option<Vec<u8>> {
    let [_size, cookie] = parts(ldap3::asn1::parse_tag(control).ok()?.1)?;
    cookie.expect_primitive()
}

fn parts(tag: StructureTag) -> Option<[StructureTag; 2]> {
    tag.expect_constructed()?.try_into().ok()
}

fn text(tag: StructureTag) -> Option<String> {
    String::from_utf8(tag.expect_primitive()?).ok()
}
