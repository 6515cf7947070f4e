//! Reads text files as editors and shells save them, and makes users' text safe to print.

use std::{
    borrow::Cow,
    fs::File,
    io::{self, Read},
    path::Path,
};

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{DefaultIgnorableCodePoint, GeneralCategory},
};

use crate::limits::FILE_BYTES;

/// Reads to the end, or fails at the size limit.
pub fn read_limited(reader: impl Read) -> io::Result<Vec<u8>> {
    read_expecting(8 * 1024, reader)
}

/// Like [`read_limited`], without the copies that a growing buffer leaves behind.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    read_expecting(within_limit(file.metadata()?.len())?, file)
}

/// Like [`read_limited`], for a stream that can be opened twice. The first pass only measures it,
/// so one that is over the limit takes no memory.
pub fn read_measured<R: Read>(open: impl Fn() -> R) -> io::Result<Vec<u8>> {
    let size = io::copy(&mut open().take(FILE_BYTES as u64 + 1), &mut io::sink())?;
    read_expecting(within_limit(size)?, open())
}

fn within_limit(size: u64) -> io::Result<usize> {
    usize::try_from(size).ok().filter(|size| *size <= FILE_BYTES).ok_or_else(too_large)
}

fn too_large() -> io::Error {
    let message = format!("larger than the limit of {} MiB", FILE_BYTES >> 20);
    io::Error::new(io::ErrorKind::FileTooLarge, message)
}

/// Grows the buffer itself: `read_to_end` would double a full one for the byte past the limit.
fn read_expecting(mut size: usize, mut reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while bytes.len() <= FILE_BYTES {
        let room = size.min(FILE_BYTES) + 1 - bytes.len();
        bytes.try_reserve_exact(room)?;
        if reader.by_ref().take(room as u64).read_to_end(&mut bytes)? < room {
            return Ok(bytes);
        }
        size = bytes.len() * 2;
    }
    Err(too_large())
}

/// Decodes UTF-8, or UTF-16 with a byte-order mark.
///
/// Other bytes become U+FFFD, which the caller refuses wherever the text matters: a legacy code
/// page in a comment does no harm, and elsewhere it cannot be identified.
pub fn decode(mut bytes: Vec<u8>) -> String {
    if let Some(characters) = utf16(&bytes) {
        return characters.map(|found| found.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
    }
    drop_utf8_mark(&mut bytes);
    String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

#[derive(Debug, thiserror::Error)]
#[error("line {line} is not {encoding}; save the file as UTF-8")]
pub struct EncodingError {
    line: usize,
    encoding: &'static str,
}

/// Like [`decode`], but fails on other bytes, so that U+FFFD is a character like any other.
pub fn decode_strictly(mut bytes: Vec<u8>) -> Result<String, EncodingError> {
    let after = |valid: &[u8], encoding| EncodingError {
        line: memchr::memchr_iter(b'\n', valid).count() + 1,
        encoding,
    };
    if let Some(characters) = utf16(&bytes) {
        let mut text = String::with_capacity(bytes.len() / 2);
        for character in characters {
            text.push(character.ok_or_else(|| after(text.as_bytes(), "UTF-16"))?);
        }
        return Ok(text);
    }
    drop_utf8_mark(&mut bytes);
    String::from_utf8(bytes)
        .map_err(|error| after(&error.as_bytes()[..error.utf8_error().valid_up_to()], "UTF-8"))
}

/// `None` without a UTF-16 byte-order mark. An item is `None` for an unpaired surrogate.
fn utf16(bytes: &[u8]) -> Option<impl Iterator<Item = Option<char>>> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return None,
    };
    let units = bytes.as_chunks().0.iter().skip(1).copied().map(unit);
    Some(char::decode_utf16(units).map(Result::ok))
}

fn drop_utf8_mark(bytes: &mut Vec<u8>) {
    if bytes.starts_with("\u{FEFF}".as_bytes()) {
        bytes.drain(..3);
    }
}

