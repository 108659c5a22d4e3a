//! The use cases. Pages, the API, the command line and the gateway all go through these.

pub mod accounts;
pub mod adoption;
pub mod alarms;
pub mod audit;
pub mod backfill;
pub mod backups;
mod centre;
mod change;
pub mod change_feed;
pub mod changes;
mod clock;
pub mod clocks;
pub mod cluster;
pub mod commands;
pub mod corrections;
pub mod diagnosis;
pub mod directory;
pub mod duty_log;
pub mod entered;
mod error;
pub mod exports;
pub mod field;
pub mod history;
pub mod imports;
pub mod ingest;
pub mod layers;
pub mod live;
pub mod messages;
pub mod monitor;
pub mod notices;
pub mod office;
pub mod overview;
pub mod pictures;
pub mod profiles;
pub mod ratings;
pub mod replacement;
pub mod reports;
pub mod retention;
pub mod rework;
pub mod sealing;
pub mod serial_servers;
pub mod staff;
pub mod station_list;
pub mod stations;
pub mod switchboard;
pub mod tiles;
pub mod uploads;
pub mod view;
pub mod vitals;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

pub use self::centre::Centre;
pub use self::clock::Clock;
pub use self::error::{Error, Result};

/// Does `work` again and again, and logs only the first of a run of failures.
async fn repeat<F: Future<Output = Result<()>>>(
    name: &str,
    pause: Duration,
    stop: CancellationToken,
    work: impl Fn() -> F,
) {
    let mut failing = false;
    let rounds = async {
        loop {
            let outcome = work().await;
            if let Some(error) = outcome.as_ref().err().filter(|_| !failing) {
                tracing::error!("{name} failed, and will be tried again: {error}");
            }
            failing = outcome.is_err();
            tokio::time::sleep(pause).await;
        }
    };
    stop.run_until_cancelled(rounds).await;
}

/// What these locks guard stays usable after a panic in some other holder.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
