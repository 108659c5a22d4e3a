//! When the centre last ran.

use super::{Connection, Result};
use crate::domain::time::Timestamp;

#[derive(Clone, Copy, Default)]
pub struct Uptime {
    pub alive: Option<Timestamp>,
    /// When it last came back from being down.
    pub resumed: Option<Timestamp>,
}

/// Makes every other change to alarms wait until the transaction ends. Take it after writing samples, never before.
pub async fn lock(db: &mut Connection) -> Result<()> {
    if db.is_postgres() {
        db.execute("SELECT id FROM uptime FOR UPDATE", args![]).await?;
    }
    Ok(())
}

pub async fn get(db: &mut Connection) -> Result<Uptime> {
    let found = db.first("SELECT alive_ms, resumed_ms FROM uptime", args![], |row| {
        Ok(Uptime { alive: row.optional()?, resumed: row.optional()? })
    });
    Ok(found.await?.unwrap_or_default())
}

pub async fn set(db: &mut Connection, Uptime { alive, resumed }: Uptime) -> Result<()> {
    db.execute("UPDATE uptime SET alive_ms = $1, resumed_ms = $2", args![alive, resumed]).await.map(drop)
}
