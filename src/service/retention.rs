//! Deletes what is older than the office keeps, in turns with ingest.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::changes::KEPT_FOR;
use super::{Centre, Error, Result, change, repeat};
use crate::domain::time::{DAY, TimeDelta};
use crate::store::{changes, retention, sample_days, submissions};

const PAUSE: Duration = Duration::from_secs(600);
const TURN: Duration = Duration::from_millis(50);
const DAYS_AT_ONCE: u32 = 200;
/// How long an import of old data can still be undone.
const UNDO_TIME: TimeDelta = TimeDelta::days(30);
/// How long a request that is sent again is known for a repeat.
const REPEAT_TIME: TimeDelta = TimeDelta::days(30);

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    // Not at the start: a clock that is far ahead after a power cut is given time to be set.
    stop.run_until_cancelled(tokio::time::sleep(PAUSE)).await;
    let (shown, since) = (centre.now(), Instant::now());
    repeat("deleting old data", PAUSE, stop, || async {
        if centre.now() - shown - TimeDelta::from_duration(since.elapsed()) > DAY {
            return Err(Error::internal("the clock has jumped ahead; if it is right, restart the centre"));
        }
        catch_up(&centre).await
    })
    .await;
}

pub async fn catch_up(centre: &Centre) -> Result<()> {
    super::tiles::sweep(centre, None).await?;
    while turn(centre).await? {
        tokio::time::sleep(TURN / 5).await;
    }
    Ok(())
}

/// Says whether there was anything to do.
async fn turn(centre: &Centre) -> Result<bool> {
    let (mut db, started) = (change::begin_alone(centre).await?, Instant::now());
    let (office, before) = (centre.office(), |days: u32| centre.now() - i64::from(days) * DAY);
    submissions::delete_before(&mut db, centre.now() - REPEAT_TIME).await?;
    let mut did_some = false;
    if let Some(before) = office.keep_samples_days.map(before) {
        for (channel, day) in sample_days::prunable(&mut db, before, centre.now() - UNDO_TIME, DAYS_AT_ONCE).await? {
            retention::prune_day(&mut db, channel, day).await?;
            did_some = true;
            if started.elapsed() > TURN {
                break;
            }
        }
    }
    if let Some(before) = office.keep_events_days.map(before).filter(|_| !did_some) {
        did_some = retention::prune_events(&mut db, before).await?;
    }
    did_some = did_some || changes::prune(&mut db, centre.now() - KEPT_FOR).await?;
    did_some = did_some || retention::shrink(&mut db).await?;
    db.commit().await?;
    Ok(did_some)
}
