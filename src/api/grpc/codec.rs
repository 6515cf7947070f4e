//! prost's codec, with small buffers and a check of list sizes before a message is decoded.

use std::{any::TypeId, marker::PhantomData};

use bytes::Buf;
use prost::{
    Message,
    encoding::{DecodeContext, decode_key, decode_varint, skip_field},
};
use tonic::{
    Status,
    codec::{BufferSettings, Codec, DecodeBuf, Decoder},
};
use tonic_prost::{ProstCodec, ProstEncoder};

use super::pb;
use crate::{
    limits::{CANDIDATES_PER_LISTING, CHECKS_PER_BATCH, PACKAGES_PER_TOKEN},
    service::Error,
};

/// tonic would allocate 8 KiB twice for each call, and a decision is under a hundred bytes.
pub fn buffers() -> BufferSettings {
    BufferSettings::new(512, 32 * 1024)
}

pub struct SmallBufferCodec<T, U>(PhantomData<fn(T) -> U>);

impl<T, U> Default for SmallBufferCodec<T, U> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T, U> Codec for SmallBufferCodec<T, U>
where
    T: Message + Send + 'static,
    U: Message + Default + Send + 'static,
{
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstCodec::<T, U>::raw_encoder(buffers())
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<T, U: Message + Default + 'static> Decoder for SmallBufferCodec<T, U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<U>, Status> {
        // An empty item is 2 bytes on the wire and 24 or more in memory, so a full-size message
        // could take a gigabyte before anything looked at its length.
        if let Some((what, path, limit)) = bounded_list::<U>() {
            Error::check_limit(what, count(buffer.chunk(), path, limit), limit)?;
        }
        Ok(Some(U::decode(buffer).map_err(Error::malformed)?))
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffers()
    }
}

/// A request's repeated field: its error message, its path of field numbers, and its limit.
fn bounded_list<U: 'static>() -> Option<(&'static str, &'static [u32], usize)> {
    let is = |id| TypeId::of::<U>() == id;
    if is(TypeId::of::<pb::BatchAuthorizeRequest>()) {
        Some(("too many checks in the batch", &[2], CHECKS_PER_BATCH))
    } else if is(TypeId::of::<pb::ListPackagesRequest>()) {
        Some(("too many candidates", &[3, 1], CANDIDATES_PER_LISTING))
    } else if is(TypeId::of::<pb::CreateTokenRequest>()) {
        Some(("too many packages in the token", &[1, 3], PACKAGES_PER_TOKEN))
    } else {
        None
    }
}

/// Counts the items at `path`, up to just past `limit`. Decoding reports malformed input.
pub fn count(mut message: &[u8], path: &[u32], limit: usize) -> usize {
    let [field, inner @ ..] = path else { return 1 };
    let mut items = 0;
    while items <= limit
        && !message.is_empty()
        && let Ok((number, wire_type)) = decode_key(&mut message)
    {
        let mut value = message;
        if skip_field(wire_type, number, &mut message, DecodeContext::default()).is_err() {
            break;
        }
        value = &value[..value.len() - message.len()];
        if number == *field && decode_varint(&mut value).is_ok() {
            items += count(value, inner, limit);
        }
    }
    items
}
