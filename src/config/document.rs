//! One config file's sections, and which of them is an app's.

use std::{path::Path, sync::Arc};

use super::{ConfigError, Entry, Origin, ini::Section, keys};

const APP_KINDS: [&str; 6] =
    ["app", "application", "pipeline", "filter-app", "composite", "composit"];

pub struct Document {
    pub path: Arc<Path>,
    pub sections: Vec<Section>,
    /// `[DEFAULT]`, `here`, `__file__`, and those of the file that uses this one.
    pub defaults: Vec<Entry>,
    /// What `get` reads, and other files inherit: the defaults, then `set` lines. The last wins.
    pub globals: Vec<Entry>,
}

pub fn which_app(origin: &Origin) -> ConfigError {
    let message = "cannot tell which app is PyPICloud; use a file with \
                   `use = config:THIS_FILE#NAME` under [app:main]";
    origin.problem("", message)
}

impl Section {
    pub fn kind(&self) -> &str {
        self.name.split(':').next().unwrap_or_default()
    }

    fn is_app(&self) -> bool {
        matches!(self.kind(), "app" | "application")
    }

    fn is_called(&self, name: &str) -> bool {
        let own = self.name.split_once(':').map_or("main", |(_, name)| name.trim());
        APP_KINDS.contains(&self.kind()) && own == name
    }

    fn has_our_keys(&self) -> bool {
        self.entries.iter().any(|entry| keys::is_ours(&entry.key))
    }
}

impl Document {
    pub fn take_main(&mut self) -> Result<Section, ConfigError> {
        let whole_file = Origin::File(self.path.clone());
        let has_app = self.sections.iter().any(|section| APP_KINDS.contains(&section.kind()));
        let headless = self.sections.remove(0);
        let first_key = headless.entries.iter().find(|entry| keys::is_ours(&entry.key));
        if let (Some(entry), true) = (first_key, has_app) {
            return Err(entry.problem("comes before the app's section; move it under [app:main]"));
        }
        if self.sections.iter().any(|section| section.is_called("main")) {
            return self.take_app("main", &whole_file);
        }
        if has_app {
            return self.take_one(Section::is_app).ok_or_else(|| which_app(&whole_file));
        }
        let elsewhere = self.sections.iter().any(Section::has_our_keys)
            || self.defaults.iter().any(|entry| keys::is_ours(&entry.key));
        if first_key.is_none() && (elsewhere || !self.sections.is_empty()) {
            return Err(whole_file.problem("", "has sections, but no [app:main] for the settings"));
        }
        Ok(headless)
    }

    pub fn take_app(&mut self, name: &str, wanted_at: &Origin) -> Result<Section, ConfigError> {
        self.take_one(|section| section.is_called(name)).ok_or_else(|| {
            let name = name.escape_debug();
            wanted_at.problem("", format!("needs exactly one section [app:{name}], used once"))
        })
    }

    fn take_one(&mut self, wanted: impl Fn(&Section) -> bool) -> Option<Section> {
        let mut found = self.sections.iter().enumerate().filter(|(_, section)| wanted(section));
        match (found.next(), found.next()) {
            (Some((index, _)), None) => Some(self.sections.remove(index)),
            _ => None,
        }
    }
}
