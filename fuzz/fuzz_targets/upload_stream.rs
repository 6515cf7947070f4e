//! However a body is split, the streaming reader agrees with the whole-body one. Moving the
//! `:action` field to the end changes neither the form nor its size.
//!
//! The input is the sizes of four chunks, a Content-Type, a line feed, and the body.
#![no_main]

use pkgauth::internals::pypi::form::{Form, FormReader, ReadForm};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((sizes, input)) = input.split_first_chunk::<4>() else { return };
    let Some(end) = input.iter().position(|byte| *byte == b'\n') else { return };
    let (content_type, body) = (String::from_utf8_lossy(&input[..end]), &input[end + 1..]);

    let whole = Form::multipart(&content_type, body).ok();
    let streamed = read(&content_type, body, sizes);
    assert_eq!(streamed.as_ref().map(|read| &read.form), whole.as_ref());

    let Some(streamed) = streamed else { return };
    let parts = streamed.action_last.iter().map(|at| &body[at.start as usize..at.end as usize]);
    let sent = parts.collect::<Vec<_>>().concat();
    assert_eq!(sent.len(), body.len());
    assert_eq!(Form::multipart(&content_type, &sent).ok(), whole);
});

fn read(content_type: &str, mut body: &[u8], sizes: &[u8]) -> Option<ReadForm> {
    let mut reader = FormReader::new(content_type).ok()?;
    let mut sizes = sizes.iter().cycle();
    while !body.is_empty() {
        let (chunk, rest) = body.split_at(body.len().min(usize::from(*sizes.next()?) + 1));
        reader.push(chunk).ok()?;
        // The gateway asks these after every chunk.
        let _ = (reader.content_name(), reader.other_bytes());
        body = rest;
    }
    reader.finish().ok()
}
