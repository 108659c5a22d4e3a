//! What ingest has done, whether it is getting readings into the database, and whether alarms are being watched.

use std::convert::Infallible;
use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use crate::domain::time::{HOUR, TimeDelta, Timestamp};
use crate::service::lock;

/// Ingest has stalled when it has had work, and no commit, for this long.
const STALLED_AFTER: Duration = Duration::from_secs(5);
/// After the database is back, what waited for it is given this long to be stored.
const CATCHING_UP: Duration = Duration::from_secs(120);
/// The watch over silent stations and escalation has stalled when it has failed for this long.
const WATCH_STALLED_AFTER: TimeDelta = TimeDelta::seconds(30);
const LOSS_SHOWN_FOR: TimeDelta = HOUR;

/// Since this server started.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub readings: u64,
    pub samples: u64,
    pub commits: u64,
    pub commit_time: Duration,
    pub failed_commits: u64,
    pub lost_readings: u64,
}

#[derive(Clone, Debug)]
pub struct Trouble {
    pub since: Timestamp,
    pub cause: String,
}

/// The batch that ingest is working on.
struct Work {
    began: Timestamp,
    /// Its start, or its last commit.
    progressed: Instant,
    has_lost: bool,
}

struct Loss {
    trouble: Trouble,
    last: Timestamp,
    /// A later batch has stored readings.
    is_over: bool,
}

#[derive(Default)]
struct State {
    totals: Totals,
    work: Option<Work>,
    failure: Option<Trouble>,
    loss: Option<Loss>,
    recovered: Option<Instant>,
    watch_failing_since: Option<Timestamp>,
}

impl State {
    /// Why readings are waiting.
    fn hold_up(&self) -> Option<Trouble> {
        if self.failure.is_some() {
            return self.failure.clone();
        }
        let work = self.work.as_ref().filter(|work| work.progressed.elapsed() >= STALLED_AFTER)?;
        Some(Trouble { since: work.began, cause: "a commit has not been answered".to_owned() })
    }

    fn recent_loss(&self, now: Timestamp) -> Option<Trouble> {
        let loss = self.loss.as_ref().filter(|loss| (now - loss.last).abs() < LOSS_SHOWN_FOR)?;
        Some(loss.trouble.clone())
    }
}

#[derive(Default)]
pub struct Counters(Mutex<State>);

impl Counters {
    pub fn began(&self, now: Timestamp) {
        lock(&self.0).work = Some(Work { began: now, progressed: Instant::now(), has_lost: false });
    }

    pub fn ended(&self) {
        lock(&self.0).work = None;
    }

    pub fn committed(&self, readings: usize, samples: usize, took: Duration) {
        let state = &mut *lock(&self.0);
        state.totals.readings += readings as u64;
        state.totals.samples += samples as u64;
        state.totals.commits += 1;
        state.totals.commit_time += took;
        if state.hold_up().is_some() {
            state.recovered = Some(Instant::now());
            tracing::info!("the database is back, and readings are being stored");
        }
        state.failure = None;
        let Some(work) = &mut state.work else { return };
        work.progressed = Instant::now();
        // Heartbeats are committed too, and say nothing of whether readings can be.
        if let Some(loss) = &mut state.loss
            && readings > 0
            && !work.has_lost
        {
            loss.is_over = true;
        }
    }

    /// Never ends. Writes to the log if it is still awaited when ingest has stalled.
    pub async fn log_stall(&self) -> Infallible {
        tokio::time::sleep(STALLED_AFTER).await;
        if lock(&self.0).failure.is_none() {
            tracing::error!("readings are waiting, because a commit has not been answered");
        }
        std::future::pending().await
    }

    /// For a commit that will be tried again.
    pub fn failed(&self, now: Timestamp, cause: String) {
        let mut state = lock(&self.0);
        if state.failure.as_ref().is_none_or(|known| known.cause != cause) {
            tracing::error!("readings are waiting, because the database fails: {cause}");
        }
        let since = state.hold_up().map_or(now, |known| known.since);
        state.failure = Some(Trouble { since, cause });
        state.totals.failed_commits += 1;
    }

