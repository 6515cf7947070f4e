//! The claims that a publisher asks of a JWT, and the rules that are too loose to be safe.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::limits::{CLAIM_BYTES, CLAIMS_PER_PUBLISHER, VALUES_PER_CLAIM};

/// GitHub runs such a workflow with the repository's identity, at a stranger's request.
const PULL_REQUEST_TARGET: &str = "pull_request_target";

/// Claims whose value any customer of an issuer can have or choose, separated by spaces.
const SHARED_CLAIMS: &str = "iss aud exp nbf iat jti ref ref_type ref_path ref_protected sha \
    base_ref head_ref workflow workflow_sha job_workflow_sha event_name environment \
    environment_protected environment_action deployment_tier run_number run_attempt \
    runner_environment runner_id repository_visibility project_visibility pipeline_source \
    ci_config_sha user_access_level issuer_scope scope job_source";

/// Whoever has a namespace in a cluster chooses these.
const SHARED_POINTERS: [&str; 3] =
    ["/kubernetes.io/serviceaccount/name", "/kubernetes.io/pod/name", "/kubernetes.io/node/name"];
const KUBERNETES_SUBJECT: &str = "system:serviceaccount:";

/// A code host, where a name that is given up can be registered again, and an id cannot.
struct Forge {
    name: &'static str,
    /// Its issuer that anyone can get tokens from.
    public_issuer: &'static str,
    /// A JWT with both of these claims is from this kind of host, wherever that runs.
    known_by: [&'static str; 2],
    /// What its `sub` begins with.
    subject_kinds: &'static [&'static str],
    /// Claims that are not safe alone, each list with the ids of which one must stand beside it.
    /// A person is in the first list too, since they also start jobs in strangers' projects.
    names: [(&'static [&'static str], &'static [&'static str]); 2],
}

const FORGES: [Forge; 2] = [
    Forge {
        name: "GitHub",
        public_issuer: "https://token.actions.githubusercontent.com",
        known_by: ["repository", "repository_owner_id"],
        subject_kinds: &["repo", "repository", "repository_owner", "job_workflow_ref"],
        names: [
            (
                &[
                    "repository",
                    "repository_owner",
                    "workflow_ref",
                    "job_workflow_ref",
                    "enterprise",
                    "actor",
                    "actor_id",
                ],
                &["repository_owner_id", "repository_id"],
            ),
            (&["actor"], &["actor_id"]),
        ],
    },
    Forge {
        name: "GitLab",
        public_issuer: "https://gitlab.com",
        known_by: ["project_path", "namespace_id"],
        subject_kinds: &["project_path", "job_project_path", "job_project_id"],
        names: [
            (
                &[
                    "project_path",
                    "namespace_path",
                    "job_project_path",
                    "job_namespace_path",
                    "ci_config_ref_uri",
                    "user_login",
                    "user_email",
                    // A fork's merge request can run in our project, and then has these ids.
                    "job_project_id",
                    "job_namespace_id",
                ],
                &["project_id", "namespace_id"],
            ),
            (&["user_login", "user_email"], &["user_id"]),
        ],
    },
];

impl Forge {
    fn project_ids(&self) -> &'static [&'static str] {
        self.names[0].1
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ClaimRulesError {
    #[error(
        "anyone who can get a token from the issuer could meet these claims; add one that only \
         your job has, such as repository_owner_id, project_id or sub, with more than a wildcard"
    )]
    TooLoose,
    #[error(
        "a name on {forge} can pass to someone else, so the claims must also hold {} with its exact \
         number", .ids.join(" or ")
    )]
    NameWithoutId { forge: &'static str, ids: &'static [&'static str] },
    #[error(
        "each claim needs a name and a value, of 1 to {CLAIM_BYTES} bytes with no control character"
    )]
    BadText,
    #[error("the limit is {CLAIMS_PER_PUBLISHER} claims, each with {VALUES_PER_CLAIM} values")]
    TooMany,
}

/// From a claim's name, or a JSON Pointer, to the values of which it must have one. In a value,
/// `*` stands for any text.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ClaimRules(pub BTreeMap<String, BTreeSet<String>>);

