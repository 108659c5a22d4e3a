//! Moves the samples that wait in SQLite's short table to the long one, in turns with ingest.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::service::{Centre, Result, repeat};
use crate::store::recent;

const PAUSE: Duration = Duration::from_secs(1);
/// The more that is moved in one round, the less each row costs. So a round begins only when the first rows have waited
/// for this many pauses, or when this many generations are waiting.
const PAUSES_WAITED: u32 = 10;
const MANY_GENERATIONS: i64 = 24;
/// Reports wait for a turn, so it is short. Under a flood of samples it must move more than a batch of ingest brings.
const USUAL_TURN_ROWS: i64 = 2_048;
const LONG_TURN_ROWS: i64 = 49_152;
const FLOOD_GENERATIONS: i64 = 8;

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    if centre.db.is_shared() {
        return stop.cancelled().await;
    }
    let pauses = AtomicU32::new(0);
    repeat("moving recent samples", PAUSE, stop, || async {
        let generations = recent::generations(&mut centre.db.read().await?).await?;
        let has_waited = generations > 0 && pauses.fetch_add(1, Ordering::Relaxed) >= PAUSES_WAITED;
        if has_waited || generations >= MANY_GENERATIONS {
            round(&centre, if generations >= FLOOD_GENERATIONS { LONG_TURN_ROWS } else { USUAL_TURN_ROWS }).await?;
            pauses.store(0, Ordering::Relaxed);
        }
        Ok(())
    })
    .await;
}

pub(super) async fn round(centre: &Centre, rows_a_turn: i64) -> Result<()> {
    loop {
        let mut db = centre.db.write().await?;
        let has_more = recent::move_some(&mut db, rows_a_turn).await?;
        db.commit().await?;
        if !has_more {
            return Ok(());
        }
    }
}
