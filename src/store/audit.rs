//! The audit log. Entries are only ever added.

use serde_json::Value;

use super::duty_notes::words::Words;
use super::sql::{Connection, Result};
use crate::domain::Named;
use crate::domain::account::{Actor, ActorKind};
use crate::domain::time::Timestamp;

#[derive(Clone, Debug)]
pub struct Entry {
    pub id: i64,
    pub time: Timestamp,
    pub actor_kind: ActorKind,
    pub actor: String,
    pub address: Option<String>,
    pub action: String,
    pub target: String,
    pub detail: Value,
}

pub async fn insert(
    db: &mut Connection,
    time: Timestamp,
    actor: &Actor,
    action: &str,
    target: &str,
    detail: &Value,
) -> Result<()> {
    let sql = "INSERT INTO audit_log (time_ms, actor_kind, actor, address, action, target, detail) VALUES ($1, $2, $3, $4, $5, $6, $7)";
    let address = actor.address.map(|address| address.to_string());
    db.execute(sql, args![time, actor.kind.name(), actor.name.as_str(), address, action, target, detail.to_string()])
        .await
        .map(drop)
}

/// Newest first: those before an ID whose actor, action or target holds each word of `search`, in any case of ASCII letters.
pub async fn list(db: &mut Connection, search: &str, before: i64, limit: u32) -> Result<Vec<Entry>> {
    let mut arguments = args![before, limit];
    let words = Words::new(search, "actor || ' ' || action || ' ' || target", arguments.len());
    arguments.extend(words.arguments);
    let sql = format!(
        "SELECT id, time_ms, actor_kind, actor, address, action, target, detail FROM audit_log \
         WHERE id < $1{} ORDER BY id DESC LIMIT +$2",
        words.condition
    );
    db.all(&sql, arguments, |row| {
        Ok(Entry {
            id: row.get()?,
            time: row.get()?,
            actor_kind: row.named()?,
            actor: row.get()?,
            address: row.optional()?,
            action: row.get()?,
            target: row.get()?,
            detail: row.json()?,
        })
    })
    .await
}
