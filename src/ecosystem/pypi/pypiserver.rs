//! Predicts the project under which pypiserver lists a file.
//!
//! The end-to-end tests compare this with pypiserver's `guess_pkgname_and_version`.

use super::version::{after_digits, splits};

const ARCHIVE_ENDINGS: [&str; 6] = [".zip", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".egg"];
/// The text before and after a Python version, such as `2.7`. pypiserver ignores all from there on.
const PLATFORM_MARKERS: [(&str, u8); 3] =
    [("-py", b'-'), (".win32-py", b'.'), (".win-amd64-py", b'.')];
/// Python's case-insensitive patterns take these for `i`, `s` and `k`.
const ASCII_LOOK_ALIKES: [char; 4] = ['\u{130}', '\u{131}', '\u{17F}', '\u{212A}'];

/// False if Python would take a character outside ASCII for an ASCII letter or digit.
pub fn can_predict(filename: &str) -> bool {
    filename.chars().all(|c| c.is_ascii() || !(c.is_numeric() || ASCII_LOOK_ALIKES.contains(&c)))
}

/// As the file spells it, so it may not be a valid name. `None` if pypiserver ignores the file.
pub fn project_of(filename: &str) -> Option<&str> {
    let filename = match filename.ends_with(".asc") {
        // pypiserver strips these characters, not this suffix.
        true => filename.trim_end_matches(['.', 'a', 's', 'c']),
        false => filename,
    };
    match filename.strip_suffix(".whl") {
        Some(stem) => wheel_project(stem),
        None => archive_stem(filename).map(archive_project),
    }
}

/// A version must be followed by three tags, each of a dash and at least one character.
fn wheel_project(stem: &str) -> Option<&str> {
    let (name, mut rest) = splits(stem).find(|(name, _)| !name.is_empty())?;
    for _ in 0..3 {
        let mut tag = rest.split_once('-')?.1.chars();
        tag.next()?;
        rest = tag.as_str();
    }
    Some(name)
}

fn archive_stem(filename: &str) -> Option<&str> {
    let lower = filename.to_ascii_lowercase();
    let begins_suffix = |rest: &str| {
        let has_marker = |(before, after): &(&str, u8)| {
            let version = rest.strip_prefix(before).unwrap_or_default().as_bytes();
            matches!(version, [b'2' | b'3', b'.', b'0'..=b'9', next, ..] if next == after)
        };
        ARCHIVE_ENDINGS.contains(&rest) || PLATFORM_MARKERS.iter().any(has_marker)
    };
    let (end, _) = lower.match_indices(['.', '-']).find(|(at, _)| begins_suffix(&lower[*at..]))?;
    filename.get(..end)
}

fn archive_project(stem: &str) -> &str {
    if stem.matches('-').count() == 1 || !stem.contains('.') {
        return stem.rsplit_once('-').map_or(stem, |(name, _)| name);
    }
    let continues_version = |c: char| c.is_ascii_alphabetic() || "_.!+".contains(c);
    let version = splits(stem).find(|(_, rest)| after_digits(rest).starts_with(continues_version));
    version.map_or(stem, |(name, _)| name)
}
