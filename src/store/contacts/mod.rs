//! Each station's link, and when it was last heard.
//!
//! A row is written when a link comes or goes. While a state in memory holds the station, the time of its last reading
//! is found from the samples of one channel, its witness, and the rest is saved a little later.

pub mod unsaved;

use std::collections::HashMap;

use super::servers::{self, LINK_BITS, ServerId};
use super::sql::{Argument, Cells, Connection, Result, to_json};
use super::{holds, latest};
use crate::domain::Named;
use crate::domain::change::Change;
use crate::domain::channel::ChannelId;
use crate::domain::condition::Contact;
use crate::domain::device::dial_in::{Caller, Login, Transport};
use crate::domain::reading::{RawValues, Reading, parse_values};
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

#[derive(Clone, Copy)]
pub struct Heard<'a> {
    pub station: StationId,
    /// A later link has a greater number.
    pub link: i64,
    pub linked: bool,
    pub caller: &'a Caller,
    /// `None` if the link is up but this station's unit does not answer.
    pub time: Option<Timestamp>,
}

/// News from a link that has been replaced changes nothing. Of two servers' links, the one last heard has the station.
pub async fn heard(db: &mut Connection, news: &[Heard<'_>]) -> Result<()> {
    for heard in news {
        db.note(Change::Contact { station: heard.station });
        if let Some(unsaved) = db.shared.contacts.lock().get_mut(&heard.station) {
            unsaved.link = None;
            unsaved.last_seen = None;
        }
    }
    let columns = "link_id, linked, login, sim, address, transport";
    let tail = format!(
        "ON CONFLICT (station_id) DO UPDATE SET ({columns}) = (excluded.{}), \
         last_seen_ms = COALESCE(excluded.last_seen_ms, contacts.last_seen_ms) WHERE CASE \
         WHEN excluded.link_id >> {LINK_BITS} = contacts.link_id >> {LINK_BITS} OR excluded.link_id = 0 OR contacts.link_id = 0 \
         THEN excluded.link_id >= contacts.link_id \
         ELSE NOT contacts.linked OR excluded.linked AND COALESCE(excluded.last_seen_ms >= contacts.last_seen_ms, TRUE) END",
        columns.replace(", ", ", excluded.")
    );
    let rows = news.iter().map(|Heard { station, link, linked, caller, time }| {
        let Caller { login, sim, address, transport } = caller;
        args![*station, *link, *linked, login.to_text(), sim.as_deref(), address.to_string(), transport.name(), *time]
    });
    db.insert_all(&format!("INSERT INTO contacts (station_id, {columns}, last_seen_ms)"), &tail, rows.collect())
        .await
        .map(drop)
}

/// A station's last reading.
pub struct Reported<'a> {
    pub station: StationId,
    pub reading: &'a Reading,
    /// For a station that a state in memory holds: the channel whose samples show the times of later readings.
    pub witness: Option<ChannelId>,
}

