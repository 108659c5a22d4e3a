//! The links' side of backfill: which page of records to ask for, and filing what comes.

use std::sync::Arc;

use chrono_tz::Tz;

use crate::domain::backfill::{Job, JobId, JobState, Page, SHORTEST_INTERVAL, Slot};
use crate::domain::command::Failure;
use crate::domain::drift::{self, ClockCheck};
use crate::domain::rain::CLOCK_SKEW;
use crate::domain::reading::Reading;
use crate::domain::sample::Origin;
use crate::domain::station::Station;
use crate::domain::time::{DAY, EARLIEST, Span, TimeDelta, Timestamp};
use crate::service::ingest::recorder::Recorder;
use crate::service::replacement::{noticed, tenures};
use crate::service::{Centre, Result, change, cluster};
use crate::store::memories::{self, Memory};
use crate::store::{Connection, backfills, clock_checks, samples};

/// How far back a device is read when it first calls, for a station with no earlier data.
const FIRST_REACH: TimeDelta = DAY;
/// A routine read asks for this many more than it expects, so that it overlaps the one before.
const OVERLAP: i64 = 3;

/// A page to ask for.
#[derive(Clone, Copy, Debug)]
pub struct Want {
    pub before: Timestamp,
    pub zone: Tz,
    pub count: i64,
    /// `None` for the routine read of the newest records.
    pub job: Option<JobId>,
}

/// The zone in which to read a station's records. With none chosen, UTC will do only if its clock is seen to show it.
fn zone_of(centre: &Centre, station: &Station, checks: &[ClockCheck]) -> Option<Tz> {
    station.chosen_zone(&centre.office()).or(checks.last().filter(|check| check.is_within(CLOCK_SKEW)).map(|_| Tz::UTC))
}

/// `routine` says that the newest records are due.
pub async fn next(centre: &Centre, station: &Station, routine: bool) -> Result<Option<Want>> {
    let mut db = centre.db.read().await?;
    let jobs = backfills::open(&mut db, station.id).await?;
    if !routine && (jobs.is_empty() || cluster::elsewhere(centre, &mut db, station.id).await? == Some(true)) {
        return Ok(None);
    }
    let (memory, checks) = (memories::get(&mut db, station.id).await?, clock_checks::of(&mut db, station.id).await?);
    drop(db);
    let device = station.spec.device.as_ref().filter(|device| device.stores_records());
    let Some((device, zone)) = device.zip(zone_of(centre, station, &checks)) else {
        for job in jobs {
            fail(centre, job.id, if device.is_some() { Failure::NoZone } else { Failure::NoRecords }).await?;
        }
        return Ok(None);
    };
    if let Some(job) = jobs.first().filter(|_| !routine) {
        return Ok(Some(Want { before: job.reached, zone, count: i64::MAX, job: Some(job.id) }));
    }
    let before = centre.now() + CLOCK_SKEW;
    let step = |memory: Memory| device.storage_interval().or(memory.interval).unwrap_or(SHORTEST_INTERVAL);
    let count =
        memory.map_or(i64::MAX, |memory| (before - memory.synced).max(TimeDelta::ZERO) / step(memory) + OVERLAP);
    Ok(Some(Want { before, zone, count, job: None }))
}

pub async fn fail(centre: &Centre, id: JobId, failure: Failure) -> Result<()> {
    let _turn = centre.ingest.side_work.lock().await;
    let mut db = change::begin_alone(centre).await?;
    if let Some(mut job) = backfills::get(&mut db, id).await? {
        job.close(JobState::Failed, Some(failure), centre.now());
        backfills::update(&mut db, &job).await?;
    }
    db.commit().await?;
    centre.announce();
    Ok(())
}

/// Gives up on a job whose device does not answer, if somebody is waiting for it. The centre's own jobs wait on.
pub async fn give_up(centre: &Centre, id: JobId, failure: Failure) -> Result<()> {
    if super::get(centre.unlimited_view(), id).await?.requested_by.is_some() {
        fail(centre, id, failure).await
    } else {
        Ok(())
    }
}

