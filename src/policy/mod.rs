//! Who may do what: the data, the edits to it, and the decision. No I/O, async or clock.

mod action;
mod builder;
mod decide;
mod diff;
pub mod dump;
mod edit;
mod explain;
mod lists;
mod model;
mod name;
mod reach;
mod record;
mod requester;
mod rules;
mod scope;
mod token;

pub use action::{Action, Reason};
pub use builder::PolicyBuilder;
pub use decide::{Decision, Target, decide};
pub use diff::{Change, Tally};
pub use edit::{
    Accounts, Dependency, Edit, EditPreconditions, Import, InvitationClock, Lifted, Refusal,
    TOKEN_USERNAME,
};
pub use explain::explain;
pub use lists::{GroupList, Lists};
pub use model::{Policy, User};
pub use name::{
    AUTHENTICATED, EVERYONE, InvalidName, Name, Naming, Patterns, check_account_name,
    check_new_name, is_automatic_group, is_namespace,
};
#[cfg(test)]
pub use record::Sample;
pub use record::{
    FIRST_FORMAT, Record, RecordChange, RecordId, RecordKind, Records, RecordsDocument,
    RecordsDocumentError, SpentInvitations, check_format,
};
pub use requester::{Identity, Requester};
pub use rules::{Grant, Rights, RuleSet, Subject};
pub use scope::{Scope, ScopedCredential};
pub use token::{Token, TokenDigest, password_mark};

#[cfg(test)]
mod tests;
