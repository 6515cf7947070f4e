//! The limits on when a new token expires.

use std::time::Duration;

use super::{Error, Service};
use crate::policy::Token;

/// A request that passes the longest lifetime by no more than this meant to ask for just that: its
/// time came from another clock.
const CLOCK_SKEW_SECONDS: u64 = 60;

pub(super) fn check_expiry(expires: Option<u64>, now: u64) -> Result<(), Error> {
    if expires.is_some_and(|expires| expires <= now || expires > Token::LATEST_EXPIRY) {
        return Err(Error::malformed("the expiry must be in the future, before the year 10000"));
    }
    Ok(())
}

/// The latest time at which a new token may expire, and why.
#[derive(Debug, Clone, Copy)]
pub(super) enum ExpiryLimit {
    /// Or a short-lived token could trade itself for a lasting one.
    MakingToken(u64),
    LongestLifetime(u64, Duration),
}

impl ExpiryLimit {
    pub fn time(self) -> u64 {
        match self {
            Self::MakingToken(time) | Self::LongestLifetime(time, _) => time,
        }
    }

    /// For a token that gets less than it wanted.
    pub fn warning(self, wanted: Option<u64>) -> Option<String> {
        let is_later_than = |time| wanted.is_none_or(|wanted| wanted > time);
        match self {
            Self::MakingToken(time) => {
                is_later_than(time).then(|| "this token expires with the token that made it".into())
            }
            Self::LongestLifetime(time, lifetime) => {
                is_later_than(time + CLOCK_SKEW_SECONDS).then(|| {
                    format!(
                        "this token expires after {}, the longest that pkgauth.max_token_lifetime \
                         allows",
                        in_words(lifetime)
                    )
                })
            }
        }
    }
}

/// humantime would turn 90 days into months, days, hours, minutes and seconds.
fn in_words(span: Duration) -> String {
    const DAY: u64 = 24 * 3600;
    match (span.as_secs() / DAY, span.as_secs() % DAY) {
        (days, 0) => format!("{days}d"),
        _ => humantime::format_duration(span).to_string(),
    }
}

impl Service {
    /// `maker_expires` is the expiry of the token that asks, if one does.
    pub(super) fn expiry_limit(&self, now: u64, maker_expires: Option<u64>) -> Option<ExpiryLimit> {
        let longest = |span: Duration| ExpiryLimit::LongestLifetime(now + span.as_secs(), span);
        let limits =
            [maker_expires.map(ExpiryLimit::MakingToken), self.max_token_lifetime.map(longest)];
        limits.into_iter().flatten().min_by_key(|limit| limit.time())
    }
}
