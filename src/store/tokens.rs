//! API tokens. Only a hash of each is kept.

use super::sql::{Cells, Connection, Result, to_json};
use super::users::read_rights;
use crate::domain::Named;
use crate::domain::account::Rights;
use crate::domain::time::Timestamp;

const COLUMNS: &str = "id, name, role, control_groups, created_ms, last_used_ms, revoked_ms";

#[derive(Clone, Debug)]
pub struct Token {
    pub id: i64,
    pub name: String,
    pub rights: Rights,
    pub created: Timestamp,
    pub last_used: Option<Timestamp>,
    pub revoked: Option<Timestamp>,
}

fn read(row: &mut Cells) -> Result<Token> {
    Ok(Token {
        id: row.get()?,
        name: row.get()?,
        rights: read_rights(row)?,
        created: row.get()?,
        last_used: row.optional()?,
        revoked: row.optional()?,
    })
}

pub async fn insert(
    db: &mut Connection,
    name: &str,
    rights: Rights,
    secret_hash: &str,
    now: Timestamp,
) -> Result<Token> {
    let sql = "INSERT INTO api_tokens (name, role, control_groups, secret_hash, created_ms) \
               VALUES ($1, $2, $3, $4, $5) RETURNING id";
    let id = db.value(sql, args![name, rights.role.name(), to_json(&rights.control_groups), secret_hash, now]).await?;
    Ok(Token { id, name: name.to_owned(), rights, created: now, last_used: None, revoked: None })
}

pub async fn list(db: &mut Connection) -> Result<Vec<Token>> {
    db.all(&format!("SELECT {COLUMNS} FROM api_tokens ORDER BY id"), args![], read).await
}

/// Only one that has not been revoked.
pub async fn by_secret(db: &mut Connection, secret_hash: &str) -> Result<Option<Token>> {
    let sql = format!("SELECT {COLUMNS} FROM api_tokens WHERE secret_hash = $1 AND revoked_ms IS NULL");
    db.first(&sql, args![secret_hash], read).await
}

pub async fn used(db: &mut Connection, id: i64, now: Timestamp) -> Result<()> {
    db.execute("UPDATE api_tokens SET last_used_ms = $2 WHERE id = $1", args![id, now]).await.map(drop)
}

pub async fn revoke(db: &mut Connection, id: i64, now: Timestamp) -> Result<Option<Token>> {
    let sql = format!("UPDATE api_tokens SET revoked_ms = COALESCE(revoked_ms, $2) WHERE id = $1 RETURNING {COLUMNS}");
    db.first(&sql, args![id, now], read).await
}
