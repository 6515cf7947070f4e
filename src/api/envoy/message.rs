//! The fields of Envoy's `CheckRequest` that pkgauth reads.
//!
//! The generated types would copy an upload's body, and would decode metadata that takes many
//! times its size on the wire. These share the body with the receive buffer and skip the rest.

use std::collections::BTreeMap;

use bytes::{Buf, Bytes};
use envoy_types::pb::envoy::{config::core::v3::HeaderMap, service::auth::v3::CheckResponse};
use prost::Message;
use tonic::{
    Status,
    codec::{BufferSettings, Codec, DecodeBuf, Decoder},
};
use tonic_prost::{ProstCodec, ProstEncoder};

use crate::{
    api::grpc::codec::{buffers, count},
    service::Error,
};

/// Envoy itself accepts 100 headers by default.
const LIST_ITEMS: usize = 1000;
/// The field numbers that lead to `headers`, `header_map.headers` and `context_extensions`.
const LISTS: [&[u32]; 3] = [&[1, 4, 2, 3], &[1, 4, 2, 13, 1], &[1, 10]];

#[derive(Message)]
pub struct CheckRequest {
    #[prost(message, optional, tag = "1")]
    pub attributes: Option<AttributeContext>,
}

#[derive(Message)]
pub struct AttributeContext {
    #[prost(message, optional, tag = "4")]
    pub request: Option<RequestAttributes>,
    /// From Envoy's configuration. A client cannot set these.
    #[prost(btree_map = "string, string", tag = "10")]
    pub context_extensions: BTreeMap<String, String>,
}

#[derive(Message)]
pub struct RequestAttributes {
    #[prost(message, optional, tag = "2")]
    pub http: Option<HttpRequest>,
}

#[derive(Message)]
pub struct HttpRequest {
    #[prost(string, tag = "2")]
    pub method: String,
    #[prost(btree_map = "string, string", tag = "3")]
    pub headers: BTreeMap<String, String>,
    #[prost(string, tag = "4")]
    pub path: String,
    #[prost(bytes = "bytes", tag = "11")]
    pub body: Bytes,
    #[prost(bytes = "bytes", tag = "12")]
    pub raw_body: Bytes,
    #[prost(message, optional, tag = "13")]
    pub header_map: Option<HeaderMap>,
}

pub struct CheckCodec;

impl Codec for CheckCodec {
    type Encode = CheckResponse;
    type Decode = CheckRequest;
    type Encoder = ProstEncoder<CheckResponse>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstCodec::<CheckResponse, CheckRequest>::raw_encoder(buffers())
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Decoder for CheckCodec {
    type Item = CheckRequest;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<CheckRequest>, Status> {
        // An item takes at least two bytes, so an ordinary message needs no counting.
        if buffer.remaining() > 2 * LIST_ITEMS {
            for path in LISTS {
                let items = count(buffer.chunk(), path, LIST_ITEMS);
                Error::check_limit("too many headers or context extensions", items, LIST_ITEMS)?;
            }
        }
        Ok(Some(CheckRequest::decode(buffer).map_err(Error::malformed)?))
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffers()
    }
}
