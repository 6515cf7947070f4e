//! Whether a backend's last call worked.

use tokio::sync::watch;

use super::BackendError;
use crate::telemetry::METRICS;

pub struct BackendHealth {
    name: &'static str,
    /// `None` until the first call.
    up: watch::Sender<Option<bool>>,
}

impl BackendHealth {
    /// `name` is the backend's value of `pypi.auth`.
    pub fn new(name: &'static str) -> Self {
        // Alerts on a rate need the series to exist before the first failure.
        for counter in [&METRICS.backend_calls, &METRICS.backend_errors] {
            counter.with_label_values(&[name]);
        }
        Self { name, up: watch::Sender::new(None) }
    }

    pub fn name(&self) -> &'static str {
        self.name
    }

    pub fn subscribe(&self) -> watch::Receiver<Option<bool>> {
        self.up.subscribe()
    }

    /// Counts a call to the backend, and logs a change of state.
    pub fn observe<T>(&self, result: Result<T, BackendError>) -> Result<T, BackendError> {
        let backend = self.name;
        let error = match &result {
            Ok(_) => None,
            Err(BackendError::Unavailable(error)) => Some(error),
            Err(BackendError::Busy(_)) => return result,
        };
        METRICS.backend_calls.with_label_values(&[backend]).inc();
        METRICS.backend_errors.with_label_values(&[backend]).inc_by(error.is_some().into());
        METRICS.backend_up.with_label_values(&[backend]).set(error.is_none().into());
        self.up.send_if_modified(|up| {
            match (up.replace(error.is_none()), error) {
                (Some(true), None) | (Some(false), Some(_)) => return false,
                (_, Some(error)) => tracing::error!(backend, error, "the backend is failing"),
                (Some(false), None) => tracing::info!(backend, "the backend works again"),
                (None, None) => {}
            }
            true
        });
        result
    }
}
