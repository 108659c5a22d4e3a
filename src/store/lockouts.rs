//! Relays that are locked out for maintenance.

use super::sql::{Connection, Result, to_json};
use crate::domain::channel::ChannelId;
use crate::domain::lockout::{Lockout, Output};

/// Those of every station, oldest first. They are few, and one can hold another station's relay.
pub async fn all(db: &mut Connection) -> Result<Vec<Lockout>> {
    let sql = "SELECT station_id, channel_id, reason, locked_by, locked_ms, past_outputs \
               FROM lockouts JOIN channels ON channels.id = channel_id ORDER BY locked_ms, channel_id";
    db.all(sql, args![], |row| {
        Ok(Lockout {
            station: row.get()?,
            channel: row.get()?,
            reason: row.get()?,
            by: row.get()?,
            time: row.get()?,
            // The lock-out itself must hold whatever has become of this cell.
            past_outputs: row.json().unwrap_or_default(),
        })
    })
    .await
}

pub async fn insert(db: &mut Connection, lockout: &Lockout) -> Result<()> {
    let sql = "INSERT INTO lockouts (channel_id, reason, locked_by, locked_ms) VALUES ($1, $2, $3, $4)";
    db.execute(sql, args![lockout.channel, lockout.reason.as_str(), lockout.by.as_str(), lockout.time]).await.map(drop)
}

pub async fn set_past_outputs(db: &mut Connection, channel: ChannelId, outputs: &[Output]) -> Result<()> {
    let sql = "UPDATE lockouts SET past_outputs = $2 WHERE channel_id = $1";
    db.execute(sql, args![channel, to_json(&outputs)]).await.map(drop)
}

pub async fn delete(db: &mut Connection, channel: ChannelId) -> Result<()> {
    db.execute("DELETE FROM lockouts WHERE channel_id = $1", args![channel]).await.map(drop)
}
