use ldap3::asn1::parse_tag;

use super::{
    entry::{Entry, decode_cookie},
    fold, groups,
    names::spelling,
    status::{disabled_by, generalized_time},
};
use crate::config::ldap::Dn;

fn entry(attribute: &str, value: &str) -> Entry {
    let attributes = vec![(attribute.to_owned(), vec![value.into()])];
    Entry { dn: "uid=ann,dc=x".into(), attributes, referred_to: None }
}

#[test]
fn spellings_that_a_directory_takes_for_one_name_fold_alike() {
    for name in ["BUILD  Boss", " build boss ", "ｂuild\u{A0}boß", "bu\u{200B}ild boss"] {
        assert_eq!(fold(name), "build boss");
    }
    assert_eq!(fold("zoe\u{308}"), fold("ZOË"));
    assert_ne!(fold("build-boss"), fold("build boss"));
}

#[test]
fn a_name_is_never_guessed_among_several() {
    let names = ["Ann".to_owned(), "root".to_owned()];
    assert_eq!(spelling("ANN", &names, 1), "Ann");
    assert_eq!(spelling("änn", &names, 1), "änn");
    assert_eq!(spelling("änn", &names[..1], 1), "Ann");
    assert_eq!(spelling("änn", &names[1..], 2), "änn");
}

#[test]
fn each_directorys_mark_of_a_disabled_account_is_read() {
    for (attribute, off, on) in [
        ("userAccountControl", "66050", "66048"),
        ("userAccountControl", "unreadable", "512"),
        ("accountExpires", "1", "0"),
        ("accountExpires", "132000000000000000", "9223372036854775807"),
        ("pwdAccountLockedTime", "000001010000Z", "20200101000000Z"),
        ("nsAccountLock", "TRUE", "false"),
        ("pwdStartTime", "29990101000000Z", "20200101000000Z"),
        ("pwdEndTime", "20200101000000Z", "99991231235959Z"),
        ("pwdEndTime", "000001010000Z", "2999010100Z"),
        ("pwdEndTime", "unreadable", "29990101000000.5+0100"),
        ("krbPrincipalExpiration", "20200101000000Z", "19700101000000Z"),
        ("shadowExpire", "1", "-1"),
        ("shadowExpire", "18000", "9223372036854775807"),
        ("msDS-UserAccountDisabled", "TRUE", "FALSE"),
        ("loginDisabled", "TRUE", "FALSE"),
        ("loginExpirationTime", "20200101000000Z", "29990101000000Z"),
        ("ds-pwp-account-disabled", "true", "false"),
        ("ds-pwp-account-expiration-time", "20200101000000.000Z", "29990101000000.000Z"),
        ("ak-active", "FALSE", "TRUE"),
    ] {
        assert_eq!(disabled_by(&entry(&attribute.to_lowercase(), off)), Some(attribute));
        assert_eq!(disabled_by(&entry(attribute, on)), None);
    }
}

#[test]
fn a_generalized_time_is_read_in_each_form() {
    let noon = humantime::parse_rfc3339("2030-06-01T12:00:00Z").ok();
    for text in ["20300601120000Z", "2030060112Z", "203006011330+0130", "20300601070000,2-05"] {
        assert_eq!(generalized_time(text), noon, "{text}");
    }
    for text in ["", "Z", "20300601120000", "20301301120000Z", "2030060112+é", "2030060112Z01"] {
        assert_eq!(generalized_time(text), None, "{text}");
    }
}

#[test]
fn group_names_are_sorted_and_never_reserved() {
    let dns = ["cn=b", "cn=ADMIN", r"cn=admin\20", "cn=group:b", "cn=", "o=x+cn=a", "cn=b,o=x"];
    let names = groups::names(&dns.map(|dn| Dn::parse(dn).unwrap()));
    assert_eq!(names, ["a".into(), "b".into()]);
}

#[test]
fn an_attribute_sent_in_ranges_is_noticed() {
    assert_eq!(entry("memberOf;range=0-1499", "cn=a").partial_attribute(), Some("memberOf"));
    assert_eq!(entry("memberOf", "cn=a").partial_attribute(), None);
}

#[test]
fn a_malformed_reply_is_not_decoded() {
    let decode = |bytes: &[u8]| Entry::decode(parse_tag(bytes).unwrap().1).map(|entry| entry.dn);
    assert_eq!(decode(b"\x64\x07\x04\x03a=b\x30\x00").as_deref(), Some("a=b"));
    assert_eq!(decode(b"\x64\x05\x04\x01\xFF\x30\x00"), None);
    assert_eq!(decode(b"\x64\x00"), None);
    assert_eq!(decode_cookie(b"\x30\x00"), None);
}