/// Whether a character shows as nothing, controls a terminal, or changes how the text around it is
/// laid out. With one of these, a name can look exactly like another.
pub fn is_invisible(character: char) -> bool {
    use GeneralCategory::{Control, Format, LineSeparator, ParagraphSeparator};
    if character.is_ascii() {
        return character.is_ascii_control();
    }
    let category = CodePointMapData::<GeneralCategory>::new().get(character);
    matches!(category, Control | Format | LineSeparator | ParagraphSeparator)
        || CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(character)
}

/// One line for a terminal, with each invisible character written as in `\u{200b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    escape(text, is_invisible, |character| character.escape_default().to_string())
}

/// The same JSON, with the invisible characters that JSON allows in a string written as in
/// `\u200b`. So is U+FFFD, which in a config file is taken for a wrong encoding.
pub fn printable_json(json: &str) -> Cow<'_, str> {
    let needs_escape = |c| c > '~' && (is_invisible(c) || c == char::REPLACEMENT_CHARACTER);
    escape(json, needs_escape, |character| {
        character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect()
    })
}

fn escape(
    text: &str,
    needs_escape: impl Fn(char) -> bool,
    escaped: impl Fn(char) -> String,
) -> Cow<'_, str> {
    if !text.contains(&needs_escape) {
        return text.into();
    }
    let mut result = String::with_capacity(text.len());
    for character in text.chars() {
        match needs_escape(character) {
            true => result.push_str(&escaped(character)),
            false => result.push(character),
        }
    }
    result.into()
}

/// The number of the first line that has this character.
pub fn line_with(text: &str, wanted: char) -> Option<usize> {
    let position = text.find(wanted)?;
    Some(text[..position].matches('\n').count() + 1)
}

/// Drops the one line end that `echo` or an editor adds.
pub fn without_line_end(text: &str) -> &str {
    let text = text.strip_suffix('\n').unwrap_or(text);
    text.strip_suffix('\r').unwrap_or(text)
}

/// An error with its causes, which is where transport libraries put the reason.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |error| error.source()) {
        let cause = cause.to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_is_read_whatever_size_was_expected() {
        for length in 0..40 {
            let bytes: Vec<u8> = (0..length).collect();
            for expected in 0..40 {
                assert_eq!(read_expecting(expected, bytes.as_slice()).unwrap(), bytes);
            }
        }
    }

    #[test]
    fn strict_decoding_names_the_first_bad_line() {
        let error = |bytes: &[u8]| decode_strictly(bytes.to_vec()).unwrap_err().to_string();
        assert!(error(b"a\nzo\xEB\n").starts_with("line 2 is not UTF-8"));
        assert!(error(b"\xFF\xFE\n\0\n\0\0\xD8a\0").starts_with("line 3 is not UTF-16"));
    }

    #[test]
    fn escaped_json_has_the_same_value() {
        let name = "zo\u{EB}\u{7F}\u{9B}\u{200B}\u{202E}\u{3164}\u{FFFD}\u{E0041}\n";
        let json = serde_json::to_string(name).unwrap();
        let escaped = printable_json(&json);
        assert!(escaped.replace('\u{EB}', "").bytes().all(|byte| byte.is_ascii_graphic()));
        assert_eq!(serde_json::from_str::<String>(&escaped).unwrap(), name);
    }

    #[test]
    fn the_limit_is_exact_and_the_buffer_never_outgrows_it() {
        let read = |length: usize| read_limited(File::open("/dev/zero")?.take(length as u64));
        let bytes = read(FILE_BYTES).unwrap();
        assert_eq!((bytes.len(), bytes.capacity()), (FILE_BYTES, FILE_BYTES + 1));
        assert_eq!(read(FILE_BYTES + 1).unwrap_err().kind(), io::ErrorKind::FileTooLarge);
    }
}
