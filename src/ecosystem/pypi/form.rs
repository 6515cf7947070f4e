//! The fields of an upload or a removal.
//!
//! Multipart libraries tolerate different mistakes: a bare line feed before a boundary hides a part
//! from one and shows it to Python's `cgi`. This parser accepts only what real clients write.

mod stream;

use std::borrow::Cow;

use memchr::memmem;

pub use self::stream::{FormReader, ReadForm};
use super::{UnrecognisedError, is_word, require};

const MALFORMED: &str = "the multipart body is not in the plain form that clients write";
/// RFC 2046's limit.
const BOUNDARY_BYTES: usize = 70;
/// The headers of one part.
const HEAD_BYTES: usize = 4096;
/// The action, the name or the version.
const VALUE_BYTES: usize = 1024;

/// Only the fields that say what is done, and to which package.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Form<'a> {
    pub action: Option<Cow<'a, str>>,
    pub name: Option<Cow<'a, str>>,
    pub version: Option<Cow<'a, str>>,
    /// The name of the file in `content`.
    pub content: Option<Cow<'a, str>>,
    /// The name of the file in `gpg_signature`.
    pub signature: Option<Cow<'a, str>>,
}

impl<'a> Form<'a> {
    pub fn urlencoded(body: &'a [u8]) -> Result<Self, UnrecognisedError> {
        require(!body.contains(&b';'), "the form has a ';', which some servers take for '&'")?;
        let mut form = Self::default();
        for (field, value) in url::form_urlencoded::parse(body) {
            form.add_text(&field, || value)?;
        }
        Ok(form)
    }

    pub fn multipart(content_type: &str, body: &'a [u8]) -> Result<Self, UnrecognisedError> {
        let delimiter = delimiter(content_type)?;
        // Wherever the delimiter occurs, it must be a proper one.
        let mut pieces = split(body, delimiter.as_bytes());
        require(matches!(pieces.next(), Some(b"" | b"\r\n")), MALFORMED)?;
        let mut form = Self::default();
        while let Some(piece) = pieces.next() {
            if matches!(piece, b"--" | b"--\r\n") && pieces.next().is_none() {
                return Ok(form);
            }
            let (head, data) = part(piece).ok_or(UnrecognisedError(MALFORMED))?;
            match head.filename {
                Some(filename) => form.add_file(head.field, filename.into())?,
                None => form.add_text(head.field, || String::from_utf8_lossy(data))?,
            }
        }
        Err(UnrecognisedError(MALFORMED))
    }

    fn add_text(
        &mut self,
        field: &str,
        value: impl FnOnce() -> Cow<'a, str>,
    ) -> Result<(), UnrecognisedError> {
        let slot = match field {
            ":action" => &mut self.action,
            "name" => &mut self.name,
            "version" => &mut self.version,
            // pdm sends `gpg_signature` as two text fields too, but the servers ignore those.
            "content" => return Err(UnrecognisedError("a file in the form has no name")),
            "_method" => return Err(UnrecognisedError("a field overrides the method")),
            _ => return Ok(()),
        };
        let value = value();
        require(value.len() <= VALUE_BYTES, "the form's action, name or version is too long")?;
        set_once(slot, value)
    }

    fn add_file(&mut self, field: &str, filename: Cow<'a, str>) -> Result<(), UnrecognisedError> {
        match field {
            "content" => set_once(&mut self.content, filename),
            "gpg_signature" => set_once(&mut self.signature, filename),
            _ => Err(UnrecognisedError("only `content` and `gpg_signature` may be files")),
        }
    }
}

fn set_once<T>(slot: &mut Option<T>, value: T) -> Result<(), UnrecognisedError> {
    require(slot.replace(value).is_none(), "the form repeats its action, name, version or file")
}

fn delimiter(content_type: &str) -> Result<String, UnrecognisedError> {
    let delimiter = boundary(content_type).map(|boundary| format!("--{boundary}"));
    delimiter.ok_or(UnrecognisedError("the Content-Type is not a plain form's"))
}

fn boundary(content_type: &str) -> Option<&str> {
    let parameter = content_type.strip_prefix("multipart/form-data;")?.trim_start_matches(' ');
    let boundary = parameter.strip_prefix("boundary=")?;
    let boundary = unquote(boundary).unwrap_or(boundary);
    (boundary.len() <= BOUNDARY_BYTES && is_word(boundary, "'()+_-./:=?")).then_some(boundary)
}

fn unquote(text: &str) -> Option<&str> {
    text.strip_prefix('"')?.strip_suffix('"')
}

/// A part's head and its data. `piece` is all that lies between two delimiters.
fn part(piece: &[u8]) -> Option<(Head<'_>, &[u8])> {
    let piece = piece.strip_prefix(b"\r\n")?.strip_suffix(b"\r\n")?;
    let (head, rest) = piece.split_at(memmem::find(piece, b"\r\n\r\n")?);
    let (head, data) = (Head::read(head)?, rest.get(4..)?);
    head.fits(data.len() as u64).then_some((head, data))
}

/// What the headers of a part say.
struct Head<'a> {
    field: &'a str,
    filename: Option<&'a str>,
    content_length: Option<&'a str>,
}

impl<'a> Head<'a> {
    fn read(head: &'a [u8]) -> Option<Self> {
        if head.len() > HEAD_BYTES {
            return None;
        }
        let (mut names, mut content_length) = (None, None);
        for line in str::from_utf8(head).ok()?.split("\r\n") {
            let (header, value) = line.split_once(':')?;
            let value = value.trim_start_matches(' ');
            let is = |name: &str| header.eq_ignore_ascii_case(name);
            if is("content-disposition") && names.is_none() {
                names = Some(disposition(value)?);
                continue;
            }
            let is_harmless = is("content-type") && is_opaque_type(value)
                || is("content-length") && *content_length.get_or_insert(value) == value
                || is("content-transfer-encoding") && matches!(value, "binary" | "8bit");
            if !is_harmless {
                return None;
            }
        }
        names.map(|(field, filename)| Self { field, filename, content_length })
    }

    /// False if the head gives another size for the data.
    fn fits(&self, data_bytes: u64) -> bool {
        self.content_length.is_none_or(|length| length == data_bytes.to_string())
    }
}

/// The field's name, and the file's. There is no `filename*`, escape or third parameter.
fn disposition(value: &str) -> Option<(&str, Option<&str>)> {
    let mut parameters = value.strip_prefix("form-data;")?.split(';');
    let read = |parameter, key, punctuation| {
        let value = unquote(str::trim_start_matches(parameter, ' ').strip_prefix(key)?)?;
        is_word(value, punctuation).then_some(value)
    };
    let field = read(parameters.next()?, "name=", "-_.:")?;
    let filename = match parameters.next() {
        Some(parameter) => Some(read(parameter, "filename=", "-_.+!")?),
        None => None,
    };
    parameters.next().is_none().then_some((field, filename))
}

/// Python's `cgi` opens a part that is itself a form, and WebOb decodes names by `charset`.
fn is_opaque_type(value: &str) -> bool {
    let value = value.to_ascii_lowercase();
    let (kind, parameter) = value.split_once(';').unwrap_or((&value, "charset=utf-8"));
    is_word(kind, "/-+.")
        && !kind.starts_with("multipart/")
        && kind != "application/x-www-form-urlencoded"
        && parameter.trim_start_matches(' ') == "charset=utf-8"
}

fn split<'a>(bytes: &'a [u8], separator: &[u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut start = 0;
    memmem::find_iter(bytes, separator).chain([bytes.len()]).map(move |end| {
        let piece = &bytes[start..end];
        start = end + separator.len();
        piece
    })
}
