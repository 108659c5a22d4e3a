//! Devices that no station claims, and the readings that they have sent meanwhile.

use std::net::SocketAddr;

use super::sql::{Cells, Connection, Result, digest, to_json};
use super::status::Code;
use crate::domain::Named;
use crate::domain::device::dial_in::{HoldReason, Login, Transport};
use crate::domain::reading::{Reading, parse_values};
use crate::domain::sample::Origin;
use crate::domain::time::Timestamp;

#[derive(Clone, Debug)]
pub struct Sighting {
    /// `None` if it sent nothing that could be a login.
    pub login: Option<Login>,
    pub sim: Option<String>,
    pub address: SocketAddr,
    pub transport: Transport,
    pub reason: HoldReason,
    /// The first bytes of its link.
    pub sent: Vec<u8>,
    pub linked: bool,
    pub time: Timestamp,
}

#[derive(Clone, Debug)]
pub struct NewDevice {
    pub id: i64,
    pub last: Sighting,
    pub first_seen: Timestamp,
    pub readings: i64,
    /// The Modbus address of its last reading.
    pub unit: Option<u8>,
    /// Its last reading, or its last few, oldest first.
    pub heard: Vec<Reading>,
}

/// `identity` is the same for all sightings of one device. A call that says nothing leaves what an earlier one said.
pub async fn seen(db: &mut Connection, identity: &str, sighting: &Sighting) -> Result<i64> {
    let sql = "INSERT INTO new_devices (identity, login, sim, address, transport, reason, sent_hex, linked, first_seen_ms, last_seen_ms) \
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $9) ON CONFLICT (identity) DO UPDATE SET \
               (address, transport, linked, last_seen_ms) = ($4, $5, $8, $9), \
               reason = CASE WHEN $6 = 'silent' THEN new_devices.reason ELSE $6 END, \
               sent_hex = CASE WHEN $6 = 'silent' THEN new_devices.sent_hex ELSE $7 END RETURNING id";
    let Sighting { login, sim, address, transport, reason, sent, linked, time } = sighting;
    let (login, sent) = (login.as_ref().map(Login::to_text), hex::encode_upper(sent));
    db.value(
        sql,
        args![
            identity,
            login,
            sim.as_deref(),
            address.to_string(),
            transport.name(),
            reason.name(),
            sent,
            *linked,
            *time
        ],
    )
    .await
}

/// Adds readings, and keeps the newest `keep`.
pub async fn hold_readings(db: &mut Connection, device: i64, readings: &[(u8, &Reading)], keep: u32) -> Result<()> {
    let rows = readings.iter().map(|(unit, reading)| {
        let values = to_json(&reading.to_stored());
        args![device, reading.time, u32::from(*unit), reading.origin.code(), digest(values.as_bytes()), values]
    });
    db.insert_all(
        "INSERT INTO early_readings (device_id, time_ms, unit, origin, digest, raw_values)",
        "ON CONFLICT DO NOTHING",
        rows.collect(),
    )
    .await?;
    let sql = "DELETE FROM early_readings WHERE device_id = $1 AND time_ms <= \
               (SELECT time_ms FROM early_readings WHERE device_id = $1 ORDER BY time_ms DESC LIMIT 1 OFFSET $2)";
    db.execute(sql, args![device, keep]).await.map(drop)
}

/// Keeps `keep` devices: first those that have sent readings, then those heard last.
pub async fn trim(db: &mut Connection, keep: u32) -> Result<()> {
    let sql = "DELETE FROM new_devices WHERE id NOT IN (SELECT id FROM new_devices ORDER BY \
               EXISTS (SELECT 1 FROM early_readings WHERE device_id = new_devices.id) DESC, last_seen_ms DESC, id DESC LIMIT +$1)";
    db.execute(sql, args![keep]).await.map(drop)
}

pub async fn unlink_all(db: &mut Connection) -> Result<()> {
    db.execute("UPDATE new_devices SET linked = FALSE", args![]).await.map(drop)
}

fn read_reading(row: &mut Cells) -> Result<Option<Reading>> {
    let (time, origin) = (row.optional()?, row.optional()?.map(Origin::from_code).transpose()?);
    let stored = row.optional_parsed(parse_values)?;
    Ok(time.zip(origin).zip(stored).map(|((time, origin), stored)| Reading::from_stored(time, origin, stored)))
}

/// The last `limit` from one unit, oldest first.
pub async fn last_readings(db: &mut Connection, device: i64, unit: u8, limit: u32) -> Result<Vec<Reading>> {
    let sql = "SELECT time_ms, origin, raw_values FROM early_readings WHERE device_id = $1 AND unit = $2 ORDER BY time_ms DESC LIMIT +$3";
    Ok(db.all(sql, args![device, u32::from(unit), limit], read_reading).await?.into_iter().flatten().rev().collect())
}

/// Oldest first.
pub async fn list(db: &mut Connection) -> Result<Vec<NewDevice>> {
    let sql = "SELECT id, login, sim, address, transport, reason, sent_hex, linked, last_seen_ms, first_seen_ms, \
               (SELECT COUNT(*) FROM early_readings WHERE device_id = new_devices.id), r.unit, r.time_ms, r.origin, r.raw_values \
               FROM new_devices LEFT JOIN early_readings AS r ON r.device_id = new_devices.id AND (r.time_ms, r.unit, r.origin, r.digest) = \
               (SELECT time_ms, unit, origin, digest FROM early_readings WHERE device_id = new_devices.id ORDER BY time_ms DESC LIMIT 1) \
               ORDER BY id";
    db.all(sql, args![], |row| {
        Ok(NewDevice {
            id: row.get()?,
            last: Sighting {
                login: row.optional_parsed(Login::from_text)?,
                sim: row.optional()?,
                address: row.parsed(|text| text.parse().ok())?,
                transport: row.named()?,
                reason: row.named()?,
                sent: row.parsed(|text| hex::decode(text).ok())?,
                linked: row.get()?,
                time: row.get()?,
            },
            first_seen: row.get()?,
            readings: row.get()?,
            unit: row.optional::<i64>()?.map(|unit| unit as u8),
            heard: read_reading(row)?.into_iter().collect(),
        })
    })
    .await
}

pub async fn count(db: &mut Connection) -> Result<i64> {
    db.value("SELECT COUNT(*) FROM new_devices WHERE login IS NOT NULL", args![]).await
}

/// Removes one unit's readings, and the device too unless it holds another's.
pub async fn take_readings(db: &mut Connection, device: i64, unit: u8) -> Result<Vec<Reading>> {
    let sql = "DELETE FROM early_readings WHERE device_id = $1 AND unit = $2 RETURNING time_ms, origin, raw_values";
    let mut readings: Vec<_> =
        db.all(sql, args![device, u32::from(unit)], read_reading).await?.into_iter().flatten().collect();
    readings.sort_by_key(|reading| reading.time);
    let sql =
        "DELETE FROM new_devices WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM early_readings WHERE device_id = $1)";
    db.execute(sql, args![device]).await?;
    Ok(readings)
}

pub async fn delete(db: &mut Connection, device: i64) -> Result<()> {
    db.execute("DELETE FROM new_devices WHERE id = $1", args![device]).await.map(drop)
}
