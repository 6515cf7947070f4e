//! A file's owners are normalised names that its own name begins with, whatever lies beside it.
#![no_main]

use pkgauth::internals::{Naming, proxy::filename};

libfuzzer_sys::fuzz_target!(|file: &str| {
    filename::is_safe_to_guess(file);
    let Ok(owners) = filename::owners(file) else { return };
    assert!(!owners.likely.is_empty());
    let bare = |text: &str| text.to_ascii_lowercase().replace(['-', '_', '.'], "");
    for owner in owners.likely.iter().chain(&owners.unlikely) {
        assert_eq!(Naming::Pypi.package(owner).unwrap(), *owner);
        assert!(bare(file).starts_with(&bare(owner)));
    }
    let companion = filename::owners_of_download(&format!("{file}.metadata")).unwrap();
    assert!(owners.likely.iter().all(|owner| companion.likely.contains(owner)));
});
