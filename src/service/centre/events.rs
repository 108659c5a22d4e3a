//! Signals for pages that are open.

use std::sync::atomic::Ordering;

use tokio::sync::watch;

use super::Centre;

#[derive(Default)]
pub(in crate::service) struct Events {
    pub changes: watch::Sender<()>,
}

impl Centre {
    /// Is marked whenever something that a page shows may have changed.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.events.changes.subscribe()
    }

    pub(in crate::service) fn announce(&self) {
        self.cluster.changed.store(true, Ordering::Relaxed);
        self.events.changes.send_replace(());
    }
}
