//! Logs, the audit log and metrics.

mod audit;
mod logging;
mod metrics;

pub use audit::{AuditLog, Event};
pub use logging::{LogFormat, announce, init_logging};
pub use metrics::{CacheMetrics, Latency, METRICS};
