//! The log of changes: one entry for each commit, in an order that never changes once somebody has read it.
//!
//! On Postgres, a number that is drawn inside a transaction can become visible after a higher one, and a reader would
//! skip it. So a commit writes its entry with no position, and takes no lock. Whoever reads next gives positions to
//! the entries that have been committed by then.

mod entry;
mod notes;

pub use self::notes::Notes;
use super::sql::{Connection, Result};
use crate::domain::change::Change;
use crate::domain::time::Timestamp;

const ROWS_AT_ONCE: u32 = 5_000;

/// The lock is held until the positions are visible, so they become visible in order.
const GIVE_POSITIONS: &str = "SELECT pg_advisory_xact_lock(1197569384, 0); \
    WITH committed AS (DELETE FROM new_changes RETURNING id, time_ms, entry) \
    INSERT INTO changes (time_ms, entry) SELECT time_ms, entry FROM committed ORDER BY id";

/// A place in the log: just after the entry at `position`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cursor {
    /// A restore starts another log, with another epoch.
    pub epoch: i64,
    pub position: i64,
    /// When that entry was written. A database that is put back from a snapshot gives the position to another.
    pub written: Option<Timestamp>,
}

#[derive(Debug)]
pub struct Entry {
    /// The place just after it.
    pub cursor: Cursor,
    pub changes: Vec<Change>,
}

/// How much one read may give. It always gives one entry, if there is any.
#[derive(Clone, Copy)]
pub struct Limit {
    pub entries: u32,
    pub changes: usize,
}

/// Writes the transaction's entry, and says whether it has one.
pub(super) async fn append(db: &mut Connection) -> Result<bool> {
    let stretches = std::mem::take(&mut db.notes.stretches);
    let others = std::mem::take(&mut db.notes.others);
    if stretches.is_empty() && others.is_empty() {
        return Ok(false);
    }
    let table = if db.is_postgres() { "new_changes" } else { "changes" };
    let arguments = args![db.shared.now(), entry::encode(others, stretches)?];
    db.execute(&format!("INSERT INTO {table} (time_ms, entry) VALUES ($1, $2)"), arguments).await?;
    Ok(true)
}

async fn give_positions(db: &mut Connection) -> Result<()> {
    // A standby takes no writes, and shows what the primary has put in order.
    let sql = "SELECT EXISTS (SELECT 1 FROM new_changes) AND current_setting('transaction_read_only') = 'off'";
    if db.is_postgres() && db.value(sql, args![]).await? {
        db.run_script(GIVE_POSITIONS).await?;
    }
    Ok(())
}

struct Bounds {
    head: Cursor,
    pruned_to: i64,
    /// Of the entry at the position that was asked about.
    written: Option<Timestamp>,
}

async fn bounds(db: &mut Connection, position: i64) -> Result<Bounds> {
    let sql = "SELECT epoch, COALESCE(position, pruned_to), time_ms, pruned_to, \
               (SELECT time_ms FROM changes WHERE position = $1) \
               FROM change_log LEFT JOIN changes ON position = (SELECT MAX(position) FROM changes)";
    let found = db.first(sql, args![position], |row| {
        let head = Cursor { epoch: row.get()?, position: row.get()?, written: row.optional()? };
        Ok(Bounds { head, pruned_to: row.get()?, written: row.optional()? })
    });
    found.await?.ok_or_else(|| super::Error::Unreadable("no row in the table change_log".into()))
}

/// The place after all that has been committed. `db` must not be in a transaction.
pub async fn head(db: &mut Connection) -> Result<Cursor> {
    give_positions(db).await?;
    Ok(bounds(db, 0).await?.head)
}

/// The entries after `cursor`, oldest first. Gives `None` if some of them are gone or damaged, or if the cursor is not
/// of this log. `db` must not be in a transaction.
pub async fn after(db: &mut Connection, cursor: Cursor, limit: Limit) -> Result<Option<Vec<Entry>>> {
    give_positions(db).await?;
    let sql = "SELECT position, time_ms, entry FROM changes WHERE position > $1 ORDER BY position LIMIT +$2";
    let mut entries = Vec::new();
    let mut count = 0;
    let mut is_damaged = false;
    let read = |row: &mut super::sql::Cells| {
        if count >= limit.changes || is_damaged {
            return Ok(());
        }
        let position = row.get()?;
        let written = row.optional()?;
        match entry::decode(&row.get::<Vec<u8>>()?) {
            Some(changes) => {
                count += changes.len();
                entries.push(Entry { cursor: Cursor { position, written, ..cursor }, changes });
            }
            None => is_damaged = true,
        }
        Ok(())
    };
    db.all(sql, args![cursor.position, limit.entries], read).await?;
    // The bounds are read last, so that entries which were pruned meanwhile are not passed over.
    let Bounds { head, pruned_to, written } = bounds(db, cursor.position).await?;
    let is_same_entry = written.is_none() || written == cursor.written;
    let is_of_log = cursor.epoch == head.epoch && (pruned_to..=head.position).contains(&cursor.position);
    if !is_of_log || !is_same_entry || is_damaged {
        return Ok(None);
    }
    Ok(Some(entries))
}

/// Deletes some of the entries from before `time`, and says whether there were any.
pub async fn prune(db: &mut Connection, time: Timestamp) -> Result<bool> {
    // Entries go from the start and leave no hole, even if the clock has been set back between two of them.
    let sql = "WITH oldest AS (SELECT position, time_ms FROM changes ORDER BY position LIMIT +$2) \
               SELECT MAX(position) FROM oldest WHERE time_ms < $1";
    let last = db.first(sql, args![time, ROWS_AT_ONCE], |row| row.optional::<i64>()).await?;
    let Some(last) = last.flatten() else { return Ok(false) };
    db.execute("DELETE FROM changes WHERE position <= $1", args![last]).await?;
    db.execute("UPDATE change_log SET pruned_to = $1", args![last]).await?;
    Ok(true)
}

/// For a restore, after which no reader's copy can be brought up to date from the log.
pub(super) async fn start_again(db: &mut Connection) -> Result<()> {
    let epoch = getrandom::u64().map_err(|error| super::Error::Unreadable(error.to_string()))? >> 12;
    if db.is_postgres() {
        db.execute("DELETE FROM new_changes", args![]).await?;
    }
    db.execute("DELETE FROM changes", args![]).await?;
    db.execute("UPDATE change_log SET epoch = $1, pruned_to = 0", args![epoch as i64]).await?;
    Ok(())
}
