//! Keeping track of devices' clocks, and keeping them right.

use chrono::NaiveDateTime;

use super::{Centre, Result, change, commands};
use crate::domain::account::Actor;
use crate::domain::command::{CommandKind, CommandSpec};
use crate::domain::drift::{ClockCheck, TOLERANCE};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{HOUR, TimeDelta, Timestamp};
use crate::store::{self, clock_checks};

/// A clock that will not stay right, or that another centre sets otherwise, is not set more often than this.
const SETTING_PAUSE: TimeDelta = HOUR;

/// Oldest first. Checks that only repeated the one before are left out.
pub async fn checks(centre: &Centre, station: StationId) -> Result<Vec<ClockCheck>> {
    Ok(clock_checks::of(&mut centre.db.read().await?, station).await?)
}

/// Writes down what a station's clock showed at `time`.
pub async fn note(
    centre: &Centre,
    station: &Station,
    shown: Option<NaiveDateTime>,
    time: Timestamp,
) -> Result<ClockCheck> {
    let _turn = centre.ingest.side_work.lock().await;
    let mut db = change::begin(centre).await?;
    let check = ClockCheck::new(time, shown, station.zone(&centre.office()));
    if clock_checks::of(&mut db, station.id).await?.last().is_some_and(|last| check.repeats(*last)) {
        clock_checks::delete_last(&mut db, station.id).await?;
    }
    clock_checks::insert(&mut db, station.id, check).await?;
    super::alarms::assess::clock(centre, &mut db, station.id, check).await?;
    db.commit().await?;
    centre.announce();
    Ok(check)
}

/// Queues a command to set the clock, if `check` shows that it needs it and the station allows it.
pub async fn correct(centre: &Centre, station: &Station, check: ClockCheck) -> Result<()> {
    let allowed = station.spec.device.as_ref().is_some_and(|device| device.keeps_clock());
    if check.is_within(TOLERANCE) || !allowed || station.chosen_zone(&centre.office()).is_none() {
        return Ok(());
    }
    let spec = CommandSpec::of(CommandKind::SetClock);
    let last = store::commands::last_time(&mut centre.db.read().await?, station.id, &spec).await?;
    if last.is_none_or(|last| (check.time - last).abs() >= SETTING_PAUSE) {
        let _turn = centre.ingest.side_work.lock().await;
        commands::issue(centre, &Actor::centre(), &station.spec.code, spec, None).await?;
    }
    Ok(())
}
