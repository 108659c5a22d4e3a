//! Users and their sessions.

use super::sql::{Cells, Connection, Result, to_json};
use crate::domain::Named;
use crate::domain::account::{Rights, name_key};
use crate::domain::intent::Version;
use crate::domain::time::Timestamp;

const COLUMNS: &str = "id, name, role, control_groups, password_hash, created_ms";

#[derive(Clone)]
pub struct User {
    pub id: i64,
    pub name: String,
    pub rights: Rights,
    pub password_hash: String,
    pub created: Timestamp,
}

impl User {
    pub fn version(&self) -> Version {
        Version::of((self.id, self.rights.role, &self.rights.control_groups))
    }
}

pub(super) fn read_rights(row: &mut Cells) -> Result<Rights> {
    Ok(Rights { role: row.named()?, control_groups: row.json()? })
}

fn read(row: &mut Cells) -> Result<User> {
    Ok(User {
        id: row.get()?,
        name: row.get()?,
        rights: read_rights(row)?,
        password_hash: row.get()?,
        created: row.get()?,
    })
}

pub async fn list(db: &mut Connection) -> Result<Vec<User>> {
    db.all(&format!("SELECT {COLUMNS} FROM users ORDER BY id"), args![], read).await
}

pub async fn by_name(db: &mut Connection, name: &str) -> Result<Option<User>> {
    db.first(&format!("SELECT {COLUMNS} FROM users WHERE name_key = $1"), args![name_key(name)], read).await
}

pub async fn insert(
    db: &mut Connection,
    name: &str,
    rights: &Rights,
    password_hash: &str,
    now: Timestamp,
) -> Result<i64> {
    let sql = "INSERT INTO users (name, name_key, role, control_groups, password_hash, created_ms) \
               VALUES ($1, $2, $3, $4, $5, $6) RETURNING id";
    db.value(sql, args![name, name_key(name), rights.role.name(), to_json(&rights.control_groups), password_hash, now])
        .await
}

pub async fn update(db: &mut Connection, user: &User) -> Result<()> {
    let sql = "UPDATE users SET role = $2, control_groups = $3, password_hash = $4 WHERE id = $1";
    db.execute(
        sql,
        args![user.id, user.rights.role.name(), to_json(&user.rights.control_groups), user.password_hash.as_str()],
    )
    .await
    .map(drop)
}

pub async fn delete(db: &mut Connection, id: i64) -> Result<()> {
    db.execute("DELETE FROM users WHERE id = $1", args![id]).await.map(drop)
}

pub async fn start_session(db: &mut Connection, secret_hash: &str, user: i64, expires: Timestamp) -> Result<()> {
    let sql = "INSERT INTO sessions (secret_hash, user_id, expires_ms) VALUES ($1, $2, $3)";
    db.execute(sql, args![secret_hash, user, expires]).await.map(drop)
}

pub async fn extend_session(db: &mut Connection, secret_hash: &str, expires: Timestamp) -> Result<()> {
    db.execute("UPDATE sessions SET expires_ms = $2 WHERE secret_hash = $1", args![secret_hash, expires])
        .await
        .map(drop)
}

/// The user of a session that has not expired, and when it will.
pub async fn by_session(db: &mut Connection, secret_hash: &str, now: Timestamp) -> Result<Option<(User, Timestamp)>> {
    let sql = format!(
        "SELECT {COLUMNS}, expires_ms FROM sessions JOIN users ON users.id = sessions.user_id WHERE secret_hash = $1 AND expires_ms > $2"
    );
    db.first(&sql, args![secret_hash, now], |row| Ok((read(row)?, row.get()?))).await
}

pub async fn end_session(db: &mut Connection, secret_hash: &str) -> Result<()> {
    db.execute("DELETE FROM sessions WHERE secret_hash = $1", args![secret_hash]).await.map(drop)
}

pub async fn end_sessions_of(db: &mut Connection, user: i64) -> Result<()> {
    db.execute("DELETE FROM sessions WHERE user_id = $1", args![user]).await.map(drop)
}

pub async fn end_expired_sessions(db: &mut Connection, now: Timestamp) -> Result<()> {
    db.execute("DELETE FROM sessions WHERE expires_ms <= $1", args![now]).await.map(drop)
}
