use proptest::{collection::vec, prelude::*};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{Address, RepairAuthority};
use crate::testing::seeded;

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

fn frame(kind: u8, payload: &[u8]) -> Vec<u8> {
    [&[0, 0, payload.len() as u8, kind, 0, 0, 0, 0, 1], payload].concat()
}

/// What comes out when `input` arrives `step` bytes at a time.
fn repaired(input: &[u8], step: usize) -> Vec<u8> {
    let (mut client, server) = tokio::io::duplex(step);
    let mut output = Vec::new();
    let receive = async { RepairAuthority::open(server).await?.read_to_end(&mut output).await };
    let send = async move { client.write_all(input).await };
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(async { tokio::try_join!(send, receive) }).unwrap();
    output
}

#[test]
fn only_an_invalid_authority_is_rewritten() {
    let stream = |by_name: &[u8], by_index: &[u8]| {
        let spelt_out = [b"\x83\x40\x05:path\x02/%\x40\x0a:authority\x08", by_name].concat();
        let data = frame(0, b"\x41\x04a%2F");
        let valid = frame(1, b"\x41\x06a.b:80");
        [
            PREFACE,
            &frame(1, &spelt_out),
            &data,
            &frame(1, &[b"\x41\x04", by_index].concat()),
            &valid,
        ]
        .concat()
    };
    for step in [1, 7, 4096] {
        assert_eq!(repaired(&stream(b"run%2Fsk", b"/a/b"), step), stream(b"run-2Fsk", b"-a-b"));
    }
}

#[test]
fn http1_passes_untouched() {
    let request = b"GET /livez HTTP/1.1\r\nhost: a%2Fb\r\n\r\n";
    assert_eq!(repaired(request, 3), request);
}

#[test]
fn only_loopback_and_sockets_are_local() {
    let is_local = |text: &str| text.parse::<Address>().unwrap().is_local();
    assert!(["127.0.0.1:1", "127.8.8.8:1", "[::1]:1", "unix:a.sock"].into_iter().all(is_local));
    assert!(!["0.0.0.0:1", "[::]:1", "[::ffff:0.0.0.0]:1"].into_iter().any(is_local));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_header_block_keeps_its_length(block in vec(any::<u8>(), 0..60), step in 1usize..40) {
        let input = [PREFACE, &frame(1, &block)].concat();
        prop_assert_eq!(repaired(&input, step).len(), input.len());
    }
}