    pub fn lost(&self, readings: usize, now: Timestamp, cause: String) {
        if readings == 0 {
            return;
        }
        let mut state = lock(&self.0);
        state.totals.lost_readings += readings as u64;
        let since = state.recent_loss(now).map_or(now, |known| known.since);
        state.loss = Some(Loss { trouble: Trouble { since, cause }, last: now, is_over: false });
        if let Some(work) = &mut state.work {
            work.has_lost = true;
        }
    }

    /// For each look for the alarms that time alone brings. It cannot raise an alarm about its own failure.
    pub fn watched(&self, has_failed: bool, now: Timestamp) {
        let since = &mut lock(&self.0).watch_failing_since;
        *since = if has_failed { since.or(Some(now)) } else { None };
    }

    pub fn watch_stalled_since(&self, now: Timestamp) -> Option<Timestamp> {
        lock(&self.0).watch_failing_since.filter(|since| (now - *since).abs() >= WATCH_STALLED_AFTER)
    }

    pub fn totals(&self) -> Totals {
        lock(&self.0).totals.clone()
    }

    /// Why readings are waiting, or are being lost.
    pub fn trouble(&self) -> Option<Trouble> {
        let state = lock(&self.0);
        let loss = state.loss.as_ref().filter(|loss| !loss.is_over);
        state.hold_up().or_else(|| loss.map(|loss| loss.trouble.clone()))
    }

    pub fn recent_loss(&self, now: Timestamp) -> Option<Trouble> {
        lock(&self.0).recent_loss(now)
    }

    pub fn is_catching_up(&self, waiting: usize) -> bool {
        let state = lock(&self.0);
        state.hold_up().is_some() || waiting > 0 && state.recovered.is_some_and(|time| time.elapsed() < CATCHING_UP)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_a_loss() -> Counters {
        let counters = Counters::default();
        counters.began(Timestamp::EPOCH);
        counters.lost(1, Timestamp::EPOCH, "refused".to_owned());
        counters
    }

    #[tokio::test(start_paused = true)]
    async fn unanswered_commit_is_a_stall() {
        let counters = Counters::default();
        counters.began(Timestamp::from_millis(7));
        assert!(counters.trouble().is_none());
        tokio::time::advance(STALLED_AFTER).await;
        assert_eq!(counters.trouble().unwrap().since.millis(), 7);
        assert!(counters.is_catching_up(0));
    }

    #[tokio::test(start_paused = true)]
    async fn idle_ingest_is_no_stall() {
        let counters = Counters::default();
        counters.began(Timestamp::EPOCH);
        counters.ended();
        tokio::time::advance(STALLED_AFTER).await;
        assert!(counters.trouble().is_none());
    }

    #[test]
    fn rest_of_the_batch_hides_no_loss() {
        let counters = after_a_loss();
        counters.committed(1, 1, Duration::ZERO);
        assert!(counters.trouble().is_some());
    }

    #[test]
    fn heartbeat_hides_no_loss() {
        let counters = after_a_loss();
        counters.began(Timestamp::from_millis(1));
        counters.committed(0, 0, Duration::ZERO);
        assert!(counters.trouble().is_some());
    }

    #[test]
    fn ended_loss_is_shown_for_a_while() {
        let counters = after_a_loss();
        counters.began(Timestamp::from_millis(1));
        counters.committed(1, 1, Duration::ZERO);
        assert!(counters.trouble().is_none());
        assert!(counters.recent_loss((Timestamp::EPOCH + LOSS_SHOWN_FOR).previous()).is_some());
        assert!(counters.recent_loss(Timestamp::EPOCH + LOSS_SHOWN_FOR).is_none());
    }
}
