//! Stations, their channels, and the calibrations that those have had.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::sql::{Argument, Cells, Connection, Result, placeholders, to_json};
use super::unreadable::{BadRow, Rows, or_default};
use crate::domain::Named;
use crate::domain::calibration::{Calibration, CurrentLoop, VoltageInput};
use crate::domain::change::Change;
use crate::domain::channel::flow::Direction;
use crate::domain::channel::{Channel, ChannelId, ChannelSpec};
use crate::domain::station::{Station, StationId, StationSpec};
use crate::domain::time::Timestamp;

const STATION: &str = "revision, code, name, river, group_name, type, latitude, longitude, time_zone, datum, \
    warning_level, guaranteed_level, flood_limits, device";
const CHANNEL: &str = "key, name, quantity, unit, source, derived_from, controllable, max_pulse_seconds, no_value, tests, \
    expected_interval_seconds, direction, counter_series, rewired_ms";
const CALIBRATION: &str = "scale, value_offset, loop_min, loop_max, voltage_min, voltage_max, valid_min, valid_max";

fn station_arguments(spec: &StationSpec, revision: i64) -> Vec<Argument> {
    args![
        revision,
        spec.code.as_str(),
        spec.name.as_str(),
        spec.river.as_deref(),
        spec.group.as_deref(),
        spec.kind.name(),
        spec.latitude,
        spec.longitude,
        spec.time_zone.as_deref(),
        spec.datum.as_deref(),
        spec.warning_level,
        spec.guaranteed_level,
        to_json(&spec.flood_limits),
        spec.device.as_ref().map(to_json),
    ]
}

/// A cell that cannot be read is left empty, so that the station keeps taking readings.
fn read_station(row: &mut Cells, bad: &mut Vec<BadRow>) -> Result<Station> {
    let id = row.get()?;
    let revision = row.get()?;
    let this = BadRow::new("stations", id).at(Some(id));
    let spec = StationSpec {
        code: row.get()?,
        name: row.get()?,
        river: row.optional()?,
        group: row.optional()?,
        kind: or_default(row.named(), &this, bad)?,
        latitude: row.optional()?,
        longitude: row.optional()?,
        time_zone: row.optional()?,
        datum: row.optional()?,
        warning_level: row.optional()?,
        guaranteed_level: row.optional()?,
        flood_limits: or_default(row.json(), &this, bad)?,
        device: or_default(row.optional_parsed(|text| serde_json::from_str(text).ok()), &this, bad)?,
        channels: None,
    };
    Ok(Station { id, revision, spec, channels: Vec::new(), rules: Vec::new() })
}

fn calibration_arguments(calibration: Calibration) -> Vec<Argument> {
    let Calibration { scale, offset, current_loop, voltage_input, valid_min, valid_max } = calibration;
    args![
        scale,
        offset,
        current_loop.map(|range| range.min),
        current_loop.map(|range| range.max),
        voltage_input.map(|range| range.min),
        voltage_input.map(|range| range.max),
        valid_min,
        valid_max
    ]
}

fn read_calibration(row: &mut Cells) -> Result<Calibration> {
    Ok(Calibration {
        scale: row.get()?,
        offset: row.get()?,
        current_loop: row.optional()?.zip(row.optional()?).map(|(min, max)| CurrentLoop { min, max }),
        voltage_input: row.optional()?.zip(row.optional()?).map(|(min, max)| VoltageInput { min, max }),
        valid_min: row.optional()?,
        valid_max: row.optional()?,
    })
}

