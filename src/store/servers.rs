//! The servers that share a Postgres database. A lock that dies with its connection says which live, and which leads.

pub use super::database::marks::BatchMark;
use super::sql::{Connection, Result};
use crate::domain::time::Timestamp;

id_type! { pub struct ServerId; }

/// A link's ID has its server's above this many bits.
pub const LINK_BITS: u32 = 40;
/// The first half of each advisory lock's key. The second is a server's ID, or 0 for the lead.
const LOCKS: i32 = 0x4761_7567;

#[derive(Clone, Debug)]
pub struct Server {
    pub id: ServerId,
    pub url: String,
    pub started: Timestamp,
    pub changes: i64,
    pub alive: bool,
    pub leads: bool,
}

pub async fn next_id(db: &mut Connection) -> Result<ServerId> {
    db.value("SELECT nextval(pg_get_serial_sequence('servers', 'id'))", args![]).await
}

/// Says whether this session now has the lock.
async fn try_lock(db: &mut Connection, key: i64) -> Result<bool> {
    db.value(&format!("SELECT pg_try_advisory_lock({LOCKS}, CAST($1 AS INTEGER))"), args![key]).await
}

/// The server counts as alive for as long as this session lasts. False if an earlier session of its own still does.
pub async fn join(db: &mut Connection, id: ServerId, url: &str, started: Timestamp) -> Result<bool> {
    db.execute("SET synchronous_commit = off", args![]).await?;
    // Behind a proxy, keep-alives do not show that a server is gone. Postgres has had this setting since version 14.
    let sql = "SELECT set_config(name, '16s', FALSE) FROM pg_settings WHERE name = 'idle_session_timeout'";
    db.execute(sql, args![]).await?;
    let joined = try_lock(db, id.0).await?;
    let sql = "INSERT INTO servers (id, url, started_ms, changes) VALUES ($1, $2, $3, 0) ON CONFLICT DO NOTHING";
    db.execute(sql, args![id, url, started]).await.map(|_| joined)
}

pub async fn try_to_lead(db: &mut Connection) -> Result<bool> {
    try_lock(db, 0).await
}

pub async fn note_change(db: &mut Connection, id: ServerId) -> Result<()> {
    db.execute("UPDATE servers SET changes = changes + 1 WHERE id = $1", args![id]).await.map(drop)
}

/// Empty on SQLite.
pub async fn list(db: &mut Connection) -> Result<Vec<Server>> {
    if !db.is_postgres() {
        return Ok(Vec::new());
    }
    let sql = format!(
        "WITH held AS (SELECT CAST(objid AS BIGINT) AS key, pid FROM pg_locks WHERE locktype = 'advisory' AND classid = {LOCKS} \
         AND objsubid = 2 AND database = (SELECT oid FROM pg_database WHERE datname = current_database())) \
         SELECT id, url, started_ms, changes, pid IS NOT NULL, COALESCE(pid IN (SELECT pid FROM held WHERE key = 0), FALSE) \
         FROM servers LEFT JOIN held ON key = id ORDER BY id"
    );
    db.all(&sql, args![], |row| {
        Ok(Server {
            id: row.get()?,
            url: row.get()?,
            started: row.get()?,
            changes: row.get()?,
            alive: row.get()?,
            leads: row.get()?,
        })
    })
    .await
}

/// A condition that `link_id` is of none of the servers in `$1`.
pub(super) fn is_orphan(db: &Connection) -> String {
    format!("NOT ({})", db.among(&format!("(link_id >> {LINK_BITS})"), 1))
}

pub async fn delete(db: &mut Connection, id: ServerId) -> Result<()> {
    db.execute("DELETE FROM servers WHERE id = $1", args![id]).await.map(drop)
}
