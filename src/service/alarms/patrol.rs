//! The alarms that no sample brings: delays that run out, silent stations, and the centre's own troubles.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::desk::Desk;
use super::{assess, own_troubles, rules, silent_stations};
use crate::domain::alarm::AlarmKind;
use crate::domain::alarm::deafness::Deafness;
use crate::domain::alarm::life::Delay;
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::watch::{self, Watch};
use crate::domain::office::Office;
use crate::domain::time::{FUTURE_TOLERANCE, LATEST, MINUTE, TimeDelta, Timestamp};
use crate::service::notices::outbox::Outbox;
use crate::service::{Centre, Result, change, lock, repeat};
use crate::store::uptime::{self, Uptime};
use crate::store::{Connection, alarm_silences, commands};

const PAUSE: Duration = Duration::from_secs(1);
/// How often the centre writes down that it is running.
const ALIVE_PERIOD: TimeDelta = TimeDelta::seconds(30);
/// A shorter stop is an ordinary restart.
const DOWN_AFTER: TimeDelta = TimeDelta::minutes(3);
const OFF_LATE_AFTER: TimeDelta = TimeDelta::seconds(15);

/// For a server that takes the lead. Says so if the centre has been down.
pub async fn resume(centre: &Centre) -> Result<()> {
    let mut db = change::begin(centre).await?;
    let (mut desk, office) = (Desk::open_all(centre, &mut db).await?, centre.office());
    let (now, mut times) = (desk.now, uptime::get(&mut db).await?);
    let has_stations = centre.directory().count() > 0;
    if let Some(alive) = times.alive.filter(|alive| has_stations && now - *alive >= DOWN_AFTER) {
        tell_of_stop(&mut desk, &office, alive);
        times.resumed = Some(now);
    }
    uptime::set(&mut db, Uptime { alive: Some(now), ..times }).await?;
    desk.save(&mut db).await?;
    Ok(db.commit().await?)
}

/// Raises and clears an alarm for the time from `since` until now.
fn tell_of_stop(desk: &mut Desk, office: &Office, since: Timestamp) {
    let watch = Watch::usual(AlarmKind::CentreDown, 0, None, office);
    let minutes = Some(((desk.now - since) / MINUTE) as f64);
    desk.work(&watch, |track| track.observe(&watch, since, Finding::verdict(true, minutes), LATEST));
    desk.observe(&watch, Finding::verdict(false, minutes));
}

/// By a clock that nobody can set.
fn steady_time() -> TimeDelta {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    TimeDelta::from_duration(START.elapsed())
}

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    let started = centre.now();
    *lock(&centre.links.deafness) = Deafness::default();
    let look = || async {
        let outcome = round(&centre, started).await;
        centre.ingest.counters.watched(outcome.is_err(), centre.now());
        outcome
    };
    repeat("watching for alarms", PAUSE, stop, look).await;
    // Another server may lead now.
    centre.ingest.counters.watched(false, centre.now());
    let sign_off = async {
        let mut db = centre.db.write().await?;
        let times = uptime::get(&mut db).await?;
        uptime::set(&mut db, Uptime { alive: Some(centre.now()), ..times }).await?;
        db.commit().await
    };
    // If this fails, the stop is only dated up to half a minute early.
    _ = sign_off.await;
}

pub async fn round(centre: &Centre, started: Timestamp) -> Result<()> {
    rules::resume_due(centre).await?;
    let database_bytes = own_troubles::database_bytes(centre).await?;
    let mut db = change::begin(centre).await?;
    let mut desk = Desk::open_all(centre, &mut db).await?;
    let office = centre.office();
    let now = desk.now;
    let times = uptime::get(&mut db).await?;
    // A clock that is set by hand jumps on purpose, to let time pass.
    if centre.clock.is_system() {
        let stopped = lock(&centre.links.deafness).note_round(now, steady_time());
        if let Some(length) = stopped.filter(|length| *length >= DOWN_AFTER) {
            tell_of_stop(&mut desk, &office, now - length);
        }
    }
    if times.alive.is_none_or(|alive| (now - alive).abs() >= ALIVE_PERIOD) {
        uptime::set(&mut db, Uptime { alive: Some(now), ..times }).await?;
        alarm_silences::delete_ended(&mut db, now).await?;
    }
    end_delays(centre, &mut desk, &office);
    // Reports that are still waiting for the database say that their stations are not silent.
    if !centre.ingest.counters.is_catching_up(centre.ingest.queue.max_capacity() - centre.ingest.queue.capacity()) {
        silent_stations::look(centre, &mut desk, &mut db, &office, (started, times.resumed)).await?;
    }
    undelivered_offs(centre, &mut desk, &mut db, &office).await?;
    own_troubles::look(centre, &mut desk, &mut db, &office, database_bytes).await?;
    let changed = desk.save(&mut db).await? | Outbox::new(centre).escalate(&mut db).await?;
    db.commit().await?;
    if changed {
        centre.announce();
    }
    Ok(())
}

fn end_delays(centre: &Centre, desk: &mut Desk, office: &Office) {
    let (directory, now) = (centre.directory(), desk.now);
    let shared = directory.shared_rules();
    // One that is due far ahead may be from a clock that has since been set back.
    let needs_look = |delay: Delay| delay.due <= now || delay.due > now + FUTURE_TOLERANCE;
    for ((id, key), track) in desk.tracks.iter_mut().filter(|(_, track)| track.delay.is_some_and(needs_look)) {
        let station = id.and_then(|id| directory.get(id));
        let watches = station.iter().flat_map(|station| watch::of(station, &shared, office));
        let own = id.is_none().then(|| Watch::usual(key.kind, key.subject, None, office));
        for watch in watches.chain(own).filter(|watch| watch.key == *key) {
            track.limit_delay(&watch, now);
            track.tick(&watch, now);
        }
    }
}

async fn undelivered_offs(centre: &Centre, desk: &mut Desk<'_>, db: &mut Connection, office: &Office) -> Result<()> {
    let mut offs = commands::all_open(db).await?;
    offs.retain(|off| off.ends_pulse.is_some() && (off.failure.is_some() || desk.now - off.due >= OFF_LATE_AFTER));
    let late: Vec<_> = offs.iter().filter_map(|off| Some((Some(off.station), i64::from(off.spec.relay?)))).collect();
    for subject @ (station, relay) in [late.clone(), desk.alarmed(AlarmKind::RelayOff)].concat() {
        if let Some(station) = station.and_then(|id| centre.directory().get(id)) {
            let watch = Watch::on_relay(&station, relay as u32, office);
            desk.observe(&watch, Finding::verdict(late.contains(&subject) || !assess::is_off(db, &watch).await?, None));
        }
    }
    Ok(())
}
