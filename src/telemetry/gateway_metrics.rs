//! The gateway's metrics.

use http::StatusCode;
use prometheus::{IntCounterVec, Opts, Registry};

use super::metrics::add;

pub struct GatewayMetrics {
    responses: IntCounterVec,
    missing_projects: IntCounterVec,
    index_errors: IntCounterVec,
}

impl GatewayMetrics {
    pub(super) fn new(registry: &Registry) -> prometheus::Result<Self> {
        let counters = |name: &str, help: &str, labels: &[&str]| {
            let opts = Opts::new(name, help).namespace("pkgauth_gateway");
            add(registry, IntCounterVec::new(opts, labels))
        };
        Ok(Self {
            responses: counters("responses_total", "The gateway's responses.", &["kind", "code"])?,
            missing_projects: counters(
                "missing_projects_total",
                "Requests for a project that the index lacks.",
                &["answer"],
            )?,
            index_errors: counters("index_errors_total", "Faults of the index.", &["cause"])?,
        })
    }

    pub fn count_response(&self, kind: &'static str, status: StatusCode) {
        self.responses.with_label_values(&[kind, status.as_str()]).inc();
    }

    pub fn count_missing_project(&self, answer: &'static str) {
        self.missing_projects.with_label_values(&[answer]).inc();
    }

    pub fn count_index_error(&self, cause: &'static str) {
        self.index_errors.with_label_values(&[cause]).inc();
    }
}
