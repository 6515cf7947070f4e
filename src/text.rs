//! Reads text files as editors and shells save them.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use crate::limits::FILE_BYTES;

/// Reads to the end, or fails at the size limit.
pub fn read_limited(reader: impl Read) -> io::Result<Vec<u8>> {
    read_into(Vec::new(), reader)
}

/// Like [`read_limited`], without the copies that a growing buffer leaves behind.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let size = file.metadata()?.len().min(FILE_BYTES as u64);
    read_into(Vec::with_capacity(size as usize + 1), file)
}

fn read_into(mut bytes: Vec<u8>, reader: impl Read) -> io::Result<Vec<u8>> {
    reader.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > FILE_BYTES {
        let message = format!("larger than the limit of {} MiB", FILE_BYTES >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    Ok(bytes)
}

/// Decodes UTF-8, or UTF-16 with a byte-order mark.
///
/// Other bytes become U+FFFD, which the caller refuses wherever the text matters: a legacy code
/// page in a comment does no harm, and elsewhere there is no telling which one it is.
pub fn decode(mut bytes: Vec<u8>) -> String {
    let unit: fn([u8; 2]) -> u16 = match bytes.as_slice() {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        utf8 => {
            if utf8.starts_with("\u{FEFF}".as_bytes()) {
                bytes.drain(..3);
            }
            return String::from_utf8(bytes)
                .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        }
    };
    let units = bytes.as_chunks().0.iter().skip(1).copied().map(unit);
    char::decode_utf16(units).map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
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
