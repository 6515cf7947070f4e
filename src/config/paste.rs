//! PasteDeploy's layer over the INI syntax: which section is the app's, and what it inherits.

use std::{
    path::{self, Path},
    sync::Arc,
};

use foldhash::{HashMap, HashSet};
use percent_encoding::percent_decode_str;

use super::{
    ConfigError, Entry, Files, Findings, Origin,
    ini::{self, Interpolation, Section},
    keys,
};

const INHERITANCE_DEPTH: usize = 16;
const APP_KINDS: [&str; 6] =
    ["app", "application", "pipeline", "filter-app", "composite", "composit"];

/// The app's settings, interpolated, with those it inherits first.
pub fn read_app(
    path: &Path,
    files: &mut Files,
    findings: &mut Findings,
) -> Result<Vec<Entry>, ConfigError> {
    let mut reader = Reader { files, findings, hops: 0 };
    reader.read_file(path, None, &[])
}

struct Reader<'a> {
    files: &'a mut Files,
    findings: &'a mut Findings,
    hops: usize,
}

struct Document {
    path: Arc<Path>,
    sections: Vec<Section>,
    /// `[DEFAULT]`, `here`, `__file__`, and those of the file that uses this one.
    defaults: Vec<Entry>,
}

impl Reader<'_> {
    fn read_file(
        &mut self,
        path: &Path,
        app: Option<&str>,
        outer_defaults: &[Entry],
    ) -> Result<Vec<Entry>, ConfigError> {
        let path: Arc<Path> = path.into();
        let whole_file = Origin::File(path.clone());
        let content = self.files.content(&path);
        let content =
            content.map_err(|why| whole_file.problem("", format!("cannot be read: {why}")))?;
        let sections = ini::parse(&path, content, self.findings)?;
        let (default_sections, sections): (Vec<_>, _) =
            sections.into_iter().partition(|section| section.name == "DEFAULT");

        let absolute = path::absolute(&path).unwrap_or_else(|_| path.to_path_buf());
        let built_in = |key: &str, path: &Path| Entry {
            key: key.into(),
            value: path.to_string_lossy().replace('%', "%%"),
            origin: whole_file.clone(),
        };
        let mut defaults = outer_defaults.to_vec();
        defaults.push(built_in("here", absolute.parent().unwrap_or(&absolute)));
        defaults.push(built_in("__file__", &absolute));
        defaults.extend(default_sections.into_iter().flat_map(|section| section.entries));

        let mut document = Document { path, sections, defaults };
        let section = match app {
            Some(name) => document.take_app(name, &whole_file)?,
            None => document.take_main()?,
        };
        let entries = self.read_section(&mut document, section)?;
        self.report_strays(&document, &entries);
        Ok(entries)
    }

    fn read_section(
        &mut self,
        document: &mut Document,
        section: Section,
    ) -> Result<Vec<Entry>, ConfigError> {
        self.hops += 1;
        if self.hops > INHERITANCE_DEPTH {
            return Err(section
                .origin
                .problem("use", "the sections inherit from each other in a loop"));
        }
        let kind = section.kind().to_owned();
        let origin = section.origin.clone();
        let mut own = self.expand(document, section.entries)?;
        let link = |key: &str| own.iter().find(|entry| entry.key == key).cloned();
        let inner = match kind.as_str() {
            "pipeline" => link("pipeline").map(|mut entry| {
                entry.value = entry.value.split_whitespace().last().unwrap_or_default().into();
                entry
            }),
            "filter-app" => link("next"),
            "composite" | "composit" => {
                let section = document.take_only_app(&origin)?;
                self.report_ignored(&own);
                return self.read_section(document, section);
            }
            _ => {
                let Some(base) = link("use") else { return Ok(own) };
                let mut entries = self.follow(document, &base)?;
                if entries.is_empty() {
                    return Ok(own);
                }
                let overridden: HashSet<&str> =
                    own.iter().map(|entry| entry.key.as_str()).collect();
                entries.retain(|entry| !overridden.contains(entry.key.as_str()));
                entries.append(&mut own);
                return Ok(entries);
            }
        };
        self.report_ignored(&own);
        self.follow(document, &inner.ok_or_else(|| origin.problem("", "the section names no app"))?)
    }

    /// Reads what `use = …` names: another file, another section, or Python code.
    fn follow(&mut self, document: &mut Document, link: &Entry) -> Result<Vec<Entry>, ConfigError> {
        match link.value.split_once(':') {
            Some((scheme, target)) if scheme.eq_ignore_ascii_case("config") => {
                let (file, app) = match target.split_once('#') {
                    Some((file, app)) => (file, Some(app)),
                    None => (target, None),
                };
                let file = percent_decode_str(file.trim()).decode_utf8_lossy();
                let folder = document.path.parent().unwrap_or(Path::new(""));
                self.read_file(&folder.join(&*file), app, &document.defaults)
            }
            Some(_) => Ok(Vec::new()),
            None => {
                let section = document.take_app(&link.value, &link.origin)?;
                self.read_section(document, section)
            }
        }
    }

    /// Interpolates the values that matter. Other programs' keys may hold anything.
    fn expand(
        &mut self,
        document: &Document,
        mut entries: Vec<Entry>,
    ) -> Result<Vec<Entry>, ConfigError> {
        let defaults: HashMap<&str, &Entry> =
            document.defaults.iter().map(|entry| (entry.key.as_str(), entry)).collect();
        for entry in &mut entries {
            if let Some(key) = entry.key.strip_prefix("get ") {
                entry.key = key.trim().to_owned();
                entry.value = format!("%({})s", entry.value);
            } else if keys::is_ours(&entry.key) && defaults.contains_key(entry.key.as_str()) {
                return Err(entry.problem(
                    "is also set in [DEFAULT], which makes PyPICloud ignore both; remove that one",
                ));
            }
        }
        let matters = |key: &str| keys::is_ours(key) || matches!(key, "use" | "next" | "pipeline");
        let mut expansions = Vec::new();
        let mut own: Option<HashMap<&str, &str>> = None;
        for (index, entry) in entries.iter().enumerate() {
            if entry.value.contains('%') && matters(&entry.key) {
                let own = own.get_or_insert_with(|| {
                    entries.iter().map(|entry| (&*entry.key, &*entry.value)).collect()
                });
                let lookup = |name: &str| {
                    let local = own.get(name).copied().filter(|_| name != entry.key);
                    local.or_else(|| Some(defaults.get(name)?.value.as_str()))
                };
                let findings = &mut *self.findings;
                expansions.push((index, Interpolation { entry, lookup, findings }.expand()?));
            }
        }
        for (index, value) in expansions {
            entries[index].value = value;
        }
        Ok(entries)
    }

    /// A rule that ends up under the logging section, say, would otherwise vanish in silence.
    fn report_strays(&mut self, document: &Document, used: &[Entry]) {
        for section in document.sections.iter().filter(|section| !section.is_app()) {
            self.report_ignored(&section.entries);
        }
        for default in document.defaults.iter().filter(|entry| keys::is_ours(&entry.key)) {
            if !used.iter().any(|entry| entry.key == default.key) {
                self.report_ignored(std::slice::from_ref(default));
            }
        }
    }

    fn report_ignored(&mut self, entries: &[Entry]) {
        for entry in entries.iter().filter(|entry| keys::is_ours(&entry.key)) {
            let message = "has no effect, here or in PyPICloud: it is outside the app's section";
            self.findings.warn(entry.problem(message));
        }
    }
}