/// `specs` holds those that have been read so far, by their JSON.
fn read_channel(
    row: &mut Cells,
    station: StationId,
    specs: &mut HashMap<String, Arc<ChannelSpec>>,
    bad: &mut Vec<BadRow>,
) -> Result<Option<Channel>> {
    let id = row.get()?;
    let this = BadRow::new("channels", id).at(Some(station));
    let Calibration { scale, offset, current_loop, voltage_input, valid_min, valid_max } = read_calibration(row)?;
    let key = row.get()?;
    let name = row.optional()?;
    // Without its quantity, a count of tips could be stored as a depth.
    let Some(quantity) = or_default(row.named().map(Some), &this, bad)? else { return Ok(None) };
    let spec = ChannelSpec {
        key,
        name,
        quantity,
        unit: row.optional()?,
        source: row.optional::<String>()?.map(Into::into),
        derived_from: row.optional()?,
        controllable: row.get()?,
        max_pulse_seconds: row.optional::<i64>()?.map(|seconds| seconds as u32),
        no_value: row.optional()?,
        tests: or_default(row.optional_parsed(|text| serde_json::from_str(text).ok()), &this, bad)?,
        expected_interval_seconds: row.optional::<i64>()?.map(|seconds| seconds as u32),
        direction: or_default(row.optional_parsed(Direction::from_name), &this, bad)?,
        scale: Some(scale),
        offset: Some(offset),
        current_loop,
        voltage_input,
        valid_min,
        valid_max,
    };
    let spec = specs.entry(to_json(&spec)).or_insert_with(|| Arc::new(spec)).clone();
    let (counter_series, rewired) = (row.get()?, row.optional()?);
    Ok(Some(Channel { id, spec, past_calibrations: Vec::new(), counter_series, rewired, ratings: Vec::new() }))
}

pub async fn ids(db: &mut Connection) -> Result<Vec<StationId>> {
    db.all("SELECT id FROM stations", args![], |row| row.get()).await
}

pub async fn count(db: &mut Connection) -> Result<i64> {
    db.value("SELECT COUNT(*) FROM stations", args![]).await
}

pub async fn changed_since(db: &mut Connection, revision: i64) -> Result<Rows<Station>> {
    let mut bad = Vec::new();
    let changed = "SELECT id FROM stations WHERE revision > $1";
    let sql = format!("SELECT id, {STATION} FROM stations WHERE revision > $1");
    let mut stations: BTreeMap<_, _> = db
        .all(&sql, args![revision], |row| read_station(row, &mut bad))
        .await?
        .into_iter()
        .map(|s| (s.id, s))
        .collect();

    let sql = format!(
        "SELECT channel_id, until_ms, {CALIBRATION} FROM past_calibrations \
         WHERE channel_id IN (SELECT id FROM channels WHERE station_id IN ({changed})) ORDER BY until_ms"
    );
    let mut past: HashMap<ChannelId, Vec<_>> = HashMap::new();
    for (channel, until, calibration) in
        db.all(&sql, args![revision], |row| Ok((row.get()?, row.get()?, read_calibration(row)?))).await?
    {
        past.entry(channel).or_default().push((until, calibration));
    }

    let mut ratings = super::ratings::of_changed_stations(db, revision, &mut bad).await?;
    let sql = format!(
        "SELECT station_id, id, {CALIBRATION}, {CHANNEL} FROM channels WHERE station_id IN ({changed}) ORDER BY id"
    );
    let mut specs = HashMap::new();
    let read = |row: &mut Cells| {
        let station = row.get()?;
        Ok((station, read_channel(row, station, &mut specs, &mut bad)?))
    };
    for (station, channel) in db.all(&sql, args![revision], read).await? {
        if let Some((station, channel)) = stations.get_mut(&station).zip(channel) {
            let past_calibrations = past.remove(&channel.id).unwrap_or_default();
            station.channels.push(Channel {
                past_calibrations,
                ratings: ratings.remove(&channel.id).unwrap_or_default(),
                ..channel
            });
        }
    }
    let rules = super::alarm_rules::of_changed_stations(db, revision).await?;
    bad.extend(rules.bad);
    for rule in rules.good {
        if let Some(station) = rule.station.and_then(|id| stations.get_mut(&id)) {
            station.rules.push(rule);
        }
    }
    Ok(Rows { good: stations.into_values().collect(), bad })
}

pub async fn insert(db: &mut Connection, spec: &StationSpec, revision: i64) -> Result<StationId> {
    let arguments = station_arguments(spec, revision);
    let sql = format!("INSERT INTO stations ({STATION}) VALUES ({}) RETURNING id", placeholders(arguments.len()));
    let id = db.value(&sql, arguments).await?;
    db.note(Change::Station { id });
    Ok(id)
}

