//! The public listener's metrics.

use http::StatusCode;
use prometheus::{IntCounter, IntCounterVec, IntGauge, Opts, Registry};

use super::{gateway_metrics::GatewayMetrics, metrics::add};

pub struct PublicMetrics {
    connections: IntGauge,
    responses: IntCounterVec,
    limited: IntCounterVec,
    pub received_bytes: IntCounter,
    pub sent_bytes: IntCounter,
    pub gateway: GatewayMetrics,
}

/// Counts as an open connection until it is dropped.
pub struct OpenConnection<'a>(&'a IntGauge);

impl PublicMetrics {
    pub(super) fn new(registry: &Registry) -> prometheus::Result<Self> {
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("pkgauth_public");
        let counter = |name, help| add(registry, IntCounter::with_opts(opts(name, help)));
        let counters =
            |name, help, label| add(registry, IntCounterVec::new(opts(name, help), &[label]));
        let connections = opts("connections", "Open connections to the public listener.");
        Ok(Self {
            connections: add(registry, IntGauge::with_opts(connections))?,
            responses: counters("responses_total", "Responses, by HTTP status.", "code")?,
            limited: counters("limited_total", "Times that a client met a limit.", "limit")?,
            received_bytes: counter("received_bytes_total", "Bytes received from clients.")?,
            sent_bytes: counter("sent_bytes_total", "Bytes sent to clients.")?,
            gateway: GatewayMetrics::new(registry)?,
        })
    }

    pub fn count_connection(&self) -> OpenConnection<'_> {
        self.connections.inc();
        OpenConnection(&self.connections)
    }

    pub fn count_response(&self, status: StatusCode) {
        self.responses.with_label_values(&[status.as_str()]).inc();
    }

    pub fn count_limit(&self, limit: &'static str) {
        self.limited.with_label_values(&[limit]).inc();
    }
}

impl Drop for OpenConnection<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}
