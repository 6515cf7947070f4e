use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use tokio::time::sleep;

use super::{Client, MIN_PROGRESS_BYTES, Peer, RequestBody, body::BodyError};
use crate::{
    config::public::{PublicSettings, TrustedProxies},
    public_scope::client_network,
};

const TIMEOUT: Duration = Duration::from_secs(75);
const PROXY: &str = "10.0.0.1";
const STRANGER: &str = "192.0.2.9";

fn client(peer: &str, headers: &[(&str, &str)]) -> Option<Client> {
    let networks = vec!["10.0.0.0/8".parse().unwrap()];
    let settings = PublicSettings {
        url: None,
        allows_admin: true,
        trusted_proxies: TrustedProxies { networks, unix_socket: false },
        idle_timeout: TIMEOUT,
        ..crate::testing::load("[app:main]\npypi.auth = config").unwrap().settings.public
    };
    let mut request = http::Request::builder();
    for (name, value) in headers {
        request = request.header(*name, value.as_bytes());
    }
    let peer = Peer { address: peer.parse().ok(), uses_tls: false };
    Client::of(&request.body(()).unwrap(), peer, &settings).ok()
}

#[test]
fn an_address_is_believed_only_from_a_trusted_proxy() {
    let cases: [(&str, &[&str], &str); _] = [
        (STRANGER, &["192.0.2.1"], STRANGER),
        ("unix", &["192.0.2.1"], "none"),
        (PROXY, &[], PROXY),
        (PROXY, &["192.0.2.1"], "192.0.2.1"),
        (PROXY, &["192.0.2.66, 192.0.2.1"], "192.0.2.1"),
        (PROXY, &["192.0.2.66", "192.0.2.1,10.0.0.2"], "192.0.2.1"),
        (PROXY, &["é, 192.0.2.1:4000"], "192.0.2.1"),
        (PROXY, &["[2001:db8::1]:4000"], "2001:db8::1"),
        (PROXY, &["192.0.2.1, ::ffff:10.0.0.2"], "192.0.2.1"),
        (PROXY, &["192.0.2.66, unknown"], PROXY),
    ];
    for (peer, lines, expected) in cases {
        let mut headers = vec![("host", "a")];
        headers.extend(lines.iter().map(|line| ("x-forwarded-for", *line)));
        assert_eq!(client(peer, &headers).unwrap().address, expected.parse().ok(), "{lines:?}");
    }
}

#[test]
fn the_base_url_comes_from_the_request() {
    let url =
        |peer, headers: &[(&str, &str)]| client(peer, headers).map(|c| c.base_url.to_string());
    let forwarded = [("host", "a:80"), ("x-forwarded-host", "b"), ("x-forwarded-proto", "https")];
    assert_eq!(url(STRANGER, &[("host", "[::1]:80")]).unwrap(), "http://[::1]:80");
    assert_eq!(url(STRANGER, &forwarded).unwrap(), "https://a:80");
    assert_eq!(url(PROXY, &forwarded).unwrap(), "https://b");
    assert_eq!(url(STRANGER, &[]), None);
    assert_eq!(url(STRANGER, &[("host", "a"), ("host", "b")]), None);
    assert_eq!(url(STRANGER, &[("host", "a/\"><b")]), None);
}

#[test]
fn an_ipv6_network_counts_as_one_client() {
    let network = |address: &str| client_network(address.parse().unwrap());
    assert_eq!(network("2001:db8::1"), network("2001:db8::ffff:0:0:2"));
    assert_ne!(network("2001:db8::1"), network("2001:db8:0:1::1"));
    assert_ne!(network("::ffff:192.0.2.1"), network("::ffff:192.0.2.2"));
}

/// Reads `chunks` chunks of `size` bytes, each of which takes `gap` to arrive.
async fn read(chunks: usize, size: usize, gap: Duration, rest: Duration) -> Result<(), BodyError> {
    let chunk = Bytes::from(vec![0; size]);
    let frames = stream::repeat(chunk).take(chunks).then(|chunk| async move {
        sleep(gap).await;
        Ok::<_, hyper::Error>(Frame::data(chunk))
    });
    let mut body = RequestBody::new(StreamBody::new(Box::pin(frames)), TIMEOUT);
    while body.frame().await.transpose()?.is_some() {
        sleep(rest).await;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_steady_body_may_take_days() {
    let chunks = (5 << 30) / (256 << 10);
    read(chunks, 256 << 10, TIMEOUT / 2, Duration::ZERO).await.unwrap();
    read(100, MIN_PROGRESS_BYTES / 4, TIMEOUT / 5, Duration::ZERO).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_trickle_is_too_slow() {
    let outcome = read(100, MIN_PROGRESS_BYTES / 8, TIMEOUT / 5, Duration::ZERO).await;
    assert!(matches!(outcome, Err(BodyError::TooSlow)));
}

#[tokio::test(start_paused = true)]
async fn a_slow_reader_is_not_the_clients_fault() {
    read(10, 1, Duration::from_secs(1), TIMEOUT * 2).await.unwrap();
}
