//! Works the record out again after a change of rating, tests or corrections: newest first, in turns with ingest.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::ingest::review;
use super::{Centre, Result, alarms, change, repeat};
use crate::domain::channel::Channel;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{Span, TimeDelta};
use crate::store::{Connection, reworks, sample_days};

const PAUSE: Duration = Duration::from_secs(1);
/// Reports wait for a turn, so each ends once it has run this long.
const TURN: Duration = Duration::from_millis(50);
/// How long whoever asked for a change waits for it. The rest goes on behind them.
const WAIT: Duration = Duration::from_secs(10);

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    repeat("reworking", PAUSE, stop, || async {
        while turn(&centre, None).await? {}
        Ok(())
    })
    .await;
}

/// Works on a station for a while, after a change has been committed.
pub(super) async fn hasten(centre: &Centre, station: StationId) {
    let started = Instant::now();
    // What fails here is still queued, and is logged when it fails again.
    while started.elapsed() < WAIT && turn(centre, Some(station)).await.unwrap_or(false) {}
}

/// Says whether there was anything to do.
async fn turn(centre: &Centre, only: Option<StationId>) -> Result<bool> {
    if reworks::next(&mut centre.db.read().await?, only).await?.is_none() {
        return Ok(false);
    }
    let (mut db, started) = (change::begin_alone(centre).await?, Instant::now());
    let Some(mut rework) = reworks::next(&mut db, only).await? else { return Ok(false) };
    let station = centre.directory().get(rework.station);
    let Some((station, channel)) =
        station.as_ref().and_then(|station| Some((station, station.channel_by_id(rework.channel)?)))
    else {
        return Ok(false);
    };
    loop {
        let rest = Span::new(rework.span.from, rework.reached);
        let day = sample_days::last(&mut db, channel.id, rest).await?.map(|day| day.within(rest));
        if let Some(day) = day.filter(|_| channel.spec.derived_from.is_none()) {
            review::stretch(&mut db, station, channel, day).await?;
        }
        rework.reached = day.unwrap_or(rest).from;
        if rework.reached <= rest.from || started.elapsed() > TURN {
            break;
        }
    }
    reworks::save(&mut db, rework).await?;
    settle(centre, &mut db, station, channel).await?;
    db.commit().await?;
    centre.announce();
    Ok(true)
}

/// Brings the latest values and the alarms into line with samples that were changed.
pub(super) async fn settle(
    centre: &Centre,
    db: &mut Connection,
    station: &Arc<Station>,
    channel: &Channel,
) -> Result<()> {
    review::refresh_latest(db, station, channel, centre.now()).await?;
    let shared = centre.directory().shared_rules();
    Ok(alarms::assess::stations(centre, db, std::slice::from_ref(station), &shared).await?)
}

/// In percent, while any of a station's record is being worked out again.
pub async fn progress(centre: &Centre, station: StationId) -> Result<Option<u8>> {
    let all = reworks::of(&mut centre.db.read().await?, station).await?;
    let (done, whole) = all.iter().fold((TimeDelta::ZERO, TimeDelta::ZERO), |(done, whole), each| {
        (done + (each.span.to - each.reached), whole + each.span.length())
    });
    Ok((whole > TimeDelta::ZERO).then(|| (100 * done / whole) as u8))
}
