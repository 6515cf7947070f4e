//! Where an index keeps its pages and files. Clients of the gateway always see pypiserver's layout.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// pypiserver, PyPICloud or a static tree: the paths are the client's.
    Plain,
    /// One index of a devpi server.
    Devpi,
}

/// The client's folder, and devpi's.
const DEVPI_FOLDERS: [(&str, &str); 2] = [("/simple/", "/+simple/"), ("/packages/", "/+f/")];

impl Layout {
    /// From the path in an index's URL, with or without its last `/simple/`, to the layout and the
    /// folder above that. devpi is known by its `/+simple/`.
    pub fn of_index_at(path: &str) -> (Self, &str) {
        let path = path.trim_end_matches('/');
        match path.strip_suffix("/+simple") {
            Some(folder) => (Self::Devpi, folder),
            None => (Self::Plain, path.strip_suffix("/simple").unwrap_or(path)),
        }
    }

    /// The index's path for a client's, in two parts. `None` if it has none.
    pub fn index_path(self, path: &str) -> Option<[&str; 2]> {
        self.translate(path, DEVPI_FOLDERS)
    }

    /// The client's path for one of the index, in two parts. `None` if there is none.
    pub fn public_path(self, path: &str) -> Option<[&str; 2]> {
        self.translate(path, DEVPI_FOLDERS.map(|(public, devpi)| (devpi, public)))
    }

    /// What a relative link on a project's page must become. `None` if it is right as it is.
    pub fn public_relative_link(self, link: &str) -> Option<String> {
        let path = link.strip_prefix("../..").filter(|_| self == Self::Devpi)?;
        let [folder, rest] = self.public_path(path)?;
        Some(["../..", folder, rest].concat())
    }

    fn translate<'a>(
        self,
        path: &'a str,
        folders: [(&'static str, &'static str); 2],
    ) -> Option<[&'a str; 2]> {
        match (self, path) {
            (_, "" | "/") => Some(["/", ""]),
            (Self::Plain, _) => Some(["", path]),
            (Self::Devpi, _) => {
                folders.into_iter().find_map(|(from, to)| Some([to, path.strip_prefix(from)?]))
            }
        }
    }
}