pub async fn reported(db: &mut Connection, readings: &[Reported<'_>]) -> Result<()> {
    for reported in readings {
        forget_reading(db, reported.station);
    }
    write_reported(db, readings, "TRUE").await
}

fn forget_reading(db: &Connection, station: StationId) {
    if let Some(unsaved) = db.shared.contacts.lock().get_mut(&station) {
        unsaved.reading = None;
    }
}

/// For readings that carry their own times, which may be old. A last one that is dated after `horizon` gives way.
pub async fn reported_if_newer(db: &mut Connection, readings: &[Reported<'_>], horizon: Timestamp) -> Result<()> {
    let horizon = horizon.millis();
    let newer =
        format!("COALESCE(contacts.last_reading_ms NOT BETWEEN excluded.last_reading_ms + 1 AND {horizon}, TRUE)");
    write_reported(db, readings, &newer).await
}

async fn write_reported(db: &mut Connection, readings: &[Reported<'_>], condition: &str) -> Result<()> {
    let mut rows = Vec::with_capacity(readings.len());
    for &Reported { station, reading, witness } in readings {
        db.note(Change::Contact { station });
        rows.push(row![station, reading.time, to_json(&reading.values), witness]);
    }
    let head = "INSERT INTO contacts (station_id, last_reading_ms, raw_values, witness_channel_id)";
    let tail = format!(
        "ON CONFLICT (station_id) DO UPDATE SET (last_reading_ms, raw_values, witness_channel_id) = \
         (excluded.last_reading_ms, excluded.raw_values, excluded.witness_channel_id) WHERE {condition}"
    );
    db.insert_rows(head, &tail, rows.into_iter()).await.map(drop)
}

/// In SQL, the time of the last reading of a row of `contacts`.
fn last_reading(db: &Connection) -> String {
    format!(
        "COALESCE((SELECT {} FROM latest_samples AS latest WHERE channel_id = witness_channel_id), last_reading_ms)",
        latest::last_time_of_open_hour(db)
    )
}

/// Turns these stations' checkpoints into complete rows. Call it before their latest samples are completed.
pub(super) async fn complete(db: &mut Connection, stations: &[StationId]) -> Result<()> {
    let sql = format!(
        "UPDATE contacts SET last_reading_ms = {}, witness_channel_id = NULL WHERE witness_channel_id IS NOT NULL AND {}",
        last_reading(db),
        db.among("station_id", 1)
    );
    db.execute(&sql, args![to_json(&stations)]).await.map(drop)
}

pub async fn clashed(db: &mut Connection, station: StationId, time: Timestamp) -> Result<()> {
    db.note(Change::Contact { station });
    db.execute("UPDATE contacts SET clash_ms = $2 WHERE station_id = $1", args![station, time]).await.map(drop)
}

pub async fn end_clash(db: &mut Connection, station: StationId) -> Result<()> {
    db.note(Change::Contact { station });
    db.execute("UPDATE contacts SET clash_ms = NULL WHERE station_id = $1", args![station]).await.map(drop)
}

/// For a station whose device has been replaced.
pub async fn forget_device(db: &mut Connection, station: StationId) -> Result<()> {
    holds::release(db, &[station]).await?;
    db.shared.contacts.lock().remove(&station);
    db.note(Change::Contact { station });
    let sql = "UPDATE contacts SET link_id = 0, linked = FALSE, login = NULL, sim = NULL, address = NULL, transport = NULL, \
               raw_values = NULL, clash_ms = NULL WHERE station_id = $1";
    db.execute(sql, args![station]).await.map(drop)
}

/// No link outlives its server. Gives the stations that had one.
pub async fn unlink_all_but(db: &mut Connection, alive: &[ServerId]) -> Result<Vec<StationId>> {
    let orphan = servers::is_orphan(db);
    let linked = db
        .all(&format!("SELECT station_id FROM contacts WHERE linked AND {orphan}"), args![to_json(&alive)], |row| {
            row.get()
        })
        .await?;
    db.execute(
        &format!("UPDATE contacts SET linked = FALSE, link_id = 0 WHERE (linked OR link_id <> 0) AND {orphan}"),
        args![to_json(&alive)],
    )
    .await?;
    for &station in &linked {
        db.note(Change::Contact { station });
    }
    Ok(linked)
}

/// The server that last heard a station, and whether that link is up.
pub async fn server_of(db: &mut Connection, station: StationId) -> Result<Option<(ServerId, bool)>> {
    let sql = format!("SELECT link_id >> {LINK_BITS}, linked FROM contacts WHERE station_id = $1 AND link_id <> 0");
    db.first(&sql, args![station], |row| Ok((row.get()?, row.get()?))).await
}

pub async fn count_linked(db: &mut Connection) -> Result<i64> {
    db.value("SELECT COUNT(*) FROM contacts WHERE linked", args![]).await
}

fn read(row: &mut Cells, unsaved: &unsaved::Unsaved) -> Result<(StationId, Contact)> {
    let station = row.get()?;
    let link = row.get()?;
    let linked = row.get()?;
    let login = row.optional_parsed(Login::from_text)?;
    let sim = row.optional()?;
    let place = row.optional_parsed(|text| text.parse().ok())?.zip(row.optional_parsed(Transport::from_name)?);
    let caller = login.zip(place).map(|(login, (address, transport))| Caller { login, sim, address, transport });
    let mut last_seen = row.optional()?;
    if let Some(later) = unsaved.lock().get(&station)
        && later.link == Some(link)
    {
        last_seen = later.last_seen.or(last_seen);
    }
    let last_reading = row.optional()?;
    let clash = row.optional()?;
    Ok((station, Contact { linked, caller, last_seen: last_seen.max(last_reading), last_reading, clash }))
}

async fn select(db: &mut Connection, condition: &str, arguments: Vec<Argument>) -> Result<HashMap<StationId, Contact>> {
    let sql = format!(
        "SELECT station_id, link_id, linked, login, sim, address, transport, last_seen_ms, {}, clash_ms FROM contacts \
         WHERE {condition}",
        last_reading(db)
    );
    let shared = db.shared.clone();
    Ok(db.all(&sql, arguments, |row| read(row, &shared.contacts)).await?.into_iter().collect())
}

/// Of one station, or of all.
pub async fn of(db: &mut Connection, station: Option<StationId>) -> Result<HashMap<StationId, Contact>> {
    match station {
        Some(station) => of_some(db, &[station]).await,
        None => select(db, "TRUE", args![]).await,
    }
}

pub async fn of_some(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<StationId, Contact>> {
    select(db, &db.among("station_id", 1), args![to_json(&stations)]).await
}

/// Those of `stations` whose last reading is dated after `time`, each with that date. They must have been released.
pub async fn reported_after(
    db: &mut Connection,
    stations: &[StationId],
    time: Timestamp,
) -> Result<Vec<(StationId, Timestamp)>> {
    if stations.is_empty() {
        return Ok(Vec::new());
    }
    let among = db.among("station_id", 1);
    let sql = format!("SELECT station_id, last_reading_ms FROM contacts WHERE {among} AND last_reading_ms > $2");
    db.all(&sql, args![to_json(&stations), time], |row| Ok((row.get()?, row.get()?))).await
}

/// After the clock has been set back, so that a station's next contact counts as its latest.
pub async fn set_back(db: &mut Connection, station: StationId, time: Timestamp) -> Result<()> {
    holds::release(db, &[station]).await?;
    db.shared.contacts.lock().remove(&station);
    db.note(Change::Contact { station });
    let sql = "UPDATE contacts SET last_reading_ms = $2, last_seen_ms = $2 WHERE station_id = $1";
    db.execute(sql, args![station, time]).await.map(drop)
}

/// When each station that has ever reported last did.
pub async fn last_readings(db: &mut Connection) -> Result<Vec<(StationId, Timestamp)>> {
    let sql = format!("SELECT station_id, {} FROM contacts WHERE last_reading_ms IS NOT NULL", last_reading(db));
    db.all(&sql, args![], |row| Ok((row.get()?, row.get()?))).await
}

/// The device's last live reading, before scaling.
pub async fn raw_values(db: &mut Connection, station: StationId) -> Result<RawValues> {
    // Memory is read first: what is saved from it meanwhile is then found in the row.
    let unsaved = db.shared.contacts.lock().get(&station).and_then(|contact| contact.reading.clone());
    let sql = "SELECT last_reading_ms, raw_values FROM contacts WHERE station_id = $1 AND raw_values IS NOT NULL";
    let read = |row: &mut Cells| Ok((row.optional::<Timestamp>()?, row.parsed(parse_values)?));
    let Some((time, stored)) = db.first(sql, args![station], read).await? else { return Ok(RawValues::default()) };
    match unsaved {
        Some(reading) if Some(reading.time) >= time => Ok(reading.values),
        _ => Ok(stored),
    }
}
