//! Each station's link, and when it was last heard.

use std::collections::HashMap;

use super::servers::{self, LINK_BITS, ServerId};
use super::sql::{Cells, Connection, Result, to_json};
use crate::domain::Named;
use crate::domain::change::Change;
use crate::domain::condition::Contact;
use crate::domain::device::dial_in::{Caller, Login, Transport};
use crate::domain::reading::{RawValues, Reading, parse_values};
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

const SELECT: &str =
    "SELECT station_id, linked, login, sim, address, transport, last_seen_ms, last_reading_ms, clash_ms FROM contacts";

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

pub async fn reported(db: &mut Connection, readings: &[(StationId, &Reading)]) -> Result<()> {
    write_reported(db, readings, "TRUE").await
}

/// For readings that carry their own times, which may be old. A last one that is dated after `horizon` gives way.
pub async fn reported_if_newer(
    db: &mut Connection,
    readings: &[(StationId, &Reading)],
    horizon: Timestamp,
) -> Result<()> {
    let horizon = horizon.millis();
    let newer =
        format!("COALESCE(contacts.last_reading_ms NOT BETWEEN excluded.last_reading_ms + 1 AND {horizon}, TRUE)");
    write_reported(db, readings, &newer).await
}

async fn write_reported(db: &mut Connection, readings: &[(StationId, &Reading)], condition: &str) -> Result<()> {
    for (station, _) in readings {
        db.note(Change::Contact { station: *station });
    }
    let tail = &format!(
        "ON CONFLICT (station_id) DO UPDATE SET last_reading_ms = excluded.last_reading_ms, raw_values = excluded.raw_values WHERE {condition}"
    );
    let rows = readings.iter().map(|(station, reading)| args![*station, reading.time, to_json(&reading.values)]);
    db.insert_all("INSERT INTO contacts (station_id, last_reading_ms, raw_values)", tail, rows.collect())
        .await
        .map(drop)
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

fn read(row: &mut Cells) -> Result<(StationId, Contact)> {
    let (station, linked) = (row.get()?, row.get()?);
    let (login, sim) = (row.optional_parsed(Login::from_text)?, row.optional()?);
    let place = row.optional_parsed(|text| text.parse().ok())?.zip(row.optional_parsed(Transport::from_name)?);
    let caller = login.zip(place).map(|(login, (address, transport))| Caller { login, sim, address, transport });
    let (last_seen, last_reading, clash) = (row.optional()?, row.optional()?, row.optional()?);
    Ok((station, Contact { linked, caller, last_seen: Option::max(last_seen, last_reading), last_reading, clash }))
}

/// Of one station, or of all.
pub async fn of(db: &mut Connection, station: Option<StationId>) -> Result<HashMap<StationId, Contact>> {
    match station {
        Some(station) => of_some(db, &[station]).await,
        None => Ok(db.all(SELECT, args![], read).await?.into_iter().collect()),
    }
}

pub async fn of_some(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<StationId, Contact>> {
    let sql = format!("{SELECT} WHERE {}", db.among("station_id", 1));
    Ok(db.all(&sql, args![to_json(&stations)], read).await?.into_iter().collect())
}

/// Those of `stations` whose last reading is dated after `time`, each with that date.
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
    db.note(Change::Contact { station });
    let sql = "UPDATE contacts SET last_reading_ms = $2, last_seen_ms = $2 WHERE station_id = $1";
    db.execute(sql, args![station, time]).await.map(drop)
}

/// When each station that has ever reported last did.
pub async fn last_readings(db: &mut Connection) -> Result<Vec<(StationId, Timestamp)>> {
    let sql = "SELECT station_id, last_reading_ms FROM contacts WHERE last_reading_ms IS NOT NULL";
    db.all(sql, args![], |row| Ok((row.get()?, row.get()?))).await
}

/// The device's last live reading, before scaling.
pub async fn raw_values(db: &mut Connection, station: StationId) -> Result<RawValues> {
    let sql = "SELECT raw_values FROM contacts WHERE station_id = $1 AND raw_values IS NOT NULL";
    Ok(db.first(sql, args![station], |row| row.parsed(parse_values)).await?.unwrap_or_default())
}
