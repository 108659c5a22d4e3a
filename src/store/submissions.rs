//! The requests that have acted.

use super::{Connection, Result};
use crate::domain::time::Timestamp;

/// Says whether this is the first request with that key. On Postgres it waits for another that is under way.
pub async fn claim(db: &mut Connection, key: &str, now: Timestamp) -> Result<bool> {
    let sql = "INSERT INTO submissions (key, time_ms) VALUES ($1, $2) ON CONFLICT DO NOTHING";
    let inserted = db.execute(sql, args![key, now]).await?;
    Ok(inserted > 0)
}

pub async fn delete_before(db: &mut Connection, time: Timestamp) -> Result<()> {
    db.execute("DELETE FROM submissions WHERE time_ms < $1", args![time]).await.map(drop)
}
