//! A file's owners are normalised names that its own name begins with, whatever lies beside it.
#![no_main]

use pkgauth::internals::{Naming, proxy::filename};

libfuzzer_sys::fuzz_target!(|file: &str| {
    filename::is_safe_to_guess(file);
    let Ok(owners) = filename::owners(file) else { return };
    assert!(!owners.is_empty());
    let bare = |text: &str| text.to_ascii_lowercase().replace(['-', '_', '.'], "");
    for owner in &owners {
        assert_eq!(Naming::Pypi.package(owner).unwrap(), *owner);
        assert!(bare(file).starts_with(&bare(owner)));
    }
    assert_eq!(filename::owners_of_download(&format!("{file}.metadata")), Ok(owners));
});
