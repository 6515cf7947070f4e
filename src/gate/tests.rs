//! What each kind of request needs.

use super::{Body, Request, RequiredAccess};
use crate::{
    ecosystem::pypi::filename::Candidates,
    policy::Action::{self, Delete, Read, Write},
};

const MULTIPART: &str = "multipart/form-data; boundary=B";
const URLENCODED: &str = "application/x-www-form-urlencoded";

fn each(action: Action, projects: &[&str]) -> Option<RequiredAccess> {
    let likely = projects.iter().map(|name| (*name).into()).collect();
    Some(RequiredAccess::Projects(action, Candidates { likely, unlikely: Vec::new() }))
}

fn ask(
    method: &str,
    target: &str,
    headers: &[(&str, &str)],
    body: Option<&str>,
) -> Option<RequiredAccess> {
    let headers = headers.iter().map(|(name, value)| (*name, value.as_bytes())).collect();
    let body = body.map_or(Body::Unseen, |body| Body::Whole(body.as_bytes()));
    RequiredAccess::of(&Request { method, target, headers, body }, "").ok()
}

fn get(target: &str) -> Option<RequiredAccess> {
    ask("GET", target, &[], None)
}

fn post(target: &str, parts: &[&str]) -> Option<RequiredAccess> {
    ask("POST", target, &[("content-type", MULTIPART)], Some(&multipart(parts)))
}

fn multipart(parts: &[&str]) -> String {
    parts.iter().map(|part| format!("--B\r\n{part}\r\n")).chain(["--B--\r\n".into()]).collect()
}

fn field(name: &str, value: &str) -> String {
    format!("Content-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}")
}

fn file(filename: &str) -> String {
    format!("Content-Disposition: form-data; name=\"content\"; filename=\"{filename}\"\r\n\r\nx")
}

#[test]
fn every_layouts_pages_and_files_need_read() {
    for target in [
        "/simple/my-lib/",
        "/simple/My_Lib",
        "/simple/my.lib/?a=%2F..",
        "/simple/my-lib/index.html",
        "/simple/my-lib/json",
        "/pypi/my-lib/json",
        "/pypi/my-lib/",
        "/my-lib/json",
        "/my-lib/",
        "/My_Lib",
        "/packages/Team%20A/caf%C3%A9%20(100%25),%20v2/my_lib-1.0%20(1).tar.gz",
        "/api/package/my-lib/",
        "/api/package/my-lib/my-lib-1.0.zip",
        "/simple/my-lib/my_lib-1.0.tar.gz.asc",
        "/packages/my_lib-1.0-2-py3-none-any.whl.metadata",
        "/packages/ab/cd/my_lib-1%212.0%2Bcpu-py3-none-any.whl",
    ] {
        assert_eq!(get(target), each(Read, &["my-lib"]), "{target}");
        assert_eq!(ask("HEAD", target, &[], None), get(target));
    }
    assert_eq!(get("/pypi/json"), each(Read, &["json", "pypi"]));
}

#[test]
fn listings_are_never_taken_for_a_project() {
    for target in ["/", "/simple", "/simple/", "/simple/index.html", "/pypi/"] {
        assert_eq!(get(target), Some(RequiredAccess::RootIndex), "{target}");
    }
    for target in ["/packages", "/packages/", "/api/package/?verbose=true"] {
        assert_eq!(get(target), Some(RequiredAccess::EveryPackage(&[Read])), "{target}");
    }
}

#[test]
fn a_path_that_servers_could_read_differently_is_unrecognised() {
    for target in [
        "",
        "*",
        "//",
        "http://host/simple/a/",
        "/simple/a/../b/",
        "/simple/./a/",
        "/simple//a/",
        "/simple/a//",
        "/simple/%61/",
        "/simple/a%2Fb/",
        "/simple/a%252B/",
        "/simple/a;b/",
        "/simple/a\\b/",
        "/simple/a/#/../b/",
        "/simple/a/@@json",
        "/simple/\u{212A}/",
        "/simple/index.json",
        "/simple/a-1.0.tar.gz",
        "/simple/a/b-1.0.tar.gz",
        "/api/package/a/b-1.0.tar.gz",
        "/api/package/a/a-1.0.tar.gz/b",
        "/packages/a/",
        "/packages/json",
        "/admin/",
        "/login",
        "/health",
        "/packages.json",
        "/packages/%2e%2e/a-1.zip",
        "/packages/b%2Fc/a-1.zip",
        "/packages/b%5Cc/a-1.zip",
        "/packages/b%252Fc/a-1.zip",
        "/packages/b-1.zip%3F/a-1.zip",
        "/packages/b-1.zip;/a-1.zip",
        "/packages/b%00/a-1.zip",
        "/packages/%C0%AF/a-1.zip",
        "/packages/%E2%84%AA-1-2.zip",
    ] {
        assert_eq!(get(target), None, "{target}");
    }
    for method in ["PUT", "DELETE", "POST", "OPTIONS", "get", ""] {
        assert_eq!(ask(method, "/simple/a/", &[], None), None, "{method}");
    }
}

