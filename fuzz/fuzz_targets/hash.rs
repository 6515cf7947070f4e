//! Any text is a hash or is refused, and none matches a password that it was not made from.
#![no_main]

use pkgauth::internals::{StoredHash, verify};

libfuzzer_sys::fuzz_target!(|hash: &str| {
    if StoredHash::parse(hash).is_err() || is_cheap(hash) {
        assert!(!verify("not the password", hash));
    }
});

/// A valid hash may take seconds to compute.
fn is_cheap(hash: &str) -> bool {
    let is_small = |number: &str| number.len() <= 2;
    match hash.split('$').collect::<Vec<_>>()[..] {
        [_] | [_, "apr1", ..] => true,
        [_, "5" | "6", rounds, _, _] => rounds == "rounds=1000",
        [_, "2a" | "2b" | "2y", cost, _] => cost == "04",
        [_, "pbkdf2-sha256" | "pbkdf2-sha512", rounds, _, _] => is_small(rounds),
        [_, id, .., costs, _, _] if id.starts_with("argon2") => {
            costs.split(|c: char| !c.is_ascii_digit()).all(is_small) && costs.contains("t=1,")
        }
        _ => false,
    }
}
