//! What the connections of one process share.

use std::sync::OnceLock;

use tokio::sync::watch;

use super::Database;
use crate::domain::time::Timestamp;
use crate::store::contacts::unsaved::Unsaved;

type Clock = Box<dyn Fn() -> Timestamp + Send + Sync>;

#[derive(Default)]
pub struct Shared {
    clock: OnceLock<Clock>,
    /// Is marked after each commit that has written to the log of changes.
    pub logged: watch::Sender<()>,
    pub contacts: Unsaved,
}

impl Shared {
    pub fn now(&self) -> Timestamp {
        match self.clock.get() {
            Some(clock) => clock(),
            None => Timestamp::from_millis(chrono::Utc::now().timestamp_millis()),
        }
    }
}

impl Database {
    /// Sets the clock that dates the log's entries, in place of the system's.
    pub fn use_clock(&self, clock: impl Fn() -> Timestamp + Send + Sync + 'static) {
        self.shared.clock.get_or_init(|| Box::new(clock));
    }

    /// Is marked when this process has committed an entry of the log.
    pub fn logged(&self) -> watch::Receiver<()> {
        self.shared.logged.subscribe()
    }
}
