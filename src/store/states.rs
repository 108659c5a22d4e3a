//! What a station's state is loaded from, besides its latest samples and counts. The stations must have been released.

use std::collections::HashMap;

use super::sql::{Cells, Connection, Result, to_json};
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};

/// Counted from 1800, so that the division rounds down before 1970 too.
const HOUR_OF_LATEST: &str = "((time_ms + 5364662400000) / 3600000 - 1490184)";
const DAY_OF_LATEST: &str = "((time_ms + 5364662400000) / 86400000 - 62091)";

/// For each channel that may hold samples after its latest, the first hour in which it may.
pub async fn occupied_hours(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<ChannelId, i64>> {
    let last_hour = "(SELECT MAX(hour) FROM samples)";
    let next_hours = if db.is_postgres() {
        format!(
            "= ANY (ARRAY(SELECT generate_series(CAST({HOUR_OF_LATEST} AS INTEGER), \
             CAST(LEAST({HOUR_OF_LATEST} + 23, {last_hour}) AS INTEGER))))"
        )
    } else {
        format!(
            "IN (WITH RECURSIVE hours (n) AS (SELECT {HOUR_OF_LATEST} UNION ALL SELECT n + 1 FROM hours \
             WHERE n < MIN({HOUR_OF_LATEST} + 23, {last_hour})) SELECT n FROM hours)"
        )
    };
    // Adding to the column keeps Postgres from walking the whole index for the least hour.
    let sql = format!(
        "SELECT id, (SELECT MIN(hour + 0) FROM samples WHERE channel_id = channels.id AND hour {next_hours} \
         AND CAST(hour AS BIGINT) * 3600000 + offset_ms > time_ms), \
         (SELECT MIN(day) * 24 FROM sample_days WHERE channel_id = channels.id AND day > COALESCE({DAY_OF_LATEST}, -62092)) \
         FROM channels LEFT JOIN latest_samples ON latest_samples.channel_id = channels.id WHERE {}",
        db.among("station_id", 1)
    );
    let mut found = HashMap::new();
    let add = |row: &mut Cells| {
        let channel = row.get()?;
        let hours: [Option<i64>; 2] = [row.optional()?, row.optional()?];
        if let Some(first) = hours.into_iter().flatten().min() {
            found.insert(channel, first);
        }
        Ok(())
    };
    db.all(&sql, args![to_json(&stations)], add).await?;
    Ok(found)
}

/// For each station, the last time that is under a correction, or within `reach` of a staff reading that stands in.
pub async fn reviewed_until(
    db: &mut Connection,
    stations: &[StationId],
    reach: TimeDelta,
) -> Result<HashMap<StationId, Timestamp>> {
    let own = format!("JOIN channels ON channels.id = channel_id WHERE {}", db.among("station_id", 1));
    let sql = format!(
        "SELECT station_id, MAX(until_ms) FROM (SELECT station_id, to_ms AS until_ms FROM corrections {own} AND undone_ms IS NULL \
         UNION ALL SELECT station_id, time_ms + $2 FROM staff_readings {own} AND sensor IS NULL) AS both_kinds GROUP BY station_id"
    );
    let rows = db.all(&sql, args![to_json(&stations), reach], |row| Ok((row.get()?, row.get()?))).await?;
    Ok(rows.into_iter().collect())
}
