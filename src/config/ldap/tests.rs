use std::time::Duration;

use proptest::{prelude::*, test_runner::RngSeed};

use super::{Dn, LdapSettings, UserSearch};
use crate::config::{ConfigError, Files, Findings, Source};

const BY_DN: &str = "url=ldap://a|user_dn_format=uid={username},dc=x";

/// Reads `key=value` pairs, separated by `|`. A later one replaces an earlier one.
fn read(pairs: &str) -> Result<LdapSettings, ConfigError> {
    let variables = pairs.split('|').filter_map(|pair| pair.split_once('='));
    let variables = variables
        .map(|(key, value)| (format!("PPC_AUTH_LDAP_{}", key.to_uppercase()), value.into()));
    let findings = &mut Findings::default();
    let source = Source::read(None, variables.collect(), &mut Files::default(), findings)?;
    LdapSettings::read(&source, findings)
}

fn dn(text: &str) -> Dn {
    Dn::parse(text).unwrap()
}

#[test]
fn bad_or_contradictory_settings_are_refused_by_name() {
    let search = "user_dn_format=|base_dn=dc=x|user_search_filter";
    for (change, named) in [
        ("url=", &["url"][..]),
        ("url=http://a", &["url"]),
        ("url=ldap:", &["url"]),
        ("url=ldap://me:hunter2@a", &["url"]),
        ("url=,", &["url"]),
        ("url=ldap://a/????!bindname=cn=x", &["url"]),
        ("url=cldap://a", &["url"]),
        ("cert_file=a.pem", &["cert_file", "start_tls"]),
        ("url=ldaps://a|ignore_cert=true|cert_file=a.pem", &["cert_file", "key_file"]),
        ("url=ldaps://a|ignore_cert=true|key_file=a.pem", &["cert_file", "key_file"]),
        ("url=ldaps://a|start_tls=true", &["start_tls", "url"]),
        ("ca_file=ca.pem", &["ca_file", "start_tls"]),
        ("url=ldaps://a|ca_file=ca.pem|ignore_cert=true", &["ca_file", "ignore_cert"]),
        ("url=ldaps://a|ca_file=Cargo.toml", &["ca_file"]),
        ("referral_urls=ldap://b|ignore_referrals=true", &["referral_urls", "ignore_referrals"]),
        ("timeout=0", &["timeout"]),
        ("cache_time=-1", &["cache_time"]),
        ("base_dn=dc=x", &["user_dn_format", "base_dn"]),
        ("user_search_filter=(a={username})", &["user_dn_format", "user_search_filter"]),
        ("user_dn_format=", &["user_dn_format", "base_dn", "user_search_filter"]),
        ("user_dn_format=|base_dn=dc=x", &["base_dn", "user_search_filter"]),
        ("user_dn_format={username}@x", &["user_dn_format"]),
        ("user_dn_format=uid={user},dc=x", &["user_dn_format"]),
        (&format!("{search}=(uid=ann)"), &["user_search_filter"]),
        (&format!("{search}=(uid={{username}}"), &["user_search_filter"]),
        (&format!("{search}=({{username}}=a)"), &["user_search_filter"]),
        ("service_dn=cn=s", &["service_dn", "service_password"]),
        ("service_username=s", &["service_username", "service_dn"]),
        ("group_field=memberOf", &["group_field", "group_base_dn"]),
        ("nested_groups=true", &["nested_groups", "group_base_dn"]),
        ("group_base_dn=dc=x|group_field=a|group_search_filter=(b={dn})", &["group_field"]),
        ("admin_group_dn=admins", &["admin_group_dn"]),
        ("local_users=ci", &["local_users", "fallback"]),
        ("fallback=sql|local_users=ci, cd", &["local_users"]),
        (
            "fallback=sql|local_users=s|service_dn=cn=s|service_password=hunter2|service_username=s",
            &["local_users", "service_username"],
        ),
    ] {
        let error = read(&format!("{BY_DN}|{change}")).err().expect(change).to_string();
        assert!(named.iter().all(|key| error.contains(&format!("auth.ldap.{key}"))), "{error}");
        assert!(!error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_password_is_never_remembered_for_longer_than_its_entry() {
    let times = |change: &str| {
        let settings = read(&format!("{BY_DN}|{change}")).unwrap();
        [settings.cache_time, settings.password_cache_time].map(|time| time.as_secs())
    };
    assert_eq!(times(""), [300, 60]);
    assert_eq!(times("cache_time=0"), [0, 0]);
    assert_eq!(times("cache_time=30|password_cache_time=5m"), [30, 30]);
    assert_eq!(times("cache_time=forever"), [u64::MAX, 60]);
    assert_eq!(read(BY_DN).unwrap().transport.timeout, Duration::from_secs(5));
}

#[test]
fn a_filter_may_span_lines_and_keeps_the_spaces_in_its_values() {
    let filter = "(&\n  (ou=a b)\n  (! (x={{y}}) )\n  (uid={username})\n)";
    let settings = read(&format!("url=ldap://a|base_dn=dc=x|user_search_filter={filter}")).unwrap();
    let UserSearch::Filter { filter, .. } = settings.users else { panic!("not a search") };
    assert_eq!(filter.fill("a*"), r"(&(ou=a b)(!(x={y}))(uid=a\2a))");
}

#[test]
fn a_filter_may_use_the_older_escapes() {
    let filter = r"(&(ou=a \(EU\))(x=\*\\28\29)(uid={username}))";
    let settings = read(&format!("url=ldap://a|base_dn=dc=x|user_search_filter={filter}")).unwrap();
    let UserSearch::Filter { filter, .. } = settings.users else { panic!("not a search") };
    assert_eq!(filter.fill("a"), r"(&(ou=a \28EU\29)(x=\2a\5c28\29)(uid=a))");
}

#[test]
fn the_base_of_a_dn_format_is_what_lies_above_the_username() {
    for (format, base) in
        [(r"cn=x,uid={username}, ou=a\,b,dc=x", r"ou=a\,b,dc=x"), ("uid={username}", "")]
    {
        let users = read(&format!("{BY_DN}|user_dn_format={format}")).unwrap().users;
        let UserSearch::Dn(format) = users else { panic!("not a DN") };
        assert_eq!(format.fixed_suffix(), base);
    }
}

#[test]
fn a_referral_means_a_server_only_by_its_host_and_any_port_it_gives() {
    let settings = read(&format!("{BY_DN}|url=ldaps://dc.example.org")).unwrap();
    let means = |url: &str| settings.transport.urls[0].is_meant_by(&url.parse().unwrap());
    assert!(means("ldap://DC.example.org/dc=x"));
    assert!(means("ldaps://dc.example.org:636/dc=x"));
    assert!(!means("ldap://dc.example.org:8389/dc=x"));
    assert!(!means("ldap://dc.example.org.example.net/dc=x"));
    assert!(!means("ldap://dc.example.org@example.net/dc=x"));
}

#[test]
fn dns_are_compared_part_by_part() {
    assert!(dn(r"CN=Lee\, Ann , OU=x").is(&dn(r"cn=lee\2C ann,ou=X")));
    assert!(dn("a=1+b=2,c=3").is(&dn("b=2+a=1,c=3")));
    assert!(!dn("a=1+b=2,c=3").is(&dn("a=1,c=3")));
    assert!(!dn("cn=\u{212A},c=3").is(&dn("cn=k,c=3")));
    let base = dn("ou=groups,dc=x");
    assert!(dn("cn=a,ou=b,OU=Groups,dc=x").is_within(&base));
    assert!(!dn(r"cn=a\,ou=groups,dc=x").is_within(&base));
    assert!(!dn("dc=x").is_within(&base));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_username_stays_one_value_of_a_dn(name in r#"[ a1#,+=;<>"\\\x00é{}]{1,12}"#) {
        let UserSearch::Dn(format) = read(BY_DN).unwrap().users else { panic!("not a DN") };
        let dn = dn(&format.fill(&name));
        prop_assert_eq!(dn.pairs().collect::<Vec<_>>(), [(0, "uid", &*name), (1, "dc", "x")]);
    }
}
