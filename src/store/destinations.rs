//! The places that notices go to.

use super::sql::to_json;
use super::{Connection, Error, Result};
use crate::domain::notice::destination::{Destination, DestinationId, DestinationSpec};
use crate::domain::time::Millis;

pub async fn list(db: &mut Connection) -> Result<Vec<Destination>> {
    db.all(
        "SELECT id, revision, destination, reached_ms, failing_ms, error FROM destinations ORDER BY id",
        args![],
        |row| {
            let id = row.get()?;
            let revision = row.get()?;
            // The usual error would quote the secrets into the log.
            let spec = row.json().map_err(|_| Error::Unreadable(format!("destination {id}")))?;
            Ok(Destination {
                id,
                revision,
                spec,
                reached: row.optional()?,
                failing: row.optional()?.zip(row.optional()?),
            })
        },
    )
    .await
}

pub async fn insert(db: &mut Connection, spec: &DestinationSpec) -> Result<DestinationId> {
    db.value("INSERT INTO destinations (destination) VALUES ($1) RETURNING id", args![to_json(spec)]).await
}

pub async fn update(db: &mut Connection, id: DestinationId, spec: &DestinationSpec) -> Result<()> {
    let sql = "UPDATE destinations SET destination = $2, revision = revision + 1, failing_ms = NULL, error = NULL WHERE id = $1";
    db.execute(sql, args![id, to_json(spec)]).await.map(drop)
}

pub async fn delete(db: &mut Connection, id: DestinationId) -> Result<()> {
    db.execute("DELETE FROM destinations WHERE id = $1", args![id]).await.map(drop)
}

/// `error` is why the attempt failed, if it did.
pub async fn attempted(db: &mut Connection, id: DestinationId, error: Option<&str>, now: Millis) -> Result<()> {
    let change =
        if error.is_some() { "failing_ms = COALESCE(failing_ms, $2)" } else { "reached_ms = $2, failing_ms = NULL" };
    db.execute(&format!("UPDATE destinations SET {change}, error = $3 WHERE id = $1"), args![id, now, error])
        .await
        .map(drop)
}

const LACKS_BULLETIN: &str = "(bulletin_ms IS NULL OR bulletin_ms < $1)";

pub async fn without_bulletin(db: &mut Connection, time: Millis) -> Result<Vec<DestinationId>> {
    db.all(&format!("SELECT id FROM destinations WHERE {LACKS_BULLETIN}"), args![time], |row| row.get()).await
}

/// Says whether this is the first to do so, of all the servers on the database.
pub async fn claim_bulletin(db: &mut Connection, id: DestinationId, time: Millis) -> Result<bool> {
    Ok(db
        .execute(
            &format!("UPDATE destinations SET bulletin_ms = $1 WHERE id = $2 AND {LACKS_BULLETIN}"),
            args![time, id],
        )
        .await?
        > 0)
}
