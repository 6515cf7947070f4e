//! Whether an upload would take the place of a file that an index lists.

use super::{normalise, pypiserver, version::halves};

/// True if the names differ only in case, or in how they spell the project.
///
/// Some file systems ignore case, and installers ignore both. Punctuation in the version counts:
/// `1.0-1` is not `1.0.1`.
pub fn is_same_file(one: &str, other: &str) -> bool {
    let is_same_project = |one, other| {
        normalise(one).is_ok_and(|one| normalise(other).is_ok_and(|other| one == other))
    };
    one.eq_ignore_ascii_case(other)
        || halves(one).any(|(project, rest)| {
            halves(other).any(|(other_project, other_rest)| {
                rest.eq_ignore_ascii_case(other_rest) && is_same_project(project, other_project)
            })
        })
}

/// False if pypiserver would keep the file under a name that has no page, such as `a-1+b`.
pub fn would_be_listed(filename: &str) -> bool {
    pypiserver::project_of(filename).is_some_and(|project| normalise(project).is_ok())
}

#[cfg(test)]
mod tests {
    use super::{is_same_file, would_be_listed};

    #[test]
    fn only_case_and_the_projects_spelling_are_ignored() {
        for (one, other, expected) in [
            ("a.zip", "A.ZIP", true),
            ("my_lib-1.0.tar.gz", "My.Lib-1.0.tar.gz", true),
            ("a_2fa-1.0rc1.tar.gz", "a--2fa-1.0RC1.tar.gz", true),
            ("a_b-1.0-py3-none-any.whl", "A.b-1.0-py3-none-any.whl", true),
            ("a-1.0-1.tar.gz", "a-1.0.1.tar.gz", false),
            ("a-1.0-1-py3-none-any.whl", "a-1.0-py3-none-any.whl", false),
            ("a-1.0.tar.gz", "a-1.0.tar.gz.asc", false),
            ("ab-1.0.tar.gz", "a_b-1.0.tar.gz", false),
        ] {
            assert_eq!(
                [is_same_file(one, other), is_same_file(other, one)],
                [expected; 2],
                "{one}"
            );
        }
    }

    #[test]
    fn a_file_of_no_valid_project_is_not_listed() {
        assert!(would_be_listed("a-1.0+b.tar.gz") && would_be_listed("a-1.0-py3-none-any.whl"));
        assert!(!would_be_listed("a-1-b+c-1.0.zip"));
    }
}
