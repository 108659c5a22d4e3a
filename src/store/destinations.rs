//! The places that notices go to.

use super::sql::{Cells, to_json};
use super::unreadable::{self, Rows};
use super::{Connection, Result};
use crate::domain::change::Change;
use crate::domain::notice::destination::{Destination, DestinationId, DestinationSpec};
use crate::domain::time::Timestamp;

const SELECT: &str =
    "SELECT id, revision, destination, reached_ms, failing_ms, error, failing_recipients FROM destinations";

fn read(id: DestinationId, row: &mut Cells) -> Result<Destination> {
    Ok(Destination {
        id,
        revision: row.get()?,
        spec: row.json()?,
        reached: row.optional()?,
        failing: row.optional()?.zip(row.optional()?),
        failing_recipients: row.json()?,
    })
}

pub async fn rows(db: &mut Connection) -> Result<Rows<Destination>> {
    unreadable::select(db, "destinations", &format!("{SELECT} WHERE deleted_ms IS NULL ORDER BY id"), args![], read)
        .await
}

/// Their secrets are as they are stored, and so may be sealed.
pub async fn list(db: &mut Connection) -> Result<Vec<Destination>> {
    Ok(rows(db).await?.good)
}

pub async fn deleted(db: &mut Connection) -> Result<Vec<Destination>> {
    let sql = format!("{SELECT} WHERE deleted_ms IS NOT NULL");
    Ok(unreadable::select(db, "destinations", &sql, args![], read).await?.good)
}

pub async fn insert(db: &mut Connection, spec: &DestinationSpec) -> Result<DestinationId> {
    db.note(Change::Destinations);
    db.value("INSERT INTO destinations (destination) VALUES ($1) RETURNING id", args![to_json(spec)]).await
}

pub async fn update(db: &mut Connection, id: DestinationId, spec: &DestinationSpec) -> Result<()> {
    db.note(Change::Destinations);
    let sql = "UPDATE destinations SET destination = $2, revision = revision + 1, failing_ms = NULL, error = NULL WHERE id = $1";
    db.execute(sql, args![id, to_json(spec)]).await.map(drop)
}

/// Changes how the same settings are stored. SQLite would leave the old text in the file, so it is told to wipe it.
pub async fn rewrite(db: &mut Connection, id: DestinationId, spec: &DestinationSpec) -> Result<()> {
    let is_sqlite = !db.is_postgres();
    if is_sqlite {
        db.execute("PRAGMA secure_delete = ON", args![]).await?;
    }
    db.execute("UPDATE destinations SET destination = $2 WHERE id = $1", args![id, to_json(spec)]).await?;
    if is_sqlite {
        db.execute("PRAGMA secure_delete = OFF", args![]).await?;
    }
    Ok(())
}

/// Empties SQLite's log, which still holds what was rewritten.
pub async fn forget_old_text(db: &mut Connection) -> Result<()> {
    if !db.is_postgres() {
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)", args![]).await?;
    }
    Ok(())
}

/// `remains` is what the log of deliveries goes on showing.
pub async fn delete(db: &mut Connection, id: DestinationId, remains: &DestinationSpec, now: Timestamp) -> Result<()> {
    db.note(Change::Destinations);
    let sql = "UPDATE destinations SET destination = $2, deleted_ms = $3, failing_recipients = '[]' WHERE id = $1";
    db.execute(sql, args![id, to_json(remains), now]).await.map(drop)
}

pub async fn save_health(db: &mut Connection, destination: &Destination) -> Result<()> {
    let sql =
        "UPDATE destinations SET reached_ms = $2, failing_ms = $3, error = $4, failing_recipients = $5 WHERE id = $1";
    let (since, error) = destination.failing.clone().unzip();
    let arguments = args![destination.id, destination.reached, since, error, to_json(&destination.failing_recipients)];
    db.execute(sql, arguments).await.map(drop)
}

const LACKS_BULLETIN: &str = "(bulletin_ms IS NULL OR bulletin_ms < $1)";

pub async fn without_bulletin(db: &mut Connection, time: Timestamp) -> Result<Vec<DestinationId>> {
    db.all(&format!("SELECT id FROM destinations WHERE {LACKS_BULLETIN}"), args![time], |row| row.get()).await
}

/// Says whether this is the first to do so, of all the servers on the database.
pub async fn claim_bulletin(db: &mut Connection, id: DestinationId, time: Timestamp) -> Result<bool> {
    Ok(db
        .execute(
            &format!("UPDATE destinations SET bulletin_ms = $1 WHERE id = $2 AND {LACKS_BULLETIN}"),
            args![time, id],
        )
        .await?
        > 0)
}