impl Section {
    fn kind(&self) -> &str {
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
    fn take_main(&mut self) -> Result<Section, ConfigError> {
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
            return self.take_only_app(&whole_file);
        }
        let elsewhere = self.sections.iter().any(Section::has_our_keys)
            || self.defaults.iter().any(|entry| keys::is_ours(&entry.key));
        if first_key.is_none() && (elsewhere || !self.sections.is_empty()) {
            return Err(whole_file.problem("", "has sections, but no [app:main] for the settings"));
        }
        Ok(headless)
    }

    fn take_app(&mut self, name: &str, wanted_at: &Origin) -> Result<Section, ConfigError> {
        self.take_one(|section| section.is_called(name)).ok_or_else(|| {
            let name = name.escape_debug();
            wanted_at.problem("", format!("needs exactly one section [app:{name}], used once"))
        })
    }

    /// Finds the app behind a URL map, or one that is not called `main`.
    fn take_only_app(&mut self, wanted_at: &Origin) -> Result<Section, ConfigError> {
        let taken = self.take_one(Section::is_app);
        let taken = taken.or_else(|| self.take_one(|s| s.is_app() && s.has_our_keys()));
        taken.ok_or_else(|| {
            let message = "cannot tell which [app:…] section is PyPICloud's; use a file with \
                           `use = config:THIS_FILE#NAME` under [app:main]";
            wanted_at.problem("", message)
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
