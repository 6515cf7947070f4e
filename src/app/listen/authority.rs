//! Lets unmodified gRPC clients connect to a Unix socket.
//!
//! grpcio and grpc-java send the socket's path as `:authority`, and h2 resets a stream whose
//! authority is not a valid host. Nothing here reads that header, so its offending bytes are
//! replaced on the way in. The length stays the same, and so both HPACK tables stay in step.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};
use tokio_util::io::poll_read_buf;

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const FRAME_HEADER: usize = 9;
const HEADERS_FRAME: u8 = 1;
const PADDED: u8 = 0x08;
const PRIORITY: u8 = 0x20;
/// h2 refuses larger frames, so there is no need to buffer one.
const LARGEST_FRAME: usize = 16 * 1024;
const READ_SIZE: usize = 32 * 1024;
/// Its place in HPACK's static table.
const AUTHORITY_INDEX: usize = 1;

pub struct RepairAuthority<S> {
    stream: S,
    buffer: BytesMut,
    /// How many of the coming bytes, buffered or not, can be passed on unchanged.
    scanned: usize,
    past_preface: bool,
}

impl<S: AsyncRead + Unpin> RepairAuthority<S> {
    /// Returns once the peer has sent something.
    pub async fn open(mut stream: S) -> io::Result<Self> {
        let mut buffer = BytesMut::new();
        stream.read_buf(&mut buffer).await?;
        let mut opened = Self { stream, buffer, scanned: 0, past_preface: false };
        opened.scan();
        Ok(opened)
    }

    /// Extends `scanned` over every frame in the buffer that is complete enough to check.
    fn scan(&mut self) {
        if !self.past_preface {
            if self.buffer.starts_with(PREFACE) {
                self.scanned = PREFACE.len();
            } else if PREFACE.starts_with(&self.buffer) {
                return;
            } else {
                // HTTP/1.1.
                self.scanned = usize::MAX;
            }
            self.past_preface = true;
        }
        while let Some(rest) = self.buffer.get_mut(self.scanned..)
            && let Some((header, payload)) = rest.split_first_chunk_mut::<FRAME_HEADER>()
        {
            let [high, middle, low, kind, flags, ..] = *header;
            let length = u32::from_be_bytes([0, high, middle, low]) as usize;
            if kind == HEADERS_FRAME && length <= LARGEST_FRAME {
                let Some(payload) = payload.get_mut(..length) else { return };
                let skipped =
                    usize::from(flags & PADDED != 0) + 5 * usize::from(flags & PRIORITY != 0);
                payload.get_mut(skipped..).and_then(repair_block);
            }
            self.scanned += FRAME_HEADER + length;
        }
    }
}

/// Walks HPACK fields (RFC 7541, section 6) to the first `:authority` that has a literal value.
fn repair_block(block: &mut [u8]) -> Option<()> {
    let mut at = 0;
    loop {
        let (prefix_bits, literal) = match block.get(at)? {
            0x80.. => (7, false),
            0x40.. => (6, true),
            0x20.. => (5, false),
            _ => (4, true),
        };
        let index = integer(block, &mut at, prefix_bits)?;
        if !literal {
            continue;
        }
        let named =
            index == 0 && plain_string(block, &mut at)?.is_some_and(|name| name == b":authority");
        let value = plain_string(block, &mut at)?;
        if named || index == AUTHORITY_INDEX {
            let value = value.filter(|value| http::uri::Authority::try_from(&**value).is_err())?;
            value
                .iter_mut()
                .filter(|byte| !byte.is_ascii_alphanumeric())
                .for_each(|byte| *byte = b'-');
            return Some(());
        }
    }
}

fn integer(block: &[u8], at: &mut usize, prefix_bits: u8) -> Option<usize> {
    let mut next = || block.get(std::mem::replace(at, *at + 1)).map(|byte| usize::from(*byte));
    let mask = (1 << prefix_bits) - 1;
    let mut value = next()? & mask;
    if value < mask {
        return Some(value);
    }
    for shift in [0, 7, 14] {
        let byte = next()?;
        value += (byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Steps over a string, and gives its bytes unless they are Huffman-coded.
fn plain_string<'a>(block: &'a mut [u8], at: &mut usize) -> Option<Option<&'a mut [u8]>> {
    let huffman = *block.get(*at)? >= 0x80;
    let length = integer(block, at, 7)?;
    let bytes = block.get_mut(*at..*at + length)?;
    *at += length;
    Some((!huffman).then_some(bytes))
}

impl<S: AsyncRead + Unpin> AsyncRead for RepairAuthority<S> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        while this.scanned == 0 || this.buffer.is_empty() {
            this.buffer.reserve(READ_SIZE);
            if ready!(poll_read_buf(Pin::new(&mut this.stream), cx, &mut this.buffer))? == 0 {
                return Poll::Ready(Ok(()));
            }
            this.scan();
        }
        let count = this.scanned.min(this.buffer.len()).min(out.remaining());
        out.put_slice(&this.buffer[..count]);
        this.buffer.advance(count);
        this.scanned -= count;
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for RepairAuthority<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, data)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
