//! Stores the reports that must be held against the stored history: late ones, repeats, and those of a wrong clock.

use std::collections::BTreeMap;

use super::filing::Sender;
use super::recorder::Recorder;
use super::set_back;
use crate::domain::rain::RECORD_REACH;
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp};
use crate::service::Centre;
use crate::service::backfill::gaps;
use crate::store::contacts::{self, Reported};
use crate::store::{Connection, Result, holds};

/// Where a station's new readings begin.
struct Front {
    present: Timestamp,
    /// A reading that was stored earlier can be dated after this only if the clock has been set back since.
    latest_sound: Timestamp,
}

impl Front {
    fn of(sender: &Sender, now: Timestamp) -> Option<Self> {
        if !sender.dates_reports {
            let first = sender.reports.first()?.readings.first()?;
            return Some(Self { present: first.time, latest_sound: first.time });
        }
        let horizon = now + FUTURE_TOLERANCE;
        let newest = sender.reports.iter().find_map(|report| report.newest_dated(horizon))?;
        // A report from a station's backlog does not show where the present is.
        let present = if now - newest.time <= RECORD_REACH { newest.time } else { now };
        Some(Self { present, latest_sound: horizon })
    }
}

pub async fn store(centre: &Centre, db: &mut Connection, senders: &[&Sender<'_>]) -> Result<()> {
    if senders.is_empty() {
        return Ok(());
    }
    let ids: Vec<_> = senders.iter().map(|sender| sender.station.id).collect();
    holds::release(db, &ids).await?;
    let mut recorder = Recorder::new(centre);
    for sender in senders {
        for report in &sender.reports {
            recorder.add_report(&sender.station, &report.readings);
        }
    }
    mend_overtaken(centre, db, senders, &recorder).await?;
    let horizon = recorder.now() + FUTURE_TOLERANCE;
    let mut live = Vec::new();
    let mut dated = Vec::new();
    for sender in senders {
        if sender.may_be_replying(horizon) {
            gaps::count_stored(db, &sender.station, &mut recorder).await?;
        }
        let Some(reading) = sender.last_reading(horizon) else { continue };
        let reported = Reported { station: sender.station.id, reading, witness: None };
        if sender.dates_reports { dated.push(reported) } else { live.push(reported) }
    }
    recorder.write(db).await?;
    contacts::reported(db, &live).await?;
    contacts::reported_if_newer(db, &dated, horizon).await
}

async fn mend_overtaken(
    centre: &Centre,
    db: &mut Connection,
    senders: &[&Sender<'_>],
    recorder: &Recorder<'_>,
) -> Result<()> {
    let by_id: BTreeMap<_, _> = senders.iter().map(|sender| (sender.station.id, *sender)).collect();
    let ids: Vec<_> = by_id.keys().copied().collect();
    for (id, last_reading) in contacts::reported_after(db, &ids, centre.now()).await? {
        let Some(sender) = by_id.get(&id) else { continue };
        let Some(front) = Front::of(sender, recorder.now()) else { continue };
        if last_reading > front.latest_sound || recorder.outcounts_later_reading(db, &sender.station).await? {
            set_back::mend(centre, db, &sender.station, front.present).await?;
            contacts::set_back(db, id, front.present).await?;
        }
    }
    Ok(())
}
