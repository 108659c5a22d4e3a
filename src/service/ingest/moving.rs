//! Moves the samples that wait in SQLite's short table to the long one, in turns with ingest.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::service::{Centre, Result, lock, repeat};
use crate::store::recent::{self, Waiting};

const PAUSE: Duration = Duration::from_millis(250);
/// The more that is moved in one round, the less each row costs. So while rows keep coming, a round begins only when
/// the first have waited for this many pauses, or when this many generations are waiting.
const PAUSES_WAITED: u32 = 40;
const MANY_GENERATIONS: i64 = 24;
/// Reports wait for a turn, so it is short. Under a flood of samples it must move more than a batch of ingest brings.
const USUAL_TURN_ROWS: i64 = 2_048;
const LONG_TURN_ROWS: i64 = 49_152;
const FLOOD_GENERATIONS: i64 = 8;

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    if centre.db.is_shared() {
        return stop.cancelled().await;
    }
    let watch = Mutex::new(Watch::default());
    repeat("moving recent samples", PAUSE, stop, || async {
        let waiting = recent::waiting(&mut centre.db.read().await?).await?;
        if lock(&watch).is_due(waiting) {
            let is_flood = waiting.generations >= FLOOD_GENERATIONS;
            round(&centre, if is_flood { LONG_TURN_ROWS } else { USUAL_TURN_ROWS }).await?;
        }
        Ok(())
    })
    .await;
}

#[derive(Default)]
struct Watch {
    last: Waiting,
    pauses: u32,
}

impl Watch {
    fn is_due(&mut self, waiting: Waiting) -> bool {
        if waiting.generations == 0 {
            return false;
        }
        let has_stopped_growing = waiting == self.last;
        self.last = waiting;
        self.pauses += 1;
        let is_due = has_stopped_growing || self.pauses > PAUSES_WAITED || waiting.generations >= MANY_GENERATIONS;
        if is_due {
            *self = Self::default();
        }
        is_due
    }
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
