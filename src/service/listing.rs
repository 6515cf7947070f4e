//! Which packages a requester may act on.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Error, Page, PageRequest, RequestContext, access::REMOTE_CONCURRENCY};
use crate::policy::{Action, Policy, Requester, Target, is_namespace};

/// A long listing yields to other requests after each batch of this many names.
const SLICE: usize = 4096;

#[derive(Debug, Default)]
pub struct Listing {
    pub packages: Page<String>,
    pub namespaces: Vec<String>,
    pub allowed_by_default: bool,
}

impl RequestContext<'_> {
    /// The permitted candidates, in the order and spelling given.
    pub async fn filter(&self, candidates: Vec<String>, action: Action) -> Result<Listing, Error> {
        let mut listing = self.empty_listing(action)?;
        listing.packages.items = self.keep_permitted(candidates, action).await?;
        Ok(listing)
    }

    /// The permitted packages that have rules, sorted.
    pub async fn list(&self, action: Action, page: &PageRequest) -> Result<Listing, Error> {
        let mut listing = self.empty_listing(action)?;
        let policy = self.whole_policy().await?;
        let permitted = policy.all_rules().filter(|(pattern, rules)| {
            self.decide(action, Target::Package(pattern, Some((pattern, rules)))).allowed()
        });
        let (namespaces, packages): (Vec<&str>, Vec<&str>) = permitted
            .map(|(pattern, _)| &**pattern)
            .filter(|pattern| policy.naming().pattern(pattern).is_ok())
            .partition(|pattern| is_namespace(pattern));
        listing.packages = page.select(packages, |name| [name, "", ""])?.map(str::to_owned);
        if !self.service.rules.is_in_memory() {
            // A survey is older and less complete than a look-up, so each name is checked again.
            let names = std::mem::take(&mut listing.packages.items);
            listing.packages.items = self.keep_permitted(names, action).await?;
        }
        if page.token.is_empty() {
            listing.namespaces = namespaces.into_iter().map(str::to_owned).collect();
            listing.namespaces.sort();
        }
        Ok(listing)
    }

    /// The stored policy, or all that a remote server can enumerate.
    pub(super) async fn whole_policy(&self) -> Result<Arc<Policy>, Error> {
        Ok(self.service.rules.whole_policy(&self.snapshot).await?)
    }

    fn empty_listing(&self, action: Action) -> Result<Listing, Error> {
        if !action.takes_package() {
            return Err(Error::malformed(format!(
                "the action {} takes no package",
                action.as_str()
            )));
        }
        if matches!(self.requester, Requester::Invalid) {
            return Err(Error::InvalidCredentials);
        }
        let allowed_by_default = self.decide_or_fail(action, Target::Unnamed)?.allowed();
        Ok(Listing { allowed_by_default, ..Listing::default() })
    }

    async fn keep_permitted(
        &self,
        mut names: Vec<String>,
        action: Action,
    ) -> Result<Vec<String>, Error> {
        if !self.service.rules.is_in_memory() {
            let answers = stream::iter(names).map(|name| async move {
                let allowed = self.evaluate(&name, action, |decision| decision.allowed()).await?;
                Ok::<_, Error>(allowed.then_some(name))
            });
            let answers: Vec<_> = answers.buffered(REMOTE_CONCURRENCY).try_collect().await?;
            return Ok(answers.into_iter().flatten().collect());
        }
        let mut allowed = Vec::with_capacity(names.len());
        for slice in names.chunks(SLICE) {
            if !allowed.is_empty() {
                tokio::task::yield_now().await;
            }
            for name in slice {
                allowed.push(self.evaluate_stored(name, action, |decision| decision.allowed())?);
            }
        }
        let mut allowed = allowed.into_iter();
        names.retain(|_| allowed.next() == Some(true));
        Ok(names)
    }
}