pub async fn update(db: &mut Connection, id: StationId, spec: &StationSpec, revision: i64) -> Result<()> {
    let sql = "SELECT code FROM stations WHERE id = $1 AND code <> $2";
    if let Some(from) = db.first(sql, args![id, spec.code.as_str()], |row| row.get()).await? {
        note_series_gone(db, id).await?;
        db.note(Change::StationRenamed { id, from });
    }
    db.note(Change::Station { id });
    let mut arguments = station_arguments(spec, revision);
    let sql = format!(
        "UPDATE stations SET ({STATION}) = ({}) WHERE id = ${}",
        placeholders(arguments.len()),
        arguments.len() + 1
    );
    arguments.push(id.into());
    db.execute(&sql, arguments).await.map(drop)
}

/// For a station that is about to give up its code. Nobody could find out afterwards what its series were called.
async fn note_series_gone(db: &mut Connection, station: StationId) -> Result<()> {
    let sql = "SELECT code, key FROM channels JOIN stations ON stations.id = station_id WHERE station_id = $1 \
               ORDER BY channels.id";
    let read = |row: &mut Cells| Ok(Change::ChannelGone { station, code: row.get()?, key: row.get()? });
    for change in db.all(sql, args![station], read).await? {
        db.note(change);
    }
    Ok(())
}

/// Its channels' samples must have been deleted first.
pub async fn delete(db: &mut Connection, id: StationId) -> Result<()> {
    note_series_gone(db, id).await?;
    let sql = "DELETE FROM stations WHERE id = $1 RETURNING code";
    if let Some(code) = db.first(sql, args![id], |row| row.get()).await? {
        db.note(Change::StationGone { id, code });
    }
    Ok(())
}

/// Adds a channel, or changes the one that has this key.
pub async fn save_channel(
    db: &mut Connection,
    station: StationId,
    spec: &ChannelSpec,
    (counter_series, rewired): (i64, Option<Timestamp>),
) -> Result<ChannelId> {
    let mut arguments = args![
        spec.key.as_str(),
        spec.name.as_deref(),
        spec.quantity.name(),
        spec.unit(),
        spec.source.as_deref(),
        spec.derived_from.as_deref(),
        spec.controllable,
        spec.max_pulse_seconds,
        spec.no_value,
        spec.tests.as_ref().map(to_json),
        spec.expected_interval_seconds,
        spec.direction.map(Direction::name),
        counter_series,
        rewired,
    ];
    arguments.extend(calibration_arguments(spec.calibration()));
    let (values, station_at) = (placeholders(arguments.len()), arguments.len() + 1);
    arguments.push(station.into());
    let sql = format!(
        "INSERT INTO channels ({CHANNEL}, {CALIBRATION}, station_id) VALUES ({values}, ${station_at}) \
         ON CONFLICT (station_id, key) DO UPDATE SET ({CHANNEL}, {CALIBRATION}) = ({values}) RETURNING id"
    );
    db.value(&sql, arguments).await
}

/// Its samples must have been deleted first.
pub async fn delete_channel(db: &mut Connection, id: ChannelId) -> Result<()> {
    let sql =
        "SELECT station_id, code, key FROM channels JOIN stations ON stations.id = station_id WHERE channels.id = $1";
    let read = |row: &mut Cells| Ok(Change::ChannelGone { station: row.get()?, code: row.get()?, key: row.get()? });
    if let Some(change) = db.first(sql, args![id], read).await? {
        db.note(change);
    }
    db.execute("DELETE FROM channels WHERE id = $1", args![id]).await.map(drop)
}

pub async fn retire_calibration(
    db: &mut Connection,
    channel: ChannelId,
    until: Timestamp,
    calibration: Calibration,
) -> Result<()> {
    let head = format!("INSERT INTO past_calibrations (channel_id, until_ms, {CALIBRATION})");
    let row = [args![channel, until], calibration_arguments(calibration)].concat();
    db.insert_all(&head, "ON CONFLICT DO NOTHING", vec![row]).await.map(drop)
}

/// Makes other work on this station wait until the transaction ends.
pub async fn lock(db: &mut Connection, id: StationId) -> Result<()> {
    db.execute("UPDATE stations SET revision = revision WHERE id = $1", args![id]).await.map(drop)
}
