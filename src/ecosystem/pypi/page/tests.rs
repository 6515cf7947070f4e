//! Reading and editing an index's pages.

use proptest::prelude::*;

use crate::ecosystem::pypi::{
    layout::Layout,
    page::Page,
    resource::Resource,
    root_index::{self, Format},
    route::{self, Route},
};
use crate::testing;

fn urls(page: &str) -> Vec<&str> {
    Page::new(page.as_bytes()).urls().collect()
}

#[test]
fn links_are_found_in_any_spelling_and_nowhere_else() {
    let html = r#"<abbr href="no"><A  HREF = 'a'>href="no"</A><a name=top><a
        data-yanked="x > href='no'" hidden href=b/>b</a><a data-href="no" href="c" href="no"/>"#;
    assert_eq!(urls(html), ["a", "b/", "c"]);
    let json = r#" {"yanked": "\"url\": \"no\"", "url" : "a\"b", "c": ["url", {"url": null}],
        "files": [{"url":"c"}]}"#;
    assert_eq!(urls(json), [r#"a\"b"#, "c"]);
}

#[test]
fn a_files_name_is_the_last_segment_of_its_link() {
    let page = br#"<a href="../a/b-1%2Bcpu.zip?x=/y#sha256=0">other</a><a href="c.zip#/d">"#;
    assert_eq!(Page::new(page).file_names().collect::<Vec<_>>(), ["b-1+cpu.zip", "c.zip"]);
}

#[test]
fn edits_leave_the_rest_of_the_page_alone() {
    let page = Page::new(b"\xff<a href='/a'>a</a><br><a href=\"/b\">b</A>end");
    assert_eq!(page.with_links(|_| None), None);
    let moved = page.with_links(|link| (link == "/a").then(|| "/x/a".into())).unwrap();
    assert_eq!(moved, b"\xff<a href='/x/a'>a</a><br><a href=\"/b\">b</A>end");
    assert_eq!(page.without_files(&["b".into()]).unwrap(), b"\xff<a href='/a'>a</a><br>end");

    let json = Page::new(br#"{"files": [{"url": "/a"}, {"url": "/b#0"}], "versions": ["1"]}"#);
    let left = json.without_files(&["b".into()]).unwrap();
    assert_eq!(left, br#"{"files":[{"url":"/a"}],"versions":["1"]}"#);
}

#[test]
fn the_root_index_of_each_server_gives_its_names() {
    let html = r#"<a href="../">up</a><a href="B_b/">B_..&gt;</a><a href="a/index.html">a</a>
        <a href="http://host/simple/c/?x">c</a><a href="b-b">again</a><a href="%3Cd/">bad</a>"#;
    assert_eq!(root_index::read(html.as_bytes()).unwrap(), ["a", "b-b", "c"]);
    assert_eq!(root_index::read(br#"{"error": "down"}"#), None);
    for names in [vec![], vec!["a".to_owned(), "b-c".to_owned()]] {
        for format in [Format::Html, Format::Json] {
            let page = root_index::write(&names, format, "/python");
            assert_eq!(root_index::read(page.as_bytes()).unwrap(), names);
        }
    }
}

#[test]
fn the_format_is_the_clients_favourite() {
    for (accept, format) in [
        ("", Format::Html),
        ("*/*", Format::Html),
        ("application/json", Format::Html),
        ("V1+JSON, V1+html; q=0.1, text/html; q=0.01", Format::Json),
        ("*/*, V1+json", Format::Json),
        ("V1+json;q=0.5, text/html", Format::Html),
        ("V1+json;q=0", Format::Html),
        ("V1+html", Format::VersionedHtml),
    ] {
        let accept = accept.replace("V1", "application/vnd.pypi.simple.v1");
        assert_eq!(Format::negotiate([accept.as_str()].into_iter()), format, "{accept}");
    }
}

#[test]
fn devpi_is_reached_only_for_its_pages_and_files() {
    assert_eq!(Layout::of_index_at("/a/simple/"), (Layout::Plain, "/a"));
    assert_eq!(Layout::of_index_at("/"), (Layout::Plain, ""));
    let (devpi, folder) = Layout::of_index_at("/team/dev/+simple/");
    assert_eq!(folder, "/team/dev");
    for (public, own) in
        [("/simple/a/", "/+simple/a/"), ("/packages/1/2/f", "/+f/1/2/f"), ("/", "/")]
    {
        assert_eq!(devpi.index_path(public).unwrap().concat(), own);
        assert_eq!(devpi.public_path(own).unwrap().concat(), public);
    }
    assert_eq!(devpi.index_path("/a/json"), None);
    assert_eq!(devpi.public_relative_link("../../+f/1/f#x").unwrap(), "../../packages/1/f#x");
}

#[test]
fn the_kind_of_a_resource_agrees_with_its_route() {
    const FILE: &str = "a-1.0.tar.gz";
    let words = ["simple", "pypi", "packages", "api", "package", "json", "index.html", "a", FILE];
    let mut paths = vec![String::new()];
    for length in 0..4 {
        let last = paths.iter().filter(|path| path.matches('/').count() == length);
        let longer: Vec<_> = last.flat_map(|path| words.map(|w| format!("{path}/{w}"))).collect();
        paths.extend(longer);
    }
    for path in paths.iter().flat_map(|path| [path.clone(), format!("{path}/")]) {
        let Ok(route) = route::parse("GET", &path, "") else { continue };
        let is_file = path.ends_with(FILE) && !path.starts_with(&format!("/api/package/{FILE}"));
        match (route, Resource::at(&path)) {
            (Route::RootIndex, Resource::RootIndex) | (Route::FileIndex, Resource::OtherPage) => {}
            (Route::Read(_), Resource::File) if is_file => {}
            (Route::Read(projects), Resource::ProjectPage) if projects.likely.len() == 1 => {}
            (Route::Read(_), Resource::OtherPage) if !is_file => {}
            // A project's name may look like a file's.
            (Route::Read(_), _) if path.contains(&format!("{FILE}/")) => {}
            other => panic!("{path}: {other:?}"),
        }
    }
}

proptest! {
    #![proptest_config(testing::seeded(2000))]

    #[test]
    fn any_page_is_read_to_its_end_and_survives_an_edit_that_changes_nothing(
        page in r#"\{?(<a |href|=|"|'|>|</a>|"url"|:|\\|/| |x|é){0,24}"#,
    ) {
        let parsed = Page::new(page.as_bytes());
        let same = parsed.with_links(|link| Some(link.into()));
        prop_assert_eq!(same.is_some(), parsed.urls().count() > 0);
        prop_assert!(same.is_none_or(|same| same == page.as_bytes()));
        let names: Vec<String> = parsed.file_names().map(Into::into).collect();
        let _ = (parsed.without_files(&names), root_index::read(page.as_bytes()));
    }
}
