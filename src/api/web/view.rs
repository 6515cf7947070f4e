//! What a page is made of. All of it is plain text, which the templates escape.

use serde::{Deserialize, Serialize};
use url::form_urlencoded::Serializer;

use super::forms::Form;

pub type Fields = Vec<(&'static str, String)>;

/// A path under `/_/` with its query. A name goes in the query, where no character is special.
pub fn href(path: &str, fields: &[(&str, &str)]) -> String {
    let filled = fields.iter().filter(|(_, value)| !value.is_empty());
    match Serializer::new(String::new()).extend_pairs(filled).finish() {
        query if query.is_empty() => path.to_owned(),
        query => format!("{path}?{query}"),
    }
}

#[derive(Default)]
pub struct View {
    pub title: String,
    pub badges: Vec<Badge>,
    pub intro: String,
    pub sections: Vec<Section>,
    /// One short form in the middle of the window.
    pub is_narrow: bool,
}

impl View {
    pub fn new(title: impl Into<String>, intro: impl Into<String>) -> Self {
        Self { title: title.into(), intro: intro.into(), ..Self::default() }
    }

    pub fn narrow(self) -> Self {
        Self { is_narrow: true, ..self }
    }

    /// A section with no blocks is left out.
    pub fn section(mut self, heading: &str, blocks: impl IntoIterator<Item = Block>) -> Self {
        let blocks: Vec<_> = blocks.into_iter().collect();
        if !blocks.is_empty() {
            self.sections.push(Section { heading: heading.to_owned(), blocks });
        }
        self
    }
}

pub struct Section {
    pub heading: String,
    pub blocks: Vec<Block>,
}

pub enum Block {
    Text(String),
    Note(String),
    List(Vec<String>),
    Facts(Vec<(&'static str, Cell)>),
    Table(Table),
    Form(Form),
    Buttons(Vec<Button>),
    Links(Vec<Link>),
    /// A label, and text to copy.
    Snippet(String, String),
}

impl Block {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// The service's messages are clauses; on a page they stand as sentences.
    pub fn note(clause: &str) -> Self {
        Self::Note(sentence(clause))
    }
}

pub fn sentence(clause: &str) -> String {
    let mut characters = clause.chars();
    let start: String = characters.next().into_iter().flat_map(char::to_uppercase).collect();
    let end = if clause.ends_with(['.', '?']) { "" } else { "." };
    format!("{start}{}{end}", characters.as_str())
}

pub struct Table {
    /// What it lists, for the search box and for screen readers.
    pub subject: &'static str,
    pub columns: &'static [&'static str],
    pub rows: Vec<Vec<Cell>>,
    /// Says what to do first.
    pub if_empty: String,
    pub search: Option<Search>,
    pub first_page: Option<String>,
    pub next_page: Option<String>,
}

pub struct Search {
    pub path: &'static str,
    pub name: String,
    pub value: String,
    /// The page's other parameters.
    pub kept: Fields,
}

pub enum Cell {
    Text(String),
    Lines(Vec<String>),
    Links(Vec<Link>),
    Badges(Vec<Badge>),
    Buttons(Vec<Button>),
}

impl Cell {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub fn link(text: &str, href: String) -> Self {
        Self::Links(vec![Link::new(text, href)])
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Text(text) => text.is_empty(),
            Self::Lines(items) => items.is_empty(),
            Self::Links(items) => items.is_empty(),
            Self::Badges(items) => items.is_empty(),
            Self::Buttons(items) => items.is_empty(),
        }
    }
}

pub struct Link {
    pub text: String,
    pub href: String,
}

impl Link {
    pub fn new(text: &str, href: impl Into<String>) -> Self {
        Self { text: text.to_owned(), href: href.into() }
    }
}

#[derive(Clone, Copy)]
pub struct Badge {
    pub text: &'static str,
    /// A class of the style sheet.
    pub tone: &'static str,
}

impl Badge {
    pub const fn plain(text: &'static str) -> Self {
        Self { text, tone: "plain" }
    }

    pub const fn good(text: &'static str) -> Self {
        Self { text, tone: "good" }
    }

    pub const fn warning(text: &'static str) -> Self {
        Self { text, tone: "warning" }
    }

    pub const fn bad(text: &'static str) -> Self {
        Self { text, tone: "bad" }
    }

    /// Those whose condition holds.
    pub fn all<const N: usize>(candidates: [(bool, Self); N]) -> Vec<Self> {
        candidates.into_iter().filter(|(holds, _)| *holds).map(|(_, badge)| badge).collect()
    }
}

/// A form with only hidden fields.
pub struct Button {
    pub label: &'static str,
    /// What it acts on, which a screen reader adds to the label.
    pub subject: String,
    pub action: &'static str,
    pub fields: Fields,
    pub is_dangerous: bool,
}

impl Button {
    pub fn new(label: &'static str, action: &'static str, fields: &[(&'static str, &str)]) -> Self {
        let subject = fields.last().map_or("", |(_, value)| value).to_owned();
        let fields = fields.iter().map(|(name, value)| (*name, (*value).to_owned())).collect();
        Self { label, subject, action, fields, is_dangerous: false }
    }

    pub fn dangerous(self) -> Self {
        Self { is_dangerous: true, ..self }
    }
}

/// What the last action did, shown at the top of the next page.
#[derive(Default, Serialize, Deserialize)]
pub struct Notice {
    pub done: String,
    pub warnings: Vec<String>,
}
