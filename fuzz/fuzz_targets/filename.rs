//! A file's candidate projects are normalised names that its own name begins with, whatever lies beside it.
#![no_main]

use pkgauth::internals::{Naming, pypi::filename};

libfuzzer_sys::fuzz_target!(|file: &str| {
    filename::is_safe_to_guess(file);
    let Ok(projects) = filename::candidate_projects(file) else { return };
    assert!(!projects.likely.is_empty());
    let bare = |text: &str| text.to_ascii_lowercase().replace(['-', '_', '.'], "");
    for project in projects.likely.iter().chain(&projects.unlikely) {
        assert_eq!(Naming::Pypi.package(project).unwrap(), *project);
        assert!(bare(file).starts_with(&bare(project)));
    }
    let companion = filename::download_candidate_projects(&format!("{file}.metadata")).unwrap();
    assert!(projects.likely.iter().all(|project| companion.likely.contains(project)));
});
