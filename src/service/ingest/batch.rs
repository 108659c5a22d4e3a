//! One transaction of ingest.

use std::sync::Arc;

use super::appender::{Appender, Reports};
use super::filing::{Filing, Sender};
use super::{News, through_history};
use crate::domain::device::dial_in::Transport;
use crate::domain::ingest::intake::Intake;
use crate::domain::office::Office;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp};
use crate::service::backfill::gaps;
use crate::service::replacement::noticed;
use crate::service::{Centre, change};
use crate::store::contacts::{self, unsaved};
use crate::store::servers::BatchMark;
use crate::store::{Connection, Result, backfills, connections, new_devices};

pub const MAX_NEW_DEVICES: u32 = 500;
pub const MAX_EARLY_READINGS: u32 = 1_000;

#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub news: &'a [News],
    /// The stations whose unsaved contacts go with it.
    pub contacts_to_save: &'a [StationId],
    /// The database has refused it once. No state in memory is used, in case one of them was the cause.
    pub was_refused: bool,
}

/// Takes in news that needs no commit, and says whether all of it was such: heartbeats on links that are on record.
/// With several servers, only a transaction can show that a link still has its station.
pub fn take_heartbeats(centre: &Centre, news: &[News]) -> bool {
    let is_bare =
        |news: &News| matches!(news, News::Heard(heard) if heard.readings.is_empty() && heard.record.is_none());
    if centre.db.is_shared() || !news.iter().all(is_bare) {
        return news.is_empty();
    }
    let filing = Filing::of(&centre.directory(), news);
    let is_plain = filing.clashes.is_empty() && filing.strangers.is_empty();
    if !is_plain || !filing.heard.values().all(|heard| is_on_record(centre, heard)) {
        return false;
    }
    keep_heard(centre, &filing);
    true
}

fn is_on_record(centre: &Centre, heard: &contacts::Heard) -> bool {
    heard.linked && centre.db.unsaved_contacts().knows_link(heard.station, heard.link)
}

fn keep_heard(centre: &Centre, filing: &Filing) {
    for heard in filing.heard.values().filter(|heard| heard.linked) {
        // Other servers show the time, and a UDP binding is picked up by it after a crash.
        let must_save = centre.db.is_shared() || heard.caller.transport == Transport::Udp;
        centre.db.unsaved_contacts().see(heard.station, heard.link, heard.time, must_save);
    }
}

/// Gives the count of samples. A batch that has been committed under this mark is not stored again.
pub async fn commit(centre: &Centre, batch: Batch<'_>, mark: BatchMark) -> Result<usize> {
    // This needs no transaction, so it is done while others have the database.
    let mut prepared = Prepared::of(centre, batch.news);
    let mut db = change::begin(centre).await?;
    if prepared.revision != centre.directory().revision {
        prepared = Prepared::of(centre, batch.news);
    }
    let Prepared { mut filing, intakes, .. } = prepared;
    let now = centre.now();
    let samples = intakes.iter().map(Intake::count).sum();
    if mark.is_repeat(&mut db, now).await? {
        // This commit waits for any synchronous standby, which the first may not have reached.
        return db.commit().await.map(|()| samples);
    }

    let stations: Vec<_> = filing.senders.values().map(|sender| sender.station.clone()).collect();
    // On Postgres, a contact that was written without its station's lock could deadlock with that station's writer.
    let mut contacted = Vec::new();
    if centre.db.is_shared() {
        contacted.extend(filing.heard.keys().filter(|station| !filing.senders.contains_key(station)));
        contacted.extend(filing.clashes.keys().chain(batch.contacts_to_save));
    }
    let mut appender = Appender::open(centre, &mut db, &stations, &contacted).await?;
    let replaced = noticed::greet(centre, &mut db, &filing.greetings).await?;
    filing.clashes.retain(|station, _| !replaced.contains(station));
    let mut others: Vec<_> = filing.senders.values().collect();
    if !batch.was_refused {
        others = append(&mut appender, &mut db, &stations, others.into_iter().zip(intakes).collect(), now).await?;
    }
    through_history::store(centre, &mut db, &others).await?;
    appender.write(&mut db).await?;
    gaps::look_before(&mut db, &scheduled(&filing, now), now).await?;
    unsaved::save(&mut db, batch.contacts_to_save).await?;
    write_links(centre, &mut db, &filing).await?;
    write_strangers(&mut db, &filing).await?;
    db.commit().await?;

    centre.db.unsaved_contacts().mark_saved(batch.contacts_to_save);
    appender.keep();
    keep_heard(centre, &filing);
    Ok(samples)
}

