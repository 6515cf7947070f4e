use super::*;

#[test]
fn spellings_of_a_package_fold_to_one() {
    for name in ["web-kit", "Web_Kit", "WEB.kit", "web-_.-kit", "web--kit"] {
        assert_eq!(Naming::Pypi.package(name).unwrap(), "web-kit");
    }
}

#[test]
fn an_invalid_name_is_never_folded_into_a_valid_one() {
    for name in ["acme sdk", "", "\u{212A}it", "-a", "a_", " a", "a\n", "a/b", "a*", "acme-*"] {
        assert!(Naming::Pypi.package(name).is_err(), "{name:?}");
    }
    assert!(Naming::Pypi.package(&"a".repeat(255)).is_ok());
    assert_eq!(Naming::Pypi.package(&"a".repeat(256)), Err(InvalidName::TooLong));
}

#[test]
fn a_namespace_ends_in_a_separator_and_a_star() {
    for pattern in ["acme-*", "Acme_*", "ACME.*", "acme--*"] {
        assert_eq!(Naming::Pypi.pattern(pattern).unwrap(), "acme-*");
    }
    for pattern in ["*", "-*", "acme*", "a*-b", "a-*-*", "a b-*", "acme/*"] {
        assert!(Naming::Pypi.pattern(pattern).is_err(), "{pattern:?}");
    }
}

#[test]
fn exact_names_are_not_folded() {
    assert_eq!(Naming::Exact.package("@Acme/my_tool.js").unwrap(), "@Acme/my_tool.js");
    assert_eq!(Naming::Exact.pattern("@acme/*").unwrap(), "@acme/*");
    for name in ["@acme/*", "a b", "caf\u{e9}", ""] {
        assert!(Naming::Exact.package(name).is_err(), "{name:?}");
    }
}

#[test]
fn the_longest_name_can_be_looked_up_in_namespaces() {
    let patterns = Patterns::parse(Naming::Exact, ["a-*"]).unwrap();
    assert_eq!(patterns.covering(&format!("a{}", "-".repeat(254))), Some("a-*"));
}

#[test]
fn new_account_names_must_work_in_basic_authentication() {
    for name in ["ann.lee", "ann@example.com", "Zo\u{eb} B"] {
        assert_eq!(check_account_name(name), Ok(()));
    }
    for name in ["", "a:b", " a", "a\nb", "a\0"] {
        assert!(check_account_name(name).is_err(), "{name:?}");
    }
}

#[test]
fn a_new_name_has_no_invisible_character() {
    for character in ['\u{AD}', '\u{200B}', '\u{202E}', '\u{2028}', '\u{3164}', '\u{E0041}'] {
        let name = format!("ro{character}ot");
        assert_eq!(check_new_name(&name), Err(InvalidName::Invisible(character)));
    }
    assert_eq!(check_new_name("Zoe\u{308} \u{5C71}\u{7530}"), Ok(()));
}
