use proptest::{
    collection::vec, prelude::*, sample::Index, strategy::ValueTree, test_runner::TestRunner,
};

use super::{Form, FormReader, HEAD_BYTES, ReadForm, VALUE_BYTES};
use crate::testing::seeded;

const DISPOSITION: &str = "Content-Disposition: form-data; name=";

fn content_type(boundary: &str) -> String {
    format!("multipart/form-data; boundary={boundary}")
}

fn multipart(boundary: &str, parts: &[String]) -> Vec<u8> {
    let parts: String = parts.iter().map(|part| format!("--{boundary}\r\n{part}\r\n")).collect();
    format!("{parts}--{boundary}--\r\n").into_bytes()
}

fn field(name: &str, value: &str) -> String {
    format!("{DISPOSITION}\"{name}\"\r\n\r\n{value}")
}

fn file(data: &str) -> String {
    format!("{DISPOSITION}\"content\"; filename=\"a-1.zip\"\r\n\r\n{data}")
}

/// Pushes chunks of these sizes, over and over.
fn read(boundary: &str, mut body: &[u8], sizes: &[usize]) -> Option<ReadForm> {
    let mut reader = FormReader::new(&content_type(boundary)).ok()?;
    for size in sizes.iter().cycle() {
        let (chunk, rest) = body.split_at(body.len().min(*size));
        reader.push(chunk).ok()?;
        body = rest;
        if body.is_empty() {
            break;
        }
    }
    reader.finish().ok()
}

fn reordered(body: &[u8], read: &ReadForm) -> Vec<u8> {
    let parts = read.action_last.iter().map(|at| &body[at.start as usize..at.end as usize]);
    parts.collect::<Vec<_>>().concat()
}

fn part() -> impl Strategy<Value = String> {
    let names = prop::sample::select(vec![
        "\":action\"",
        "\"name\"",
        "\"version\"",
        "\"description\"",
        "\"attestations\"",
        "\"content\"; filename=\"a-1.zip\"",
        "\"gpg_signature\"; filename=\"a-1.zip.asc\"",
    ]);
    let data = prop_oneof![
        12 => "(\r|\n|\r\n|-|--|x|é){0,8}",
        1 => "(\r\n|--|B){0,8}",
        1 => (VALUE_BYTES - 1..VALUE_BYTES + 3).prop_map(|bytes| "x".repeat(bytes)),
        1 => Just("x".repeat(3 * HEAD_BYTES)),
    ];
    (names, data, 0..24, 0..8_usize).prop_map(|(names, data, header, offset)| {
        let head = format!("{DISPOSITION}{names}");
        let header = match header {
            0..4 => format!("\r\nContent-Length: {}", data.len()),
            4 => format!("\r\nContent-Length: {offset}"),
            // A head that is just within the limit, or just over it.
            5 | 6 => {
                let name = "\r\nContent-Type: ";
                format!("{name}{}", "x".repeat(HEAD_BYTES + offset - 6 - head.len() - name.len()))
            }
            _ => String::new(),
        };
        format!("{head}{header}\r\n\r\n{data}")
    })
}

/// A form, of which one in four has a few bytes replaced.
fn body() -> impl Strategy<Value = (&'static str, Vec<u8>)> {
    let boundary = prop::sample::select(vec!["B", "-", "--B", "B--B", "0123456789abcdef"]);
    let damage = prop::option::weighted(0.25, (any::<Index>(), 0..5_usize, "(\r|\n|-|--|B){0,3}"));
    (boundary, vec(part(), 0..5), damage).prop_map(|(boundary, parts, damage)| {
        let mut body = multipart(boundary, &parts);
        if let Some((at, removed, inserted)) = damage {
            let at = at.index(body.len() + 1);
            body.splice(at..body.len().min(at + removed), inserted.into_bytes());
        }
        (boundary, body)
    })
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn it_agrees_with_the_whole_body_reader_however_the_bytes_are_split(
        (boundary, body) in body(),
        first in prop_oneof![1..40_usize, 1..20_000_usize],
        others in vec(0..40_usize, 0..4),
    ) {
        let whole = Form::multipart(&content_type(boundary), &body).ok();
        let streamed = read(boundary, &body, &[vec![first], others].concat());
        prop_assert_eq!(streamed.as_ref().map(|read| &read.form), whole.as_ref());
        if let Some(streamed) = streamed {
            let sent = reordered(&body, &streamed);
            prop_assert_eq!(sent.len(), body.len());
            prop_assert_eq!(Form::multipart(&content_type(boundary), &sent).ok(), whole);
        }
    }
}

#[test]
fn a_body_that_is_cut_anywhere_before_its_last_delimiter_is_refused() {
    let body = multipart("B", &[field("name", "a"), file("data")]);
    let accepted = (0..=body.len()).filter(|end| read("B", &body[..*end], &[7]).is_some());
    assert_eq!(accepted.collect::<Vec<_>>(), [body.len() - 2, body.len()]);
}

#[test]
fn the_action_moves_to_the_end() {
    let [action, name, content] = [field(":action", "file_upload"), field("name", "a"), file("x")];
    let body = multipart("B", &[name.clone(), action.clone(), content.clone()]);
    let read = read("B", &body, &[1]).unwrap();
    assert_eq!(reordered(&body, &read), multipart("B", &[name, content, action]));
}

#[test]
fn a_file_is_named_before_it_ends_and_is_never_kept() {
    let body = multipart("B", &[field("name", "a"), file(&"x".repeat(100_000))]);
    let mut reader = FormReader::new(&content_type("B")).unwrap();
    reader.push(&body[..60]).unwrap();
    assert_eq!(reader.content_name(), None);
    reader.push(&body[60..90_000]).unwrap();
    assert_eq!(reader.content_name(), Some("a-1.zip"));
    assert!(reader.other_bytes() < 200 && reader.piece.start.len() < 2 * HEAD_BYTES);
    reader.push(&body[90_000..]).unwrap();
    assert!(reader.other_bytes() < 200);
}

#[test]
fn the_generated_bodies_are_both_accepted_and_refused() {
    let mut runner = TestRunner::deterministic();
    let bodies = (0..200).map(|_| body().new_tree(&mut runner).unwrap().current());
    let accepted = bodies.filter(|(boundary, body)| read(boundary, body, &[100]).is_some()).count();
    assert!((50..150).contains(&accepted), "{accepted}");
}