/// A batch as one revision of the configuration files and scales it.
struct Prepared<'a> {
    revision: i64,
    filing: Filing<'a>,
    /// One for each of the filing's senders.
    intakes: Vec<Intake>,
}

impl<'a> Prepared<'a> {
    fn of(centre: &Centre, news: &'a [News]) -> Self {
        let directory = centre.directory();
        let filing = Filing::of(&directory, news);
        let intakes = filing.senders.values().map(|sender| intake_of(sender, &directory.office)).collect();
        Self { revision: directory.revision, filing, intakes }
    }
}

fn intake_of(sender: &Sender, office: &Office) -> Intake {
    let mut intake = Intake::default();
    for report in &sender.reports {
        intake.add_report(&sender.station, office, &report.readings);
    }
    intake
}

/// Offers each intake to its station's state. Gives the senders that need their stored history.
async fn append<'a, 'b>(
    appender: &mut Appender<'a>,
    db: &mut Connection,
    stations: &[Arc<Station>],
    offers: Vec<(&'b Sender<'a>, Intake)>,
    now: Timestamp,
) -> Result<Vec<&'b Sender<'a>>> {
    let horizon = now + FUTURE_TOLERANCE;
    let replying = offers.iter().filter(|(sender, _)| sender.may_be_replying(horizon));
    let replying: Vec<_> = replying.map(|(sender, _)| sender.station.id).collect();
    let backfilling = backfills::busy_stations(db, &replying).await?;
    appender.load(db, stations).await?;
    let mut others = Vec::new();
    for (sender, intake) in offers {
        let station = sender.station.id;
        let reports = reports_of(sender, horizon);
        let is_accepted =
            reports.is_some() && !backfilling.contains(&station) && appender.offer(station, intake, reports);
        if !is_accepted {
            others.push(sender);
        }
    }
    Ok(others)
}

fn reports_of<'a>(sender: &Sender<'a>, horizon: Timestamp) -> Option<Reports<'a>> {
    let last = sender.last_reading(horizon)?;
    // A dated report may hold readings from before the last report, such as the count that its rain starts from.
    let first = if sender.dates_reports { last } else { sender.reports.first()?.readings.first()? };
    Some(Reports { first: first.time.min(last.time), last })
}

/// The date of each report that was sent on its station's schedule.
fn scheduled<'a>(filing: &'a Filing, now: Timestamp) -> Vec<(&'a Station, Timestamp)> {
    let mut dates = Vec::new();
    for sender in filing.senders.values().filter(|sender| sender.dates_reports) {
        let reports = sender.reports.iter().filter(|report| report.is_scheduled);
        let newest = reports.filter_map(|report| report.newest_dated(now + FUTURE_TOLERANCE));
        dates.extend(newest.map(|reading| (&*sender.station, reading.time)));
    }
    dates
}

async fn write_links(centre: &Centre, db: &mut Connection, filing: &Filing<'_>) -> Result<()> {
    unsaved::check_links(db, &filing.heard.keys().copied().collect::<Vec<_>>()).await?;
    let changed: Vec<_> = filing.heard.values().filter(|heard| !is_on_record(centre, heard)).copied().collect();
    contacts::heard(db, &changed).await?;
    let records: Vec<_> = filing.links.iter().map(|(link, record)| (*link, record.clone())).collect();
    connections::save(db, &records).await?;
    for (station, time) in &filing.clashes {
        contacts::clashed(db, *station, *time).await?;
    }
    Ok(())
}

async fn write_strangers(db: &mut Connection, filing: &Filing<'_>) -> Result<()> {
    if filing.strangers.is_empty() {
        return Ok(());
    }
    for (identity, (sighting, readings)) in &filing.strangers {
        let device = new_devices::seen(db, identity, sighting).await?;
        new_devices::hold_readings(db, device, readings, MAX_EARLY_READINGS).await?;
    }
    new_devices::trim(db, MAX_NEW_DEVICES).await
}
