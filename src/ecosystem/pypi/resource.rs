//! What kind of thing a `GET` asks for. [`super::route`] says whose it is, and whether the path is valid.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Resource {
    RootIndex,
    /// The PEP 503 page of one project, in any spelling.
    ProjectPage,
    File,
    /// A project's JSON, or the list of all files.
    OtherPage,
}

impl Resource {
    /// `path` has no prefix or query.
    pub fn at(path: &str) -> Self {
        let mut segments = path.strip_suffix('/').unwrap_or(path).split('/').skip(1);
        match std::array::from_fn::<_, 4, _>(|_| segments.next().unwrap_or_default()) {
            ["" | "simple" | "pypi", "", ..] => Self::RootIndex,
            ["simple", "index.html", "", _] if !path.ends_with('/') => Self::RootIndex,
            ["packages", "", ..] => Self::OtherPage,
            ["packages", ..] => Self::File,
            ["pypi", "json", "", _] if !path.ends_with('/') => Self::OtherPage,
            [_, "", ..] | ["simple" | "pypi", _, "", _] | ["simple", _, "index.html", _] => {
                Self::ProjectPage
            }
            ["simple", _, "json", _] | ["api", "package", _, ""] => Self::OtherPage,
            ["simple", ..] | ["api", "package", ..] => Self::File,
            _ => Self::OtherPage,
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::RootIndex => "root_index",
            Self::ProjectPage => "project_page",
            Self::File => "file",
            Self::OtherPage => "other_page",
        }
    }
}
