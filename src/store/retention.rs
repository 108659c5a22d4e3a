//! Deleting what is old, a little at a time.

use super::sql::{Connection, Result};
use super::{sample_days, samples};
use crate::domain::channel::ChannelId;
use crate::domain::time::{Span, Timestamp};

const ROWS_AT_ONCE: u32 = 500;
const PAGES_AT_ONCE: u32 = 1_000;

/// Each table of events, with the condition for those that were over before `$1`.
const EVENTS: [(&str, &str); 5] = [
    ("alarms", "raised_ms < $1 AND cleared_ms < $1 AND (rings = 0 OR acknowledged_ms IS NOT NULL)"),
    ("notices", "finished_ms < $1"),
    ("commands", "finished_ms < $1"),
    ("backfills", "finished_ms < $1"),
    ("serial_server_changes", "finished_ms < $1"),
];

/// A channel's samples of one day. Its summaries stay.
pub async fn prune_day(db: &mut Connection, channel: ChannelId, day: Span) -> Result<()> {
    samples::delete_days(db, channel, day).await?;
    for table in ["original_samples", "counter_readings"] {
        let sql = format!("DELETE FROM {table} WHERE channel_id = $1 AND time_ms >= $2 AND time_ms < $3");
        db.execute(&sql, args![channel, day.from, day.to]).await?;
    }
    sample_days::mark_pruned(db, channel, day).await
}

/// Says whether there were any.
pub async fn prune_events(db: &mut Connection, before: Timestamp) -> Result<bool> {
    let mut deleted = 0;
    for (table, is_over) in EVENTS {
        let sql = format!("DELETE FROM {table} WHERE id IN (SELECT id FROM {table} WHERE {is_over} LIMIT +$2)");
        let arguments = args![before, ROWS_AT_ONCE];
        deleted += match table {
            "alarms" => super::alarms::change(db, &sql, arguments).await?,
            _ => db.execute(&sql, arguments).await?,
        };
    }
    Ok(deleted > 0)
}

/// Gives some of a SQLite file's free pages back to the disk, and says whether there were any. Postgres does its own.
pub async fn shrink(db: &mut Connection) -> Result<bool> {
    if db.is_postgres() {
        return Ok(false);
    }
    let before: i64 = db.value("PRAGMA freelist_count", args![]).await?;
    db.execute(&format!("PRAGMA incremental_vacuum({PAGES_AT_ONCE})"), args![]).await?;
    Ok(db.value::<i64>("PRAGMA freelist_count", args![]).await? < before)
}
