//! Forms, and the errors that appear in them.

use super::view::Fields;
use crate::service::Error;

pub struct Form {
    pub action: &'static str,
    /// Sent with GET, as it changes nothing.
    pub is_query: bool,
    pub hidden: Fields,
    pub fields: Vec<Field>,
    pub submit: &'static str,
    pub is_dangerous: bool,
    /// Where "Cancel" leads.
    pub cancel: Option<String>,
    /// One that belongs to no field.
    pub error: Option<String>,
}

impl Form {
    pub fn new(action: &'static str, submit: &'static str, fields: Vec<Field>) -> Self {
        let (hidden, cancel, error) = Default::default();
        Self { action, is_query: false, hidden, fields, submit, is_dangerous: false, cancel, error }
    }

    pub fn hiding(mut self, name: &'static str, value: &str) -> Self {
        self.hidden.push((name, value.to_owned()));
        self
    }

    /// Shows again what was sent, except for passwords.
    pub fn refill(&mut self, sent: impl Fn(&str) -> String) {
        for field in self.fields.iter_mut().filter(|field| !matches!(field.kind, Kind::Password)) {
            field.value = sent(field.name);
        }
    }

    pub fn show_error(&mut self, field: &str, message: String) {
        match self.fields.iter_mut().find(|candidate| candidate.name == field) {
            Some(field) => field.error = Some(message),
            None => self.error = Some(message),
        }
    }
}

pub enum Kind {
    Text,
    Lines,
    Password,
    Checkbox,
    /// Each value with its label.
    Choice(Vec<(String, String)>),
}

pub struct Field {
    pub name: &'static str,
    pub label: &'static str,
    pub kind: Kind,
    pub hint: &'static str,
    pub is_required: bool,
    pub autocomplete: &'static str,
    pub value: String,
    pub error: Option<String>,
}

impl Field {
    fn new(name: &'static str, label: &'static str, kind: Kind) -> Self {
        let is_required = matches!(kind, Kind::Text | Kind::Password);
        let (hint, value, error) = Default::default();
        Self { name, label, kind, hint, is_required, autocomplete: "off", value, error }
    }

    pub fn text(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Text)
    }

    pub fn lines(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Lines)
    }

    pub fn password(name: &'static str, label: &'static str, autocomplete: &'static str) -> Self {
        Self { autocomplete, ..Self::new(name, label, Kind::Password) }
    }

    pub fn checkbox(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Checkbox)
    }

    pub fn choice(name: &'static str, label: &'static str, choices: &[(&str, &str)]) -> Self {
        let choices = choices.iter().map(|(value, label)| ((*value).into(), (*label).into()));
        Self::new(name, label, Kind::Choice(choices.collect()))
    }

    pub fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    pub fn optional(self) -> Self {
        Self { is_required: false, ..self }
    }

    pub fn value(self, value: &str) -> Self {
        Self { value: value.to_owned(), ..self }
    }

    pub fn is_chosen(&self, value: &str) -> bool {
        self.value == value
    }
}

/// Why an action failed, and the field to show that beside.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct FormError {
    /// Empty for the form as a whole.
    pub field: &'static str,
    pub error: Error,
}

impl From<Error> for FormError {
    fn from(error: Error) -> Self {
        Self { field: "", error }
    }
}

impl FormError {
    pub fn new(field: &'static str, message: &str) -> Self {
        Self { field, error: Error::malformed(message) }
    }

    /// For `map_err`. A backend's failure is no field's fault.
    pub fn at(field: &'static str) -> impl Fn(Error) -> Self {
        move |error| match error {
            Error::Backend(_) | Error::ReadOnly(_) => error.into(),
            error => Self { field, error },
        }
    }

    /// The same for a form that takes a name and something else: the policy refuses names.
    pub fn at_name_or(name: &'static str, other: &'static str) -> impl Fn(Error) -> Self {
        move |error| Self::at(if matches!(error, Error::Refused(_)) { name } else { other })(error)
    }
}
