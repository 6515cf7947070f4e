//! Reads the rest of a refused request.
//!
//! twine, poetry and flit send the whole body before they read the answer. If the connection closed
//! first, they would report a network error in place of the status.

use std::time::Duration;

use http_body_util::BodyExt;
use hyper::body::Body;
use tokio::time::timeout;

use crate::api::public::RequestBody;

const MOST_TIME: Duration = Duration::from_secs(300);
const MOST_BYTES: u64 = 8 << 30;

/// Returns at once, so that the answer goes out first.
pub fn in_background(mut body: RequestBody) {
    if body.is_end_stream() {
        return;
    }
    tokio::spawn(timeout(MOST_TIME, async move {
        let mut discarded = 0;
        while discarded < MOST_BYTES
            && let Some(Ok(frame)) = body.frame().await
        {
            discarded += frame.data_ref().map_or(0, |data| data.len() as u64);
        }
    }));
}
