//! The last batch of readings that each running server committed.

use crate::domain::time::{TimeDelta, Timestamp};
use crate::store::{Connection, Result};

/// A mark is needed only while its batch is being tried again.
const KEPT_FOR: TimeDelta = TimeDelta::days(30);

/// Names one batch of one run of a server.
#[derive(Clone, Copy)]
pub struct BatchMark {
    pub writer: i64,
    /// From 1.
    pub batch: i64,
}

impl BatchMark {
    /// Writes the mark, and says whether its batch has been committed before. If an earlier try is still open on the
    /// server, its lock on the row makes this wait for the outcome.
    pub async fn is_repeat(self, db: &mut Connection, now: Timestamp) -> Result<bool> {
        if self.batch == 1 {
            let sql = "DELETE FROM ingest_marks WHERE time_ms < $1 AND writer <> $2";
            db.execute(sql, args![now - KEPT_FOR, self.writer]).await?;
        }
        let sql = "INSERT INTO ingest_marks (writer, batch, repeated, time_ms) VALUES ($1, $2, FALSE, $3) \
                   ON CONFLICT (writer) DO UPDATE SET repeated = (ingest_marks.batch = excluded.batch), \
                   batch = excluded.batch, time_ms = excluded.time_ms RETURNING repeated";
        db.value(sql, args![self.writer, self.batch, now]).await
    }
}
