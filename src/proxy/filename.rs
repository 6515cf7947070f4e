//! From the name of a wheel or an sdist to the projects that it could belong to.

use super::{Unrecognised, is_word, project, require};
use crate::limits::NAME_BYTES;

const SDIST_ENDINGS: [&str; 5] = [".tar.gz", ".zip", ".tar.bz2", ".tar.xz", ".tgz"];
const NOT_A_DISTRIBUTION: &str = "the file is not named as a wheel or an sdist is";

/// Like [`owners`], but also for the metadata and the signature that lie beside a file.
pub fn owners_of_download(filename: &str) -> Result<Vec<String>, Unrecognised> {
    let beside = filename.strip_suffix(".metadata").or_else(|| filename.strip_suffix(".asc"));
    owners(beside.unwrap_or(filename))
}

/// Normalised, sorted and never empty.
pub fn owners(filename: &str) -> Result<Vec<String>, Unrecognised> {
    require(filename.len() <= NAME_BYTES && is_word(filename, "-_.+!"), NOT_A_DISTRIBUTION)?;
    if let Some(stem) = filename.strip_suffix(".whl") {
        return Ok(vec![wheel_owner(stem)?]);
    }
    let stem = SDIST_ENDINGS.iter().find_map(|ending| filename.strip_suffix(ending));
    sdist_owners(stem.ok_or(Unrecognised(NOT_A_DISTRIBUTION))?)
}

/// Whether PyPICloud, left to guess the project from the file's name, is sure to pick an owner.
/// In an sdist's name it may stop early: at `-py3`, at `.2`, or at a doubled separator.
pub fn is_safe_to_guess(filename: &str) -> bool {
    let name = splits(filename).next().map_or(filename, |(name, _)| name);
    let is_odd = |part: &str| part.is_empty() || starts_with_digit(part);
    filename.ends_with(".whl")
        || !(name.split(['-', '.']).skip(1).any(is_odd)
            || name.split("-py").skip(1).any(starts_with_digit))
}

/// A wheel's name escapes the dashes of its project, so it has one reading.
fn wheel_owner(stem: &str) -> Result<String, Unrecognised> {
    let parts: Vec<_> = stem.split('-').collect();
    require(!parts.contains(&""), NOT_A_DISTRIBUTION)?;
    match parts[..] {
        [name, version, _, _, _] if starts_with_digit(version) => project(name),
        [name, version, build, _, _, _] if [version, build].into_iter().all(starts_with_digit) => {
            project(name)
        }
        _ => Err(Unrecognised(NOT_A_DISTRIBUTION)),
    }
}

/// The version may begin at any dash that a digit follows: `a-2b-1.0` is `a`'s or `a-2b`'s.
fn sdist_owners(stem: &str) -> Result<Vec<String>, Unrecognised> {
    // pypiserver drops everything from `-py3.1` on, and then reads what is left.
    let is_python = |rest: &str| matches!(rest.as_bytes(), [b'2' | b'3', b'.', b'0'..=b'9', ..]);
    require(!stem.to_ascii_lowercase().split("-py").skip(1).any(is_python), NOT_A_DISTRIBUTION)?;

    let mut names = splits(stem).map(|(name, _)| name);
    let mut owners = vec![project(names.next().ok_or(Unrecognised(NOT_A_DISTRIBUTION))?)?];
    // A reading such as `a-1.0+b` is no project's name.
    owners.extend(names.chain([as_pypiserver_reads(stem)]).flat_map(project));
    owners.sort();
    owners.dedup();
    Ok(owners)
}

/// The project on whose page pypiserver lists an sdist.
fn as_pypiserver_reads(stem: &str) -> &str {
    if stem.matches('-').count() == 1 || !stem.contains('.') {
        return stem.rsplit_once('-').map_or(stem, |(name, _)| name);
    }
    let goes_on = |(_, version): &(&str, &str)| {
        version.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with(|c| c != '-')
    };
    splits(stem).find(goes_on).map_or(stem, |(name, _)| name)
}

/// The text before and after each dash that a digit follows.
fn splits(stem: &str) -> impl Iterator<Item = (&str, &str)> {
    let halves = stem.match_indices('-').map(|(at, _)| (&stem[..at], &stem[at + 1..]));
    halves.filter(|(_, version)| starts_with_digit(version))
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}
