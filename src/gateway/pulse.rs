//! Notices that the process has stood still, as a virtual machine can.
//!
//! When it runs again, every timer is overdue at once, and fires before what the peers sent meanwhile has been read. If
//! the kernel stood still too, they have yet to send it again. So after a pause, each wait for a peer starts afresh.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use crate::service::lock;

const BEAT: Duration = Duration::from_millis(250);
/// A longer gap between two beats is a pause.
const LONGEST_GAP: Duration = Duration::from_secs(1);

pub struct Pulse(Mutex<Beats>);

struct Beats {
    last: Instant,
    resumed: Option<Instant>,
}

impl Default for Pulse {
    fn default() -> Self {
        Self(Mutex::new(Beats { last: Instant::now(), resumed: None }))
    }
}

impl Pulse {
    /// Never ends. Without it, any quiet second would be taken for a pause.
    pub async fn keep(&self) {
        loop {
            sleep(BEAT).await;
            self.resumed();
        }
    }

    /// When the last pause ended. Each call is a beat, so whoever runs first after a pause notices it.
    pub fn resumed(&self) -> Option<Instant> {
        let mut beats = lock(&self.0);
        let now = Instant::now();
        if now - beats.last > LONGEST_GAP {
            beats.resumed = Some(now);
        }
        beats.last = now;
        beats.resumed
    }

    /// When a wait of this length ends, if it began at `since` and there is no further pause.
    pub fn end_of(&self, since: Instant, length: Duration) -> Instant {
        self.resumed().map_or(since, |resumed| resumed.max(since)) + length
    }

    /// Ends when the process has run for `length` without a pause, counting from `since`.
    pub async fn wait(&self, since: Instant, length: Duration) {
        loop {
            let end = self.end_of(since, length);
            if Instant::now() >= end {
                return;
            }
            sleep_until(end).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    /// How long a wait of a minute takes, if the process stands still for `pause` at its start.
    async fn time_taken(pause: Duration) -> Duration {
        let pulse = Pulse::default();
        let started = Instant::now();
        tokio::time::advance(pause).await;
        tokio::select! {
            () = pulse.keep() => {}
            () = pulse.wait(started, MINUTE) => {}
        }
        started.elapsed()
    }

    #[tokio::test(start_paused = true)]
    async fn unbroken_wait_ends_on_time() {
        assert_eq!(time_taken(Duration::ZERO).await, MINUTE);
    }

    #[tokio::test(start_paused = true)]
    async fn wait_starts_afresh_after_a_pause() {
        assert_eq!(time_taken(3 * MINUTE).await, 4 * MINUTE);
    }
}
