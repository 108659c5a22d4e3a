//! Staff-gauge readings: a check on the sensor, and the level itself when there is no other.

pub(super) mod stand_ins;

use serde_json::json;

use super::change::Change;
use super::history::Series;
use super::ingest::recorder::Recorder;
use super::ingest::review;
use super::{Centre, Error, Result, rework};
use crate::domain::account::Actor;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::correction::staff::{StaffReading, check_range};
use crate::domain::number::MAX_MAGNITUDE;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::{FUTURE_TOLERANCE, MILLISECOND, Span, Timestamp, rfc3339};
use crate::store::{Connection, alarms, reworks, sample_days, samples, staff_readings};

const MAX_NOTE: usize = 200;

/// Newest first.
pub async fn list(centre: &Centre, series: &Series, span: Span, limit: u32) -> Result<Vec<StaffReading>> {
    Ok(staff_readings::within(&mut centre.db.read().await?, series.channel.id, span, limit).await?)
}

pub struct Entry {
    /// By default now.
    pub time: Option<Timestamp>,
    pub value: f64,
    pub note: Option<String>,
    /// Its reader says that it is right though it is outside the valid range, as when a flood has drowned the sensor.
    pub beyond_range: bool,
}

impl Entry {
    fn check(&mut self, channel: &Channel, time: Timestamp, now: Timestamp) -> std::result::Result<(), Refusals> {
        let mut found = Refusals::default();
        found.between("value", Some(self.value), -MAX_MAGNITUDE, MAX_MAGNITUDE);
        if found.0.is_empty() && !self.beyond_range {
            found.take("value", check_range(channel, time, self.value));
        }
        found.require(time <= now + FUTURE_TOLERANCE, "time", "err-future");
        found.optional_line("note", &mut self.note, MAX_NOTE);
        found.finish()
    }
}

pub async fn add(centre: &Centre, actor: &Actor, code: &str, key: &str, mut entry: Entry) -> Result<StaffReading> {
    let mut change = Change::exclusive(centre, actor).await?;
    let series = Series::find(centre.view(actor), code, key)?;
    let Series { station, channel, .. } = &series;
    if channel.spec.quantity != Quantity::Stage || channel.spec.derived_from.is_some() {
        return Err(Error::conflict(Refusal::new("err-not-stage").quoting(key)));
    }
    let mut time = entry.time.unwrap_or(change.now);
    entry.check(channel, time, change.now)?;
    let Entry { value, note, beyond_range, .. } = entry;
    let db = &mut change.db;
    // One that was read at the very time of a sensor's fault was stored a millisecond later.
    if let Some(same) = staff_readings::within(db, channel.id, Span::new(time, time + 2 * MILLISECOND), 1).await?.pop()
    {
        let differs =
            Refusal::new("err-sample-differs").with("time", rfc3339(time)).with("value", same.value).at("value");
        return if same.value == value { Ok(same) } else { Err(Error::conflict(differs)) };
    }
    let sensor = stand_ins::sensed(db, station, channel, time).await?.value();
    // The sensor's fault keeps its own place.
    if sensor.is_none() && !samples::at(db, channel.id, &[time]).await?.is_empty() {
        time = time.next();
    }
    // It is stored before its sample, which would otherwise be taken for the sensor's.
    let reading = StaffReading { time, value, sensor, note, read_by: actor.name.clone() };
    staff_readings::insert(db, channel.id, &reading).await?;
    if sensor.is_none() {
        let sample = stand_ins::sample_of(db, channel, &reading).await?;
        let mut recorder = Recorder::new(centre);
        recorder.add_sample(station, channel.id, sample);
        recorder.write(db).await?;
    }
    let mut detail = json!({"time": rfc3339(time), "value": value, "sensor": sensor});
    if beyond_range {
        detail["beyond_range"] = json!(true);
    }
    change.commit("staff.add", &series.name(), detail).await?;
    Ok(reading)
}

/// Deletes a reading, and the sample that it became. The audit log keeps what it said.
pub async fn delete(centre: &Centre, actor: &Actor, code: &str, key: &str, time: Timestamp) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let series = Series::find(centre.view(actor), code, key)?;
    let id = series.channel.id;
    let found = staff_readings::at(&mut change.db, id, time).await?;
    let reading = found.ok_or_else(|| Error::not_found("err-no-staff-reading", rfc3339(time)))?;
    change.check_seen(&reading.version())?;
    let db = &mut change.db;
    if stand_ins::is_in_record(db, id, &reading).await? {
        take_out_of_record(centre, db, &series, time).await?;
    } else if reading.sensor.is_none() && !sample_days::pruned(db, id, Span::new(time, time.next())).await?.is_empty() {
        return Err(Error::conflict(Refusal::new("err-staff-pruned")));
    }
    staff_readings::delete(db, id, time).await?;
    let StaffReading { value, sensor, note, read_by, .. } = reading;
    let detail = json!({"time": rfc3339(time), "value": value, "sensor": sensor, "note": note, "read_by": read_by});
    change.commit("staff.delete", &series.name(), detail).await?;
    rework::hasten(centre, series.station.id).await;
    Ok(())
}

async fn take_out_of_record(centre: &Centre, db: &mut Connection, series: &Series, time: Timestamp) -> Result<()> {
    let Series { station, channel, .. } = series;
    review::remove_with_derived(db, station, channel, &[time]).await?;
    let family: Vec<_> = station.derived_from(channel).chain([channel]).collect();
    for each in family {
        alarms::forget_found(db, station.id, &each.spec.key, &[time]).await?;
    }
    // Its neighbours were judged against it.
    if channel.spec.tests.is_some() {
        reworks::insert(db, channel.id, Span::new(time, time.next()).widened(MAX_BRIDGE)).await?;
    }
    rework::settle(centre, db, station, channel).await
}
