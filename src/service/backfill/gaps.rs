//! Backfill for devices that are asked for stretches of time, and whose reports show what is missing.

use std::collections::{BTreeMap, BTreeSet};

use crate::domain::backfill::{Job, JobId, Stretch};
use crate::domain::station::Station;
use crate::domain::time::{FUTURE_TOLERANCE, Span, TimeDelta, Timestamp};
use crate::service::ingest::recorder::Recorder;
use crate::service::replacement::tenures;
use crate::service::{Centre, Result, change};
use crate::store::memories::{self, Memory};
use crate::store::{self, Connection, backfills};

/// The most that is fetched unasked. A clock that has just been set would otherwise open a gap of years.
const LONGEST: TimeDelta = TimeDelta::days(31);

/// Makes a job for each of these scheduled reports, given by their dates, before which one is missing.
pub(in crate::service) async fn look_before(
    db: &mut Connection,
    reports: &[(&Station, Timestamp)],
    now: Timestamp,
) -> store::Result<()> {
    if reports.is_empty() {
        return Ok(());
    }
    let stations: Vec<_> = reports.iter().map(|(station, _)| station.id).collect();
    let stored = memories::of_some(db, &stations).await?;
    let mut moved = BTreeMap::<_, Memory>::new();
    for &(station, time) in reports {
        let Some(device) = station.spec.device.as_ref().filter(|device| device.stores_records()) else { continue };
        let memory = moved.get(&station.id).or(stored.get(&station.id));
        if let Some(synced) = memory.map(|memory| memory.synced).filter(|synced| *synced <= now + FUTURE_TOLERANCE) {
            if time <= synced {
                continue;
            }
            if time - synced > device.interval() * 3 / 2
                && backfills::open(db, station.id).await?.len() < super::MAX_OPEN
            {
                let missing = Span::new(synced.max(time - LONGEST), time);
                backfills::insert(db, Job::new(station.id, None, missing, now)).await?;
            }
        }
        moved.insert(station.id, Memory { synced: time, interval: None });
    }
    memories::set(db, &moved).await
}

/// Replies come in as reports do, so this counts the new values in them for the job that is being done.
pub(in crate::service) async fn count_stored(
    db: &mut Connection,
    station: &Station,
    recorder: &mut Recorder<'_>,
) -> store::Result<()> {
    let Some(mut job) = backfills::open(db, station.id).await?.into_iter().next() else { return Ok(()) };
    job.count_stored(recorder.count_new(db, station, job.span).await?);
    recorder.note_fetched(db, station, job.span).await?;
    backfills::update(db, &job).await
}

/// Moves a job on over a stretch that it had come to, and whose records have these times. Its samples must have been
/// committed.
pub async fn cover(centre: &Centre, id: JobId, stretch: Stretch, times: &BTreeSet<Timestamp>) -> Result<()> {
    let _turn = centre.ingest.side_work.lock().await;
    let mut db = change::begin_alone(centre).await?;
    if let Some(mut job) =
        backfills::get(&mut db, id).await?.filter(|job| job.is_open() && job.reached == stretch.span.to)
    {
        job.cover(stretch, centre.now());
        let station = centre.directory().get(job.station);
        if let Some(station) = station {
            let tenure = tenures::of(&mut db, &station, centre.now()).await?;
            job.leave_out(times.iter().filter(|time| tenure.leaves_out(&station, **time)).count());
        }
        backfills::update(&mut db, &job).await?;
        if stretch.unanswered == 0 {
            memories::note_fetched(&mut db, job.station, Span::new(job.reached, stretch.span.to.min(centre.now())))
                .await?;
        }
    }
    db.commit().await?;
    centre.announce();
    Ok(())
}

/// The earliest time that a job is to fetch.
pub async fn start_of(centre: &Centre, id: JobId) -> Result<Timestamp> {
    Ok(super::get(centre.unlimited_view(), id).await?.span.from)
}
