//! Backfill jobs, as people ask for them and follow them.

pub mod calendar;
pub mod gaps;
pub mod pages;

use serde_json::json;

use super::change::Change;
use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::backfill::{Job, JobId, JobState};
use crate::domain::command::Failure;
use crate::domain::refusal::Refusal;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{Span, Timestamp, rfc3339};
use crate::service::view::{Page, View};
use crate::store::{self, Connection, backfills, memories};

const MAX_OPEN: usize = 50;
const MAX_STATIONS: usize = 10_000;

/// Makes a job for each station, or for none if any cannot have one. Asking again for a job that is open gives that one.
pub async fn request(centre: &Centre, actor: &Actor, codes: &[String], span: Span) -> Result<Vec<Job>> {
    if codes.is_empty() {
        return Err(Refusal::new("err-required").at("stations").into());
    }
    if codes.len() > MAX_STATIONS {
        return Err(Refusal::new("err-too-many").with("max", MAX_STATIONS).at("stations").into());
    }
    if span.is_empty() {
        return Err(Refusal::new("err-range-order").at("to").into());
    }
    let mut change = Change::exclusive(centre, actor).await?;
    let (past, mut jobs) = (Span::new(span.from, span.to.min(change.now.next())), Vec::new());
    if past.is_empty() {
        return Err(Refusal::new("err-not-past").at("from").into());
    }
    for code in codes {
        let station = centre.view(actor).station(code)?;
        if !station.spec.device.as_ref().is_some_and(|device| device.stores_records()) {
            return Err(Error::conflict(Refusal::new("err-no-records").with("station", station.title())));
        }
        let open = backfills::open(&mut change.db, station.id).await?;
        let is_same = |job: &&Job| job.span.from == span.from && job.span.to == span.to.min(job.created.next());
        match open.iter().find(is_same) {
            Some(job) => jobs.push(job.clone()),
            None if open.len() >= MAX_OPEN => {
                return Err(Error::conflict(
                    Refusal::new("err-jobs-waiting").with("station", station.title()).with("max", MAX_OPEN),
                ));
            }
            None => jobs.push(
                backfills::insert(&mut change.db, Job::new(station.id, Some(actor.name.clone()), past, change.now))
                    .await?,
            ),
        }
    }
    change
        .commit("backfill.request", &codes.join(", "), json!({"from": rfc3339(past.from), "to": rfc3339(past.to)}))
        .await?;
    jobs.iter().for_each(|job| centre.wake(job.station));
    Ok(jobs)
}

fn missing(id: JobId) -> Error {
    Error::not_found("err-no-backfill", id)
}

pub async fn get(view: View<'_>, id: JobId) -> Result<Job> {
    find(view, &mut view.db.read().await?, id).await
}

async fn find(view: View<'_>, db: &mut Connection, id: JobId) -> Result<Job> {
    backfills::get(db, id).await?.filter(|job| view.sees_owner(Some(job.station))).ok_or_else(|| missing(id))
}

/// Newest first.
pub async fn recent(view: View<'_>, station: Option<StationId>, before: JobId, limit: u32) -> Result<Vec<Job>> {
    let mut db = view.db.read().await?;
    let mut page = Page::new(limit as usize);
    let mut before = before;
    let is_seen = |job: &Job| view.sees_owner(Some(job.station));
    while let Some(last) = page.add(backfills::recent(&mut db, station, before, limit).await?, is_seen) {
        before = last.id;
    }
    Ok(page.items)
}

/// The open jobs, then the newest of the others: up to `limit` of each.
pub async fn current(view: View<'_>, limit: u32) -> Result<Vec<Job>> {
    let mut jobs = backfills::all_open(&mut view.db.read().await?, limit).await?;
    jobs.retain(|job| view.sees_owner(Some(job.station)));
    jobs.extend(recent(view, None, JobId(i64::MAX), limit).await?.into_iter().filter(|job| !job.is_open()));
    Ok(jobs)
}

/// What it has fetched so far stays.
pub async fn cancel(centre: &Centre, actor: &Actor, id: JobId) -> Result<Job> {
    let mut change = Change::exclusive(centre, actor).await?;
    let mut job = find(centre.view(actor), &mut change.db, id).await?;
    if !job.is_open() {
        return Err(Error::conflict(Refusal::new("err-job-over")));
    }
    job.close(JobState::Cancelled, None, change.now);
    backfills::update(&mut change.db, &job).await?;
    change.commit("backfill.cancel", &centre.code_of(job.station), json!({"id": id})).await?;
    Ok(job)
}

/// What was known of the old unit's memory, or asked of it, does not hold for the new one.
pub(super) async fn drop_for_new_device(db: &mut Connection, station: StationId, now: Timestamp) -> store::Result<()> {
    for mut job in backfills::open(db, station).await? {
        job.close(JobState::Cancelled, Some(Failure::DeviceReplaced), now);
        backfills::update(db, &job).await?;
    }
    memories::forget(db, station).await
}

/// Has the centre fetch the records from `from` on, which have just turned out to be the station's.
pub(super) async fn fetch_since(db: &mut Connection, station: &Station, from: Timestamp, now: Timestamp) -> Result<()> {
    let stores_records = station.spec.device.as_ref().is_some_and(|device| device.stores_records());
    if stores_records && from < now && backfills::open(db, station.id).await?.len() < MAX_OPEN {
        backfills::insert(db, Job::new(station.id, None, Span::new(from, now), now)).await?;
    }
    Ok(())
}
