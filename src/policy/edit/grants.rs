//! Edits to the rules of packages and namespaces.

use super::{Draft, Refusal};
use crate::policy::{Grant, Name, Rights, RuleSet, Subject};

impl Draft {
    pub(super) fn grant(
        &mut self,
        package: &str,
        grant: &Grant,
        inherit: bool,
    ) -> Result<(), Refusal> {
        let pattern = self.policy.naming.pattern(package).map_err(Refusal::invalid("package"))?;
        self.require(&grant.subject)?;
        if inherit {
            self.inherit_rules(&pattern);
        }
        let rules = match self.policy.rules(&pattern) {
            Some(rules) => {
                let held = rules.rights_of(&grant.subject).unwrap_or_default();
                if grant.rights.without(held) == Rights::NONE {
                    return Ok(());
                }
                rules.with(&grant.subject, held.union(grant.rights))
            }
            None => {
                self.warn_if_hiding_a_namespace(&pattern);
                RuleSet::new(vec![grant.clone()])
            }
        };
        self.policy.set_rules(pattern.into(), Some(rules));
        Ok(())
    }

    fn inherit_rules(&mut self, pattern: &str) {
        let warning = match (self.policy.rules(pattern), self.policy.enclosing_namespace(pattern)) {
            (Some(_), _) => format!("{pattern:?} already has rules of its own, so none are copied"),
            (None, None) => {
                format!("no namespace with rules holds {pattern:?}, so none are copied")
            }
            (None, Some((namespace, rules))) => {
                let warning = format!(
                    "{pattern:?} starts with a copy of the rules of {namespace:?}, and does not \
                     follow later changes to them"
                );
                self.policy.set_rules(pattern.into(), Some(rules.clone()));
                warning
            }
        };
        self.warnings.push(warning);
    }

    pub(super) fn revoke(&mut self, package: &str, grant: &Grant) -> Result<(), Refusal> {
        let pattern = self.stored_pattern(package)?;
        let Some(rules) = self.policy.rules(&pattern) else {
            let source = match self.policy.enclosing_namespace(&pattern) {
                Some((namespace, _)) => format!("the rules of {namespace:?}"),
                None => "the defaults".to_owned(),
            };
            self.warnings.push(format!("{pattern:?} has no rules of its own; {source} apply"));
            return Ok(());
        };
        let held = rules.rights_of(&grant.subject).unwrap_or_default();
        if !held.overlaps(grant.rights) {
            return Ok(());
        }
        let rules = rules.with(&grant.subject, held.without(grant.rights));
        if rules.is_closed() {
            self.warnings.push(format!(
                "{pattern:?} has no grants left, and stays closed to all but admins until it is \
                 reset"
            ));
        }
        self.policy.set_rules(pattern, Some(rules));
        Ok(())
    }

    pub(super) fn remove_grants(&mut self, gone: impl Fn(&Subject) -> bool) {
        let remaining: Vec<(Name, Vec<Grant>)> = self
            .policy
            .all_rules()
            .filter(|(_, rules)| rules.grants().iter().any(|grant| gone(&grant.subject)))
            .map(|(pattern, rules)| {
                let kept = rules.grants().iter().filter(|grant| !gone(&grant.subject));
                (pattern.clone(), kept.cloned().collect())
            })
            .collect();
        for (pattern, grants) in remaining {
            self.policy.set_rules(pattern, Some(RuleSet::new(grants)));
        }
    }

    /// Accepts an invalid name that is already stored, so that its rules can be removed.
    pub(super) fn stored_pattern(&self, package: &str) -> Result<Name, Refusal> {
        match self.policy.naming.pattern(package) {
            Ok(pattern) => Ok(pattern.into()),
            Err(_) if self.policy.rules(package).is_some() => Ok(package.into()),
            Err(problem) => Err(Refusal::invalid("package")(problem)),
        }
    }

    pub(super) fn warn_if_hiding_a_namespace(&mut self, pattern: &str) {
        if let Some((namespace, _)) = self.policy.enclosing_namespace(pattern) {
            self.warnings.push(format!(
                "{pattern:?} now has rules of its own, which hide those of the namespace \
                 {namespace:?}"
            ));
        }
    }
}
