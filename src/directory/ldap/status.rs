//! The attributes by which directories mark an account as disabled or expired.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::entry::Entry;

const ACCOUNTDISABLE: i64 = 2;
/// ppolicy's lock by an administrator. A lock after wrong passwords does not disable an account,
/// or anyone could end its tokens.
const PERMANENT_LOCK: &str = "000001010000";
/// Active Directory counts from 1601.
const SECONDS_BEFORE_1970: u64 = 11_644_473_600;
const TICKS_PER_SECOND: u64 = 10_000_000;
const SECONDS_PER_DAY: u64 = 86_400;

#[derive(Clone, Copy)]
pub enum Meaning {
    AccountControlFlags,
    LockTime,
    DisabledIfTrue,
    DisabledIfFalse,
    StartTime,
    EndTime,
    /// MIT Kerberos writes the epoch for "never".
    KerberosEndTime,
    EndInTicksSince1601,
    EndInDaysSince1970,
}

/// A server ignores those that it does not know.
pub const ATTRIBUTES: [(&str, Meaning); 14] = [
    ("userAccountControl", Meaning::AccountControlFlags),
    ("accountExpires", Meaning::EndInTicksSince1601),
    ("msDS-UserAccountDisabled", Meaning::DisabledIfTrue),
    ("pwdAccountLockedTime", Meaning::LockTime),
    ("pwdStartTime", Meaning::StartTime),
    ("pwdEndTime", Meaning::EndTime),
    ("nsAccountLock", Meaning::DisabledIfTrue),
    ("krbPrincipalExpiration", Meaning::KerberosEndTime),
    ("shadowExpire", Meaning::EndInDaysSince1970),
    ("loginDisabled", Meaning::DisabledIfTrue),
    ("loginExpirationTime", Meaning::EndTime),
    ("ds-pwp-account-disabled", Meaning::DisabledIfTrue),
    ("ds-pwp-account-expiration-time", Meaning::EndTime),
    ("ak-active", Meaning::DisabledIfFalse),
];

enum Status {
    Active,
    ActiveUntil(SystemTime),
    Disabled,
}

impl Meaning {
    /// A value that is valid for the attribute's syntax.
    pub fn sample(self) -> &'static str {
        match self {
            Self::DisabledIfTrue | Self::DisabledIfFalse => "TRUE",
            Self::LockTime | Self::StartTime | Self::EndTime | Self::KerberosEndTime => {
                "20000101000000Z"
            }
            Self::AccountControlFlags | Self::EndInTicksSince1601 | Self::EndInDaysSince1970 => "1",
        }
    }

    /// `None` if the value cannot be read.
    fn status(self, value: &str) -> Option<Status> {
        let disabled_if = |disabled| if disabled { Status::Disabled } else { Status::Active };
        let until = |seconds| {
            UNIX_EPOCH
                .checked_add(Duration::from_secs(seconds))
                .map_or(Status::Active, Status::ActiveUntil)
        };
        Some(match self {
            Self::AccountControlFlags => {
                disabled_if(value.parse::<i64>().ok()? & ACCOUNTDISABLE != 0)
            }
            Self::LockTime => disabled_if(value.starts_with(PERMANENT_LOCK)),
            Self::DisabledIfTrue => disabled_if(value.eq_ignore_ascii_case("true")),
            Self::DisabledIfFalse => disabled_if(value.eq_ignore_ascii_case("false")),
            Self::StartTime => disabled_if(!is_past(generalized_time(value)?)),
            Self::EndTime => Status::ActiveUntil(generalized_time(value)?),
            Self::KerberosEndTime if value == "19700101000000Z" => Status::Active,
            Self::KerberosEndTime => Status::ActiveUntil(generalized_time(value)?),
            Self::EndInTicksSince1601 => match value.parse::<i64>().ok()? {
                ..=0 | i64::MAX => Status::Active,
                ticks => until(
                    (ticks.unsigned_abs() / TICKS_PER_SECOND).saturating_sub(SECONDS_BEFORE_1970),
                ),
            },
            Self::EndInDaysSince1970 => match value.parse::<i64>().ok()? {
                ..=0 => Status::Active,
                days => until(days.unsigned_abs().saturating_mul(SECONDS_PER_DAY)),
            },
        })
    }
}

/// A value that cannot be read disables the account.
fn statuses(entry: &Entry) -> impl Iterator<Item = (&'static str, Status)> {
    ATTRIBUTES.into_iter().flat_map(move |(name, meaning)| {
        entry.bytes(name).map(move |value| {
            let status = str::from_utf8(value).ok().and_then(|value| meaning.status(value.trim()));
            (name, status.unwrap_or(Status::Disabled))
        })
    })
}

/// The attribute that says that the account may not be used now.
pub fn disabled_by(entry: &Entry) -> Option<&'static str> {
    statuses(entry).find_map(|(name, status)| match status {
        Status::Active => None,
        Status::ActiveUntil(end) => is_past(end).then_some(name),
        Status::Disabled => Some(name),
    })
}

pub fn expiry(entry: &Entry) -> Option<SystemTime> {
    let ends = statuses(entry).filter_map(|(_, status)| match status {
        Status::ActiveUntil(end) => Some(end),
        Status::Active | Status::Disabled => None,
    });
    ends.min()
}

pub fn is_past(time: SystemTime) -> bool {
    time <= SystemTime::now()
}

/// RFC 4517's `YYYYMMDDHH[MM[SS]][.fraction]`, then `Z` or an offset. The fraction is dropped.
pub(super) fn generalized_time(text: &str) -> Option<SystemTime> {
    let (local, zone) = text.split_at_checked(text.find(['Z', '+', '-'])?)?;
    let digits = local.split(['.', ',']).next()?;
    if !matches!(digits.len(), 10 | 12 | 14) || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    if digits < "1970" {
        return Some(UNIX_EPOCH);
    }
    let digits = format!("{digits:0<14}");
    let [year, month, day, hour, minute, second] =
        [0..4, 4..6, 6..8, 8..10, 10..12, 12..14].map(|range| &digits[range]);
    let time = humantime::parse_rfc3339(&format!("{year}-{month}-{day}T{hour}:{minute}:{second}Z"))
        .ok()?;
    if zone == "Z" {
        return Some(time);
    }
    let (sign, offset) = zone.split_at_checked(1)?;
    let offset: u64 =
        matches!(offset.len(), 2 | 4).then(|| format!("{offset:0<4}"))?.parse().ok()?;
    let offset = Duration::from_secs(offset / 100 * 3600 + offset % 100 * 60);
    match sign {
        "+" => time.checked_sub(offset),
        "-" => time.checked_add(offset),
        _ => None,
    }
}
