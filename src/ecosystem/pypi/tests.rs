use proptest::prelude::*;

use super::{
    filename::{self, Candidates},
    form::Form,
    normalise,
    route::{self, Route},
};
use crate::testing::seeded;

#[test]
fn the_prefix_matches_whole_segments() {
    let read = |target| route::parse("GET", target, "/py/index").ok();
    assert_eq!(read("/py/index/simple/a/"), Some(Route::Read(Candidates::only("a".into()))));
    assert_eq!(read("/py/index"), Some(Route::RootIndex));
    for target in ["/simple/a/", "/py/indexsimple/a/", "/py/index/../simple/a/", "/py/"] {
        assert_eq!(read(target), None, "{target}");
    }
}

#[test]
fn a_file_belongs_to_every_project_that_could_have_named_it() {
    for (file, expected) in [
        ("no-way-1.0.tar.gz", "no-way"),
        ("s3-fs2-2024.1rc1.post2+abc.tar.gz", "s3-fs2"),
        ("zope.interface-5.zip", "zope-interface"),
        ("a_2fa-1.0.tar.gz", "a-2fa"),
        ("a-1.0-1-py3-none-any.whl", "a"),
        ("a-2fa-1.0.tar.gz", "a a-2fa"),
        ("a-1.0-1.tar.gz", "a (a-1-0)"),
        ("a-2fa-1.0-1.tar.gz", "a a-2fa (a-2fa-1-0)"),
        ("a-b-v1.2.tar.gz", "a-b a-b-v1-2"),
        // pypiserver's own readings.
        ("a-1-b.tar.gz", "a a-1"),
        ("a.b-c-2.tar.gz", "a-b-c a-b-c-2"),
        ("a-v1.2.3.tar.gz", "a"),
        ("a-1.0-py2.7.egg", "a"),
        ("a-1.0.win32-py2.7.exe", "a"),
        ("a-b-py3.1-1.0.tar.gz", "a a-b-py3-1"),
        ("a-b-1.0-py3-none-any.whl", "a-b"),
        ("a-b.TAR.GZ", "a"),
        // Not names of packages.
        ("a-1.0-py3-none.whl", ""),
        ("-1.0.tar.gz", ""),
        ("a-1.0.exe", ""),
        ("a-1.0.tar.gz.metadata", ""),
    ] {
        let names = filename::candidate_projects(file).map(|Candidates { likely, unlikely }| {
            likely
                .into_iter()
                .chain(unlikely.iter().map(|name| format!("({name})")))
                .collect::<Vec<_>>()
        });
        assert_eq!(names.unwrap_or_default().join(" "), expected, "{file}");
    }
}

const NAME: &str = "[a-zA-Z0-9]{1,4}([-_.][a-zA-Z0-9]{1,4}){0,3}";
const VERSION: &str = r"([0-9]!)?[0-9]{1,4}\.[0-9](rc1)?(\.post2)?(\+[a-z0-9]{1,4})?";
const SEGMENT: &str = r"simple|pypi|packages|api|package|json|a|b|a-1\.zip|\.{0,2}|%2[eEfFB]|\PC";

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_file_named_by_todays_tools_has_one_project(name in NAME, version in VERSION) {
        let name = normalise(&name).unwrap();
        for ending in [".tar.gz", "-py3-none-any.whl", "-1-cp312-abi3-win_amd64.whl"] {
            let file = format!("{}-{version}{ending}", name.replace('-', "_"));
            prop_assert_eq!(filename::candidate_projects(&file), Ok(Candidates::only(name.clone())));
        }
    }

    #[test]
    fn an_sdists_true_project_is_among_its_candidates(name in NAME, version in VERSION) {
        let projects = filename::candidate_projects(&format!("{name}-{version}.tar.gz")).unwrap();
        let projects = [projects.likely, projects.unlikely].concat();
        prop_assert!(projects.contains(&normalise(&name).unwrap()));
        let has_dash_digit = name.split('-').skip(1).any(|part| part.as_bytes()[0].is_ascii_digit());
        prop_assert_eq!(projects.len() > 1, has_dash_digit);
    }

    #[test]
    fn a_recognised_path_is_already_canonical(
        segments in prop::collection::vec(SEGMENT, 0..5),
    ) {
        let path = format!("/{}", segments.join("/"));
        if let Ok(route) = route::parse("GET", &path, "") {
            let path = path.split('?').next().unwrap();
            let tricks = ["//", "/.", "%2e", "%2E", "%2f", "%2F", "\\", ";"];
            prop_assert!(path.is_ascii() && !tricks.iter().any(|trick| path.contains(trick)));
            prop_assert!(!matches!(route, Route::Read(projects) if projects.likely.is_empty()), "no project");
        }
    }

    #[test]
    fn neither_a_query_nor_a_prefix_changes_a_read(name in NAME, query in "[!$-~]{0,20}") {
        let route = route::parse("GET", &format!("/x/simple/{name}/?{query}"), "/x");
        prop_assert_eq!(route, Ok(Route::Read(Candidates::only(normalise(&name).unwrap()))));
    }

    #[test]
    fn a_files_content_matters_only_if_it_holds_the_boundary(data in "(\r|\n|-|--|B|x){0,12}") {
        let part = "--B\r\nContent-Disposition: form-data; name=";
        let body = format!(
            "{part}\"content\"; filename=\"a-1.zip\"\r\n\r\nx{data}\r\n\
             {part}\"name\"\r\n\r\na\r\n--B--\r\n"
        );
        let form = Form::multipart("multipart/form-data; boundary=B", body.as_bytes());
        let expected =
            Form { name: Some("a".into()), content: Some("a-1.zip".into()), ..Form::default() };
        prop_assert_eq!(form.ok(), (!data.contains("--B")).then_some(expected));
    }
}
