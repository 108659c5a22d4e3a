//! ZLAN modules, the history of their settings, and the changes asked of them.

use super::sql::{Argument, Cells, to_json};
use super::{Connection, Error, Result};
use crate::domain::Named;
use crate::domain::serial_server::block::Block;
use crate::domain::serial_server::{Change, Module, Target};
use crate::domain::time::Timestamp;

const HISTORY_KEPT: u32 = 100;

fn read_block(row: &mut Cells) -> Result<Block> {
    Block::new(&row.get::<Vec<u8>>()?).ok_or_else(|| Error::Unreadable("a serial server's block".into()))
}

/// Of one, or of all in order of their IDs.
pub async fn of(db: &mut Connection, id: Option<&str>) -> Result<Vec<Module>> {
    let which = if id.is_some() { "id = $1" } else { "$1 IS NULL" };
    let sql =
        format!("SELECT block, heard_from, heard_ms, asked_at, asked_on FROM serial_servers WHERE {which} ORDER BY id");
    db.all(&sql, args![id], |row| {
        let (block, heard_from, heard) = (read_block(row)?, row.parsed(|text| text.parse().ok())?, row.get()?);
        let (address, interface) = (row.optional_parsed(|text| text.parse().ok())?, row.optional()?);
        Ok(Module { block, heard_from, heard, target: address.map(|address| Target { address, interface }) })
    })
    .await
}

pub async fn count(db: &mut Connection) -> Result<i64> {
    db.value("SELECT COUNT(*) FROM serial_servers", args![]).await
}

/// Makes other work on this module wait until the transaction ends.
pub async fn lock(db: &mut Connection, id: &str) -> Result<()> {
    db.execute("UPDATE serial_servers SET id = id WHERE id = $1", args![id]).await.map(drop)
}

pub async fn save(db: &mut Connection, Module { block, heard_from, heard, target }: &Module) -> Result<()> {
    let sql = "INSERT INTO serial_servers (id, block, heard_from, heard_ms, asked_at, asked_on) VALUES ($1, $2, $3, $4, $5, $6) \
               ON CONFLICT (id) DO UPDATE SET (block, heard_from, heard_ms, asked_at, asked_on) = ($2, $3, $4, $5, $6)";
    let (address, interface) = target.clone().map(|target| (target.address.to_string(), target.interface)).unzip();
    db.execute(
        sql,
        args![block.id(), block.bytes().to_vec(), heard_from.to_string(), *heard, address, interface.flatten()],
    )
    .await
    .map(drop)
}

pub async fn delete(db: &mut Connection, id: &str) -> Result<()> {
    db.execute("DELETE FROM serial_servers WHERE id = $1", args![id]).await.map(drop)
}

pub async fn remember(db: &mut Connection, block: &Block, now: Timestamp) -> Result<()> {
    let sql = "INSERT INTO serial_server_history (server_id, time_ms, block) VALUES ($1, $2, $3)";
    db.execute(sql, args![block.id(), now, block.bytes().to_vec()]).await?;
    let sql = "DELETE FROM serial_server_history WHERE server_id = $1 AND id <= \
               (SELECT id FROM serial_server_history WHERE server_id = $1 ORDER BY id DESC LIMIT 1 OFFSET $2)";
    db.execute(sql, args![block.id(), HISTORY_KEPT]).await.map(drop)
}

/// Newest first: each entry's ID, when those settings were first seen, and they.
pub async fn history(db: &mut Connection, id: &str) -> Result<Vec<(i64, Timestamp, Block)>> {
    let sql = "SELECT id, time_ms, block FROM serial_server_history WHERE server_id = $1 ORDER BY id DESC";
    db.all(sql, args![id], |row| Ok((row.get()?, row.get()?, read_block(row)?))).await
}

const CHANGE: &str = "server_id, kind, settings, state, requested_by, created_ms, expires_ms, sent_ms, finished_ms";

async fn changes(db: &mut Connection, rest: &str, arguments: Vec<Argument>) -> Result<Vec<Change>> {
    db.all(&format!("SELECT id, {CHANGE} FROM serial_server_changes WHERE {rest}"), arguments, |row| {
        Ok(Change {
            id: row.get()?,
            module: row.get()?,
            kind: row.named()?,
            settings: row.json()?,
            state: row.named()?,
            requested_by: row.get()?,
            created: row.get()?,
            expires: row.get()?,
            sent: row.optional()?,
            finished: row.optional()?,
        })
    })
    .await
}

pub async fn last_change(db: &mut Connection, id: &str) -> Result<Option<Change>> {
    Ok(changes(db, "server_id = $1 ORDER BY id DESC LIMIT 1", args![id]).await?.pop())
}

/// Each module's.
pub async fn last_changes(db: &mut Connection) -> Result<Vec<Change>> {
    changes(db, "id IN (SELECT MAX(id) FROM serial_server_changes GROUP BY server_id)", args![]).await
}

pub async fn open_changes(db: &mut Connection) -> Result<Vec<Change>> {
    changes(db, "finished_ms IS NULL", args![]).await
}

pub async fn insert_change(db: &mut Connection, change: &Change) -> Result<i64> {
    let sql = format!(
        "INSERT INTO serial_server_changes ({CHANGE}) VALUES ($1, $2, $3, $4, $5, $6, $7, NULL, NULL) RETURNING id"
    );
    let Change { module, kind, settings, state, requested_by, created, expires, .. } = change.clone();
    db.value(&sql, args![module, kind.name(), to_json(&settings), state.name(), requested_by, created, expires]).await
}

pub async fn update_change(db: &mut Connection, change: &Change) -> Result<()> {
    let sql =
        "UPDATE serial_server_changes SET state = $2, expires_ms = $3, sent_ms = $4, finished_ms = $5 WHERE id = $1";
    db.execute(sql, args![change.id, change.state.name(), change.expires, change.sent, change.finished]).await.map(drop)
}