#[test]
fn headers_that_redirect_a_server_are_unrecognised() {
    for name in [
        "X-Vhm-Root",
        "x_vhm_root",
        "SCRIPT_NAME",
        "x_pkgauth_user",
        "X.Pkgauth.User",
        "Content_Type",
    ] {
        assert_eq!(ask("GET", "/simple/a/", &[(name, "x")], None), None, "{name}");
    }
}

#[test]
fn an_upload_needs_write_on_its_files_project() {
    let parts = [&*field("name", "My.Lib"), &file("my_lib-1.0.tar.gz")];
    for target in ["/", "/simple/", "/pypi", "/api/package/my-lib/my_lib-1.0.tar.gz"] {
        assert_eq!(post(target, &parts), each(Write, &["my-lib"]), "{target}");
    }
    assert_eq!(post("/api/package/my-lib/my_lib-2.0.tar.gz", &parts), None);
    assert_eq!(post("/", &[parts[0], parts[1], &field("version", "../b/1.0")]), None);
    assert_eq!(post("/", &[parts[0], parts[1], &field(":action", "doc_upload")]), None);
}

#[test]
fn an_upload_needs_a_version_where_pypicloud_would_guess_another_project() {
    for name in ["a-b.2", "a-b-py3", "a-b--c"] {
        let parts =
            [&*field("name", name), &file(&format!("{name}-1.0.zip")), &field("version", "1.0")];
        assert!(post("/", &parts).is_some(), "{name}");
        assert_eq!(post("/", &parts[..2]), None, "{name}");
    }
}

#[test]
fn an_unlikely_project_counts_when_the_request_names_it() {
    let both = ["a", "a-1-0"];
    assert_eq!(get("/api/package/a-1.0/a-1.0-1.zip"), each(Read, &both));
    let content = file("a-1.0-1.zip");
    assert_eq!(post("/", &[&field("name", "a-1.0"), &content]), each(Write, &both));
    let parts = [&*field("name", "a"), &content];
    assert_eq!(post("/api/package/a-1.0/a-1.0-1.zip", &parts), each(Write, &both));
}

#[test]
fn a_deferred_body_defers_only_the_check_of_a_form() {
    let ask = |method, target| {
        RequiredAccess::of(
            &Request { method, target, headers: Vec::new(), body: Body::Deferred },
            "",
        )
        .ok()
    };
    assert_eq!(ask("POST", "/"), Some(RequiredAccess::DeferredForm));
    assert_eq!(ask("GET", "/simple/a/"), each(Read, &["a"]));
    assert_eq!(ask("DELETE", "/api/package/a/a-1.zip"), each(Delete, &["a"]));
    assert_eq!(ask("POST", "/admin/"), None);
}

#[test]
fn a_part_may_have_only_headers_that_change_nothing() {
    let with = |header: &str| {
        post("/", &[&format!("{header}\r\n{}", field("name", "a")), &file("a-1.zip")])
    };
    for header in ["Content-Type: text/plain; charset=UTF-8", "Content-Length: 1"] {
        assert_eq!(with(header), each(Write, &["a"]), "{header}");
    }
    for header in [
        "Content-Type: text/plain; charset=utf-16",
        "Content-Type: multipart/mixed",
        "Content-Type: application/x-www-form-urlencoded",
        "Content-Type: text/plain\nX: y",
        "Content-Length: 0",
        "Content-Transfer-Encoding: quoted-printable",
        "Content-Disposition: form-data; name=\"other\"",
        " Content-Length: 1",
    ] {
        assert_eq!(with(header), None, "{header}");
    }
}

#[test]
fn a_body_that_may_be_cut_short_counts_as_unseen() {
    let body = ":action=remove_pkg&name=a&version=1";
    let with = |length: &[_]| {
        ask("POST", "/", &[&[("content-type", URLENCODED)], length].concat(), Some(body))
    };
    let unseen = Some(RequiredAccess::EveryPackage(&[Write, Delete]));
    assert_eq!(with(&[("content-length", "35")]), each(Delete, &["a"]));
    assert_eq!(with(&[("content-length", "42")]), unseen);
    assert_eq!(with(&[]), unseen);
    assert_eq!(ask("POST", "/simple/", &[], None), Some(RequiredAccess::EveryPackage(&[Write])));
}
