//! A path that is read as a project's is canonical, and has that project's name in it.
#![no_main]

use pkgauth::internals::pypi::route::{self, Route};

libfuzzer_sys::fuzz_target!(|target: &str| {
    for method in ["GET", "POST", "DELETE"] {
        let route = route::parse(method, target, "");
        if target.starts_with('/') {
            assert_eq!(route, route::parse(method, &format!("/x{target}"), "/x"));
        }
        let Ok(route) = route else { continue };
        let path = target.split('?').next().unwrap().to_ascii_lowercase();
        for trick in ["//", "/.", "\\", ";", "#", "%2e", "%2f", "%5c", "%252e", "%252f"] {
            assert!(!path.contains(trick));
        }
        if let Route::Read(projects) | Route::Delete(projects) = route {
            let bare = |text: &str| text.replace(['-', '_', '.'], "");
            assert!(!projects.likely.is_empty());
            assert!(projects.likely.iter().all(|project| bare(&path).contains(&bare(project))));
        }
    }
});
