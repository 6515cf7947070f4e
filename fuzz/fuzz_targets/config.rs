//! Any text gives settings or an error, and both can be shown.
#![no_main]

use std::path::Path;

use pkgauth::internals::{Configuration, Environment, Files};

libfuzzer_sys::fuzz_target!(|text: &str| {
    // A `…_file` setting would open whichever path the fuzzer made up.
    if text.to_lowercase().contains("_file") {
        return;
    }
    let path = Path::new("/fuzz/config.ini");
    let mut files = Files::only(path, text.to_owned());
    match Configuration::load_with(Some(path), Environment::default(), &mut files) {
        Ok(loaded) => {
            assert!(loaded.findings.iter().all(|finding| !finding.problem.to_string().is_empty()));
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
