//! In a body that is accepted, a forgiving reader finds no other file than the strict one does.
//!
//! The input is a Content-Type, a line feed, and the body.
#![no_main]

use pkgauth::internals::{Body, Request, RequiredAccess, pypi::form::Form};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(end) = input.iter().position(|byte| *byte == b'\n') else { return };
    let (content_type, body) = (&input[..end], &input[end + 1..]);
    let length = body.len().to_string();
    let headers = vec![("content-type", content_type), ("content-length", length.as_bytes())];
    let request = Request { method: "POST", target: "/", headers, body: Body::Whole(body) };
    if let Ok(access) = RequiredAccess::of(&request, "") {
        assert!(
            matches!(access, RequiredAccess::Projects(_, projects) if !projects.likely.is_empty())
        );
    }

    let content_type = String::from_utf8_lossy(content_type);
    if let Ok(form) = Form::multipart(&content_type, body) {
        let boundary = content_type.split_once("boundary=").unwrap().1.trim_matches('"');
        let mut files: Vec<_> = form.content.iter().chain(&form.signature).collect();
        files.sort();
        assert_eq!(files, forgiving(&String::from_utf8_lossy(body), boundary));
    }
});

/// As Python's `cgi` does, takes any line end, and any space after a boundary.
fn forgiving<'a>(body: &'a str, boundary: &str) -> Vec<&'a str> {
    let (mut files, mut in_head) = (Vec::new(), false);
    for line in body.split('\n').map(str::trim_end) {
        if line.strip_prefix("--") == Some(boundary) {
            in_head = true;
        } else if line.is_empty() {
            in_head = false;
        } else if in_head {
            files.extend(line.split("filename=").skip(1).map(|file| file.trim_matches('"')));
        }
    }
    files.sort();
    files
}
