//! Reads text files as editors and shells save them.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use crate::limits::FILE_BYTES;

/// Reads to the end, or fails at the size limit.
pub fn read_limited(reader: impl Read) -> io::Result<Vec<u8>> {
    read_expecting(8 * 1024, reader)
}

/// Like [`read_limited`], without the copies that a growing buffer leaves behind.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let size = file.metadata()?.len().min(FILE_BYTES as u64);
    read_expecting(size as usize, file)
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
    let message = format!("larger than the limit of {} MiB", FILE_BYTES >> 20);
    Err(io::Error::new(io::ErrorKind::FileTooLarge, message))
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
    fn the_limit_is_exact_and_the_buffer_never_outgrows_it() {
        let read = |length: usize| read_limited(File::open("/dev/zero")?.take(length as u64));
        let bytes = read(FILE_BYTES).unwrap();
        assert_eq!((bytes.len(), bytes.capacity()), (FILE_BYTES, FILE_BYTES + 1));
        assert_eq!(read(FILE_BYTES + 1).unwrap_err().kind(), io::ErrorKind::FileTooLarge);
    }
}
