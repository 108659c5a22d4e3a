//! The durable queue of commands. A command is open until it has a finishing time.

use super::sql::{Argument, Cells, Connection, Result, to_json};
use super::unreadable::{self, Rows};
use crate::domain::Named;
use crate::domain::command::{Command, CommandId, Failure};
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

const SELECT: &str = "SELECT id, station_id, request, state, failure, requested_by, created_ms, ends_pulse, due_ms, \
    expires_ms, finished_ms FROM commands";

async fn select(db: &mut Connection, rest: &str, arguments: Vec<Argument>) -> Result<Rows<Command>> {
    unreadable::select(db, "commands", &format!("{SELECT} WHERE {rest}"), arguments, read).await
}

fn read(id: CommandId, row: &mut Cells) -> Result<Command> {
    Ok(Command {
        id,
        station: row.get()?,
        spec: row.json()?,
        state: row.named()?,
        failure: row.optional_parsed(Failure::from_name)?,
        requested_by: row.get()?,
        created: row.get()?,
        ends_pulse: row.optional()?,
        due: row.get()?,
        expires: row.optional()?,
        finished: row.optional()?,
    })
}

/// Gives the command its ID.
pub async fn insert(db: &mut Connection, command: Command, key: Option<&str>) -> Result<Command> {
    let sql = "INSERT INTO commands (station_id, request, idempotency_key, state, requested_by, created_ms, ends_pulse, \
               due_ms, expires_ms) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) RETURNING id";
    let Command { station, ref spec, state, ref requested_by, created, ends_pulse, due, expires, .. } = command;
    let arguments =
        args![station, to_json(spec), key, state.name(), requested_by.as_str(), created, ends_pulse, due, expires];
    Ok(Command { id: db.value(sql, arguments).await?, ..command })
}

/// Its station must be locked.
pub async fn update(db: &mut Connection, command: &Command) -> Result<()> {
    let sql = "UPDATE commands SET state = $2, failure = $3, due_ms = $4, finished_ms = $5 WHERE id = $1";
    let Command { id, state, failure, due, finished, .. } = *command;
    db.execute(sql, args![id, state.name(), failure.map(Named::name), due, finished]).await.map(drop)
}

pub async fn get(db: &mut Connection, id: CommandId) -> Result<Option<Command>> {
    Ok(select(db, "id = $1", args![id]).await?.good.pop())
}

pub async fn by_key(db: &mut Connection, station: StationId, key: &str) -> Result<Option<Command>> {
    Ok(select(db, "station_id = $1 AND idempotency_key = $2", args![station, key]).await?.good.pop())
}

/// Oldest first.
pub async fn open(db: &mut Connection, station: StationId) -> Result<Vec<Command>> {
    Ok(select(db, "station_id = $1 AND finished_ms IS NULL ORDER BY id", args![station]).await?.good)
}

/// Newest first.
pub async fn recent(db: &mut Connection, station: StationId, before: CommandId, limit: u32) -> Result<Vec<Command>> {
    let rest = "station_id = $1 AND id < $2 ORDER BY id DESC LIMIT +$3";
    Ok(select(db, rest, args![station, before, limit]).await?.good)
}

pub async fn all_open(db: &mut Connection) -> Result<Vec<Command>> {
    Ok(open_rows(db).await?.good)
}

/// The open ones that end a pulse.
pub async fn open_offs(db: &mut Connection) -> Result<Vec<Command>> {
    Ok(select(db, "finished_ms IS NULL AND ends_pulse IS NOT NULL", args![]).await?.good)
}

pub(super) async fn open_rows(db: &mut Connection) -> Result<Rows<Command>> {
    select(db, "finished_ms IS NULL", args![]).await
}

/// When a command with just this request was last made for the station.
pub async fn last_time(
    db: &mut Connection,
    station: StationId,
    request: &impl serde::Serialize,
) -> Result<Option<Timestamp>> {
    let sql = "SELECT created_ms FROM commands WHERE station_id = $1 AND request = $2 ORDER BY id DESC LIMIT 1";
    db.first(sql, args![station, to_json(request)], |row| row.get()).await
}
