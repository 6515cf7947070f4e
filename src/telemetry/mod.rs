//! Logs, the audit log and metrics.

mod audit;
mod gateway_metrics;
mod logging;
mod metrics;
mod public_metrics;

pub use audit::{AuditLog, Event};
pub use logging::{LogFormat, announce, init_logging};
pub use metrics::{CacheMetrics, Latency, METRICS};