/// Commits a page's samples together with the progress that they make. `asked` is the station as it was when asked.
pub async fn file(centre: &Centre, asked: &Station, want: Want, slots: Vec<Slot>) -> Result<()> {
    let _turn = centre.ingest.side_work.lock().await;
    let mut db = change::begin_alone(centre).await?;
    let same_box = |station: &Arc<Station>| {
        station.spec.device.iter().zip(&asked.spec.device).any(|(now, then)| now.is_same_box(then))
    };
    let Some(station) = centre.directory().get(asked.id).filter(same_box) else { return Ok(()) };
    noticed::check_settled(centre, &mut db, station.id).await?;
    let now = centre.now();
    let page = Page::date(slots, want.zone, want.before, now);

    let (doubts, mut recorder) =
        (drift::doubts(&clock_checks::of(&mut db, station.id).await?, now), Recorder::new(centre));
    for (time, values) in page.slots.iter().flatten() {
        let reading = Reading::new(*time, Origin::Stored, values.clone());
        if doubts.iter().any(|span| span.contains(*time)) {
            recorder.add_doubtful(&station, &reading);
        } else {
            recorder.add_reading(&station, &reading);
        }
    }
    match want.job {
        Some(id) => {
            if let Some(mut job) =
                backfills::get(&mut db, id).await?.filter(|job| job.is_open() && job.reached == want.before)
            {
                job.advance(&page, now);
                let done = Span::new(job.reached, want.before);
                account(&mut db, &station, &page, &mut recorder, &mut job, done).await?;
                backfills::update(&mut db, &job).await?;
                memories::note_fetched(&mut db, station.id, done).await?;
            }
        }
        None => follow_on(&mut db, &station, &page, &mut recorder, want).await?,
    }
    recorder.note_fetched(&mut db, &station, Span::ALL).await?;
    recorder.write(&mut db).await?;
    db.commit().await?;
    centre.announce();
    Ok(())
}

/// Counts what becomes of the page's records within `done`. They must not have been written yet.
async fn account(
    db: &mut Connection,
    station: &Station,
    page: &Page,
    recorder: &mut Recorder<'_>,
    job: &mut Job,
    done: Span,
) -> Result<()> {
    job.count_stored(recorder.count_new(db, station, done).await?);
    let tenure = tenures::of(db, station, recorder.now()).await?;
    job.leave_out(page.times().filter(|time| done.contains(*time) && tenure.leaves_out(station, *time)).count());
    Ok(())
}

/// Takes in a routine read. If it does not reach back to the last one, a job fetches what lies between.
async fn follow_on(
    db: &mut Connection,
    station: &Station,
    page: &Page,
    recorder: &mut Recorder<'_>,
    want: Want,
) -> Result<()> {
    let now = recorder.now();
    let memory = match memories::get(db, station.id).await? {
        Some(memory) => memory,
        None => Memory { synced: first_reach(db, station, now).await?, interval: None },
    };
    let mut job = Job::new(station.id, None, Span::new(memory.synced.min(now), want.before), now);
    job.advance(page, now);
    memories::note_fetched(db, station.id, Span::new(job.reached, now)).await?;
    if job.is_open() {
        let done = Span::new(job.reached, want.before);
        account(db, station, page, recorder, &mut job, done).await?;
        backfills::insert(db, Job { span: Span::new(job.span.from, now.max(job.reached)), ..job }).await?;
    }
    // By the records' own time, so that none is missed from a device whose clock is slow.
    let synced = page.times().max().map_or(memory.synced, |newest| newest.max(memory.synced.min(now)));
    // Two reads may overlap by too few records to tell the interval.
    let interval = page.interval().or(memory.interval);
    Ok(memories::set(db, &[(station.id, Memory { synced, interval })].into()).await?)
}

/// Back to the end of the station's earlier data, but never into the time of the device before.
async fn first_reach(db: &mut Connection, station: &Station, now: Timestamp) -> Result<Timestamp> {
    let Some(channel) = station.channels.iter().find(|channel| channel.spec.source.is_some()) else { return Ok(now) };
    let earlier = samples::last(db, channel.id, Span::new(EARLIEST, now - FIRST_REACH), |_| true)
        .await?
        .map(|sample| sample.time);
    let floor = tenures::of(db, station, now).await?.floor;
    Ok(channel.rewired.max(earlier).max(floor).unwrap_or(now - FIRST_REACH))
}