/// Why a JWT does not meet a rule.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Mismatch<'a> {
    #[error("the JWT has no claim {0:?}")]
    Missing(&'a str),
    #[error("the claim {0:?} is not a string")]
    NotText(&'a str),
    #[error("the claim {claim:?} is {found:?}, and must be one of {wanted:?}")]
    OtherValue { claim: &'a str, found: &'a str, wanted: &'a BTreeSet<String> },
    #[error("the event is {PULL_REQUEST_TARGET}, which the claim \"event_name\" must name exactly")]
    PullRequestTarget,
    #[error(
        "the JWT is from {forge}, so the publisher must hold {} with its exact number",
        .ids.join(" or ")
    )]
    NoId { forge: &'static str, ids: &'static [&'static str] },
}

impl ClaimRules {
    /// Values that are given for one claim are alternatives.
    pub fn from_pairs(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        let mut rules = Self::default();
        for (claim, value) in pairs {
            rules.0.entry(claim).or_default().insert(value);
        }
        rules
    }

    /// Empty if the JWT meets every rule.
    pub fn mismatches<'a>(&'a self, claims: &'a Value) -> impl Iterator<Item = Mismatch<'a>> {
        let unmet = self.0.iter().filter_map(move |(claim, wanted)| {
            let found =
                if claim.starts_with('/') { claims.pointer(claim) } else { claims.get(claim) };
            match found {
                None => Some(Mismatch::Missing(claim)),
                Some(Value::String(found)) if wanted.iter().any(|glob| covers(glob, found)) => None,
                Some(Value::String(found)) => Some(Mismatch::OtherValue { claim, found, wanted }),
                Some(_) => Some(Mismatch::NotText(claim)),
            }
        });
        let is_unnamed_event = claims["event_name"] == PULL_REQUEST_TARGET
            && !self.values_of("event_name").any(|values| values.contains(PULL_REQUEST_TARGET));
        // A self-hosted forge has strangers too, and its URL does not say what it is.
        let missing_ids = FORGES
            .iter()
            .filter(move |forge| forge.known_by.iter().all(|claim| claims.get(*claim).is_some()))
            .filter(move |forge| !self.holds_one_of(forge.project_ids()))
            .map(|forge| Mismatch::NoId { forge: forge.name, ids: forge.project_ids() });
        unmet.chain(is_unnamed_event.then_some(Mismatch::PullRequestTarget)).chain(missing_ids)
    }

    /// Refuses rules that a stranger could meet. The issuer's URL makes it stricter, where known.
    pub fn check(&self, issuer_url: Option<&str>) -> Result<(), ClaimRulesError> {
        let most_values = self.0.values().map(BTreeSet::len).max().unwrap_or(0);
        if self.0.len() > CLAIMS_PER_PUBLISHER || most_values > VALUES_PER_CLAIM {
            return Err(ClaimRulesError::TooMany);
        }
        let is_bad = |text: &String| {
            text.is_empty() || text.len() > CLAIM_BYTES || text.contains(char::is_control)
        };
        if self
            .0
            .iter()
            .any(|(claim, all)| is_bad(claim) || all.is_empty() || all.iter().any(is_bad))
        {
            return Err(ClaimRulesError::BadText);
        }
        if !self.0.iter().any(|(claim, values)| identifies(claim, values)) {
            return Err(ClaimRulesError::TooLoose);
        }
        FORGES.iter().try_for_each(|forge| self.require_ids(forge, issuer_url))
    }

    fn require_ids(&self, forge: &Forge, issuer_url: Option<&str>) -> Result<(), ClaimRulesError> {
        let project_ids = forge.project_ids();
        let needs_a_project = issuer_url
            .is_some_and(|url| url.trim_end_matches('/') == forge.public_issuer)
            || self.values_of("sub").flatten().any(|sub| {
                let kind = sub.split([':', '*']).next().unwrap_or_default();
                forge.subject_kinds.contains(&kind)
            });
        let named = forge
            .names
            .iter()
            .filter(|(names, _)| names.iter().any(|name| self.values_of(name).next().is_some()));
        let mut required = named.map(|(_, ids)| *ids).chain(needs_a_project.then_some(project_ids));
        match required.find(|ids| !self.holds_one_of(ids)) {
            Some(ids) => Err(ClaimRulesError::NameWithoutId { forge: forge.name, ids }),
            None => Ok(()),
        }
    }

    /// Whether one of these ids must be an exact number.
    fn holds_one_of(&self, ids: &[&str]) -> bool {
        let is_number = |value: &String| value.bytes().all(|byte| byte.is_ascii_digit());
        ids.iter().any(|id| self.values_of(id).any(|values| values.iter().all(is_number)))
    }

    /// A claim at the top level can be written as its name or as a pointer.
    fn values_of<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a BTreeSet<String>> {
        let is_it = move |claim: &str| claim.strip_prefix('/').unwrap_or(claim) == name;
        self.0.iter().filter(move |(claim, _)| is_it(claim)).map(|(_, values)| values)
    }
}

fn top_level(claim: &str) -> &str {
    claim.strip_prefix('/').and_then(|pointer| pointer.split('/').next()).unwrap_or(claim)
}

/// Whether the claim tells one customer of an issuer from another.
fn identifies(claim: &str, values: &BTreeSet<String>) -> bool {
    let name = top_level(claim);
    let is_specific = |value: &String| match (name, value.split_once('*')) {
        ("sub", Some((start, _))) => says_whose(start),
        (_, Some(_)) if name.ends_with("_id") => false,
        (_, Some(("", _))) if value.ends_with('*') => false,
        _ => value.contains(char::is_alphanumeric),
    };
    let is_shared =
        SHARED_POINTERS.contains(&claim) || SHARED_CLAIMS.split(' ').any(|shared| shared == name);
    !is_shared && values.iter().all(is_specific)
}

/// A subject begins with its kind, such as `repo:`, which is the same for everyone. Then comes whose
/// it is, and last what they choose, such as a branch.
fn says_whose(start: &str) -> bool {
    let after_kind = start.split_once([':', '/', '|']).map_or("", |(_, rest)| rest);
    after_kind.contains(char::is_alphanumeric) && !KUBERNETES_SUBJECT.starts_with(start)
}

/// Matches the whole text, without backtracking.
fn covers(glob: &str, text: &str) -> bool {
    let Some((start, rest)) = glob.split_once('*') else { return glob == text };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    between.is_some_and(|between| {
        middle.split('*').try_fold(between, |left, part| Some(left.split_once(part)?.1)).is_some()
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn covers_by_search(glob: &[u8], text: &[u8]) -> bool {
        match glob.split_first() {
            None => text.is_empty(),
            Some((b'*', rest)) => (0..=text.len()).any(|at| covers_by_search(rest, &text[at..])),
            Some((first, rest)) => {
                text.first() == Some(first) && covers_by_search(rest, &text[1..])
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn a_glob_covers_what_a_full_search_finds(glob in "[ab*]{0,6}", text in "[ab]{0,7}") {
            prop_assert_eq!(covers(&glob, &text), covers_by_search(glob.as_bytes(), text.as_bytes()));
        }
    }
}
