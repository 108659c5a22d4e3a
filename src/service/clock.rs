//! The centre's wall clock, which a test or a replay can set by hand.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use crate::domain::time::Timestamp;

#[derive(Clone, Debug, Default)]
pub struct Clock(Option<Arc<AtomicI64>>);

impl Clock {
    pub fn system() -> Self {
        Self(None)
    }

    /// A clock that stands still until it is set.
    pub fn manual(time: i64) -> Self {
        Self(Some(Arc::new(AtomicI64::new(time))))
    }

    pub fn is_system(&self) -> bool {
        self.0.is_none()
    }

    /// Does nothing to the system's clock.
    pub fn set(&self, time: i64) {
        if let Some(shown) = &self.0 {
            shown.store(time, Ordering::SeqCst);
        }
    }

    pub(crate) fn time(&self) -> Timestamp {
        Timestamp::from_millis(self.now())
    }

    /// Milliseconds since 1970.
    pub fn now(&self) -> i64 {
        self.0.as_ref().map_or_else(|| chrono::Utc::now().timestamp_millis(), |shown| shown.load(Ordering::SeqCst))
    }
}
