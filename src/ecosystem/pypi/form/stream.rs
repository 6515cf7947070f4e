//! Reads a multipart form as it arrives, in a few kilobytes of memory.
//!
//! It accepts the same bodies as [`Form::multipart`], and finds the same fields in them.

use std::ops::Range;

use memchr::memmem::{self, Finder};

use super::{
    Form, HEAD_BYTES, Head, MALFORMED, UnrecognisedError, VALUE_BYTES, delimiter, require,
};

/// Enough for a line end, the longest head, an empty line, and a value that is just too long.
const KEPT_BYTES: usize = 2 + HEAD_BYTES + 4 + VALUE_BYTES + 1;

pub struct FormReader {
    delimiter: Finder<'static>,
    /// The last bytes pushed, while they could be the start of a delimiter.
    undecided: Vec<u8>,
    piece: Piece,
    /// Where the delimiter before `piece` begins. `None` until the first one.
    delimiter_offset: Option<u64>,
    /// Where `piece` begins.
    piece_offset: u64,
    form: Form<'static>,
    action_part: Option<Range<u64>>,
    /// The size of the file in `content`, once it has ended.
    content_bytes: Option<u64>,
}

/// A whole form, and where its parts lie in the body.
#[derive(Debug, PartialEq, Eq)]
pub struct ReadForm {
    pub form: Form<'static>,
    /// All of the body, in an order that puts the `:action` field last.
    pub action_last: Vec<Range<u64>>,
}

impl FormReader {
    pub fn new(content_type: &str) -> Result<Self, UnrecognisedError> {
        Ok(Self {
            delimiter: Finder::new(&delimiter(content_type)?).into_owned(),
            undecided: Vec::new(),
            piece: Piece::default(),
            delimiter_offset: None,
            piece_offset: 0,
            form: Form::default(),
            action_part: None,
            content_bytes: None,
        })
    }

    /// Takes the body's next bytes. After an error the reader is of no use.
    pub fn push(&mut self, bytes: &[u8]) -> Result<(), UnrecognisedError> {
        // A delimiter that began in earlier bytes ends within one delimiter's length of these.
        let (seam, rest) = bytes.split_at(bytes.len().min(self.delimiter.needle().len()));
        let mut joined = std::mem::take(&mut self.undecided);
        joined.extend_from_slice(seam);
        let left = self.scan(&joined)?;
        let left = if rest.is_empty() {
            left
        } else {
            // What is left is shorter than a delimiter, so it lies within `seam`.
            self.scan(&bytes[seam.len() - left.len()..])?
        };
        self.undecided = left.to_vec();
        Ok(())
    }

    /// The name of the file in `content`, as soon as its part has begun.
    pub fn content_name(&self) -> Option<&str> {
        self.form.content.as_deref().or_else(|| self.open_content().map(|(name, _)| name))
    }

    /// How many of the bytes read are not the data of the file in `content`.
    pub fn other_bytes(&self) -> u64 {
        let content = self.content_bytes.or_else(|| self.open_content().map(|(_, bytes)| bytes));
        self.offset() - content.unwrap_or(0)
    }

    /// Call at the end of the body.
    pub fn finish(mut self) -> Result<ReadForm, UnrecognisedError> {
        self.piece.extend(&self.undecided);
        let closing = self.delimiter_offset.ok_or(UnrecognisedError(MALFORMED))?;
        require(matches!(&*self.piece.start, b"--" | b"--\r\n"), MALFORMED)?;
        let end = self.offset();
        let action = self.action_part.unwrap_or(closing..closing);
        let action_last = [0..action.start, action.end..closing, action, closing..end];
        let action_last = action_last.into_iter().filter(|range| !range.is_empty()).collect();
        Ok(ReadForm { form: self.form, action_last })
    }

    fn offset(&self) -> u64 {
        self.piece_offset + self.piece.length
    }

    /// The file's name and its size so far, while `content` is the part being read.
    fn open_content(&self) -> Option<(&str, u64)> {
        let (head, data_offset) = self.piece.head()?;
        let name = head.filename.filter(|_| head.field == "content")?;
        Some((name, self.piece.length - data_offset as u64))
    }

    /// Returns the bytes at the end that could be the start of a delimiter.
    fn scan<'a>(&mut self, mut bytes: &'a [u8]) -> Result<&'a [u8], UnrecognisedError> {
        let delimiter_bytes = self.delimiter.needle().len();
        while let Some(at) = self.delimiter.find(bytes) {
            self.piece.extend(&bytes[..at]);
            self.end_piece()?;
            bytes = &bytes[at + delimiter_bytes..];
        }
        let (decided, undecided) = bytes.split_at(bytes.len().saturating_sub(delimiter_bytes - 1));
        self.piece.extend(decided);
        Ok(undecided)
    }

    /// Call when a delimiter follows the piece.
    fn end_piece(&mut self) -> Result<(), UnrecognisedError> {
        let end = self.offset();
        let piece = std::mem::take(&mut self.piece);
        self.piece_offset = end + self.delimiter.needle().len() as u64;
        let Some(start) = self.delimiter_offset.replace(end) else {
            return require(matches!(&*piece.start, b"" | b"\r\n"), MALFORMED);
        };
        let (head, data, data_bytes) = piece.part().ok_or(UnrecognisedError(MALFORMED))?;
        match head.filename {
            Some(filename) => self.form.add_file(head.field, filename.to_owned().into())?,
            None => {
                let value = || String::from_utf8_lossy(data).into_owned().into();
                self.form.add_text(head.field, value)?;
            }
        }
        match head.field {
            ":action" => self.action_part = Some(start..end),
            "content" => self.content_bytes = Some(data_bytes),
            _ => {}
        }
        Ok(())
    }
}

/// What lies between two delimiters, with its middle left out.
#[derive(Default)]
struct Piece {
    start: Vec<u8>,
    last_two: [u8; 2],
    length: u64,
}

impl Piece {
    fn extend(&mut self, bytes: &[u8]) {
        let room = KEPT_BYTES - self.start.len();
        self.start.extend_from_slice(&bytes[..bytes.len().min(room)]);
        self.last_two = match *bytes {
            [] => self.last_two,
            [last] => [self.last_two[1], last],
            [.., before, last] => [before, last],
        };
        self.length += bytes.len() as u64;
    }

    /// The part's head, and where its data begins.
    fn head(&self) -> Option<(Head<'_>, usize)> {
        let rest = self.start.strip_prefix(b"\r\n")?;
        let head_bytes = memmem::find(rest, b"\r\n\r\n")?;
        Some((Head::read(&rest[..head_bytes])?, 2 + head_bytes + 4))
    }

    /// The head of a part that has ended, the start of its data, and the size of its data.
    fn part(&self) -> Option<(Head<'_>, &[u8], u64)> {
        let (head, data_offset) = self.head()?;
        let data_bytes = self.length.checked_sub(data_offset as u64 + 2)?;
        let data = &self.start[data_offset..];
        let data = &data[..data_bytes.min(data.len() as u64) as usize];
        (&self.last_two == b"\r\n" && head.fits(data_bytes)).then_some((head, data, data_bytes))
    }
}

#[cfg(test)]
mod tests;
