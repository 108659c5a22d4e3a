//! When each record was fetched from a station's unit.

use std::collections::{BTreeMap, BTreeSet};

use super::sql::{Connection, Result, to_json};
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};

const KEPT_FOR: TimeDelta = TimeDelta::days(31);

/// The times of some records, by channel.
pub type Times = BTreeMap<ChannelId, BTreeSet<Timestamp>>;

/// Also forgets the station's old entries.
pub async fn insert(db: &mut Connection, station: StationId, times: &Times, now: Timestamp) -> Result<()> {
    let sql = "INSERT INTO fetched_records (station_id, fetched_ms, times) VALUES ($1, $2, $3)";
    db.execute(sql, args![station, now, to_json(times)]).await?;
    let sql = "DELETE FROM fetched_records WHERE station_id = $1 AND fetched_ms < $2";
    db.execute(sql, args![station, now - KEPT_FOR]).await.map(drop)
}

/// The records that were fetched at `time` or later.
pub async fn since(db: &mut Connection, station: StationId, time: Timestamp) -> Result<Times> {
    let sql = "SELECT times FROM fetched_records WHERE station_id = $1 AND fetched_ms >= $2";
    let pages: Vec<Times> = db.all(sql, args![station, time], |row| row.json()).await?;
    let mut all = Times::new();
    for (channel, times) in pages.into_iter().flatten() {
        all.entry(channel).or_default().extend(times);
    }
    Ok(all)
}
