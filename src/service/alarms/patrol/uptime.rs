//! Keeping track of when the centre runs, and saying so when it has not.

use std::sync::LazyLock;
use std::time::Instant;

use crate::domain::alarm::AlarmKind;
use crate::domain::alarm::deafness::Deafness;
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::watch::Watch;
use crate::domain::time::{LATEST, MINUTE, TimeDelta, Timestamp};
use crate::service::alarms::desk::Desk;
use crate::service::{Centre, Result, change};
use crate::store::uptime::{self, Uptime};
use crate::store::{Connection, alarm_silences};

/// How often the centre writes down that it is running.
const ALIVE_PERIOD: TimeDelta = TimeDelta::seconds(30);
/// A shorter stop is an ordinary restart.
const DOWN_AFTER: TimeDelta = TimeDelta::minutes(3);
/// A smaller step back of the clock only makes a due time that much late.
const LEAST_STEP_BACK: TimeDelta = TimeDelta::seconds(1);

#[derive(Default)]
pub struct Timekeeper {
    pub started: Timestamp,
    pub deafness: Deafness,
    last_noted: Timestamp,
    /// When it last wrote down that it is running.
    alive: Option<Timestamp>,
    /// When the process began to stand still, until that has been told.
    stopped: Option<Timestamp>,
}

/// By a clock that nobody can set.
fn steady_time() -> TimeDelta {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    TimeDelta::from_duration(START.elapsed())
}

impl Timekeeper {
    pub fn starting_at(now: Timestamp) -> Self {
        Self { started: now, ..Self::default() }
    }

    /// Takes the time of a look, and says whether the clock has been set back.
    pub fn note(&mut self, centre: &Centre, now: Timestamp) -> bool {
        // A clock that is set by hand jumps on purpose, to let time pass.
        if centre.clock.is_system()
            && let Some(length) = self.deafness.note_round(now, steady_time())
            && length >= DOWN_AFTER
        {
            self.stopped.get_or_insert(now - length);
        }
        let before = std::mem::replace(&mut self.last_noted, now);
        before - now >= LEAST_STEP_BACK
    }

    pub async fn write_if_due(&mut self, centre: &Centre) -> Result<()> {
        let is_recent = self.alive.is_some_and(|alive| (centre.now() - alive).abs() < ALIVE_PERIOD);
        if is_recent && self.stopped.is_none() {
            return Ok(());
        }
        let mut db = change::begin(centre).await?;
        if let Some(since) = self.stopped {
            tell_of_stop(centre, &mut db, since).await?;
        }
        let now = centre.now();
        write_alive(&mut db, now).await?;
        alarm_silences::delete_ended(&mut db, now).await?;
        db.commit().await?;
        self.alive = Some(now);
        if self.stopped.take().is_some() {
            centre.announce();
        }
        Ok(())
    }
}

/// For a server that takes the lead. Says so if the centre has been down.
pub async fn resume(centre: &Centre) -> Result<()> {
    let mut db = change::begin(centre).await?;
    uptime::lock(&mut db).await?;
    let now = centre.now();
    let mut times = uptime::get(&mut db).await?;
    let has_stations = centre.directory().count() > 0;
    if let Some(alive) = times.alive
        && has_stations
        && now - alive >= DOWN_AFTER
    {
        tell_of_stop(centre, &mut db, alive).await?;
        times.resumed = Some(now);
    }
    uptime::set(&mut db, Uptime { alive: Some(now), ..times }).await?;
    Ok(db.commit().await?)
}

/// For a server that stops leading.
pub async fn sign_off(centre: &Centre) -> Result<()> {
    let mut db = centre.db.write().await?;
    write_alive(&mut db, centre.now()).await?;
    Ok(db.commit().await?)
}

async fn write_alive(db: &mut Connection, now: Timestamp) -> Result<()> {
    uptime::lock(db).await?;
    let times = uptime::get(db).await?;
    Ok(uptime::set(db, Uptime { alive: Some(now), ..times }).await?)
}

/// Raises and clears an alarm for the time from `since` until now.
async fn tell_of_stop(centre: &Centre, db: &mut Connection, since: Timestamp) -> Result<()> {
    let mut desk = Desk::open_with_centre(centre, db, &[]).await?;
    let office = centre.office();
    let watch = Watch::usual(AlarmKind::CentreDown, 0, None, &office);
    let minutes = Some(((desk.now - since) / MINUTE) as f64);
    desk.work(&watch, |track| track.observe(&watch, since, Finding::verdict(true, minutes), LATEST));
    desk.observe(&watch, Finding::verdict(false, minutes));
    desk.save(db).await?;
    Ok(())
}
