//! Stations' pictures, and the FTP logins by which they come.

use super::sql::{Connection, Result};
use crate::domain::station::StationId;
use crate::domain::time::{Span, Timestamp};

#[derive(Clone, Debug)]
pub struct Picture {
    pub id: i64,
    /// When it arrived.
    pub time: Timestamp,
    pub name: String,
    pub width: i64,
    pub height: i64,
    pub bytes: i64,
}

pub async fn insert(db: &mut Connection, station: StationId, picture: Picture, jpeg: Vec<u8>) -> Result<Picture> {
    let sql = "INSERT INTO pictures (station_id, time_ms, name, width, height, bytes, jpeg) \
               VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING id";
    let Picture { time, ref name, width, height, bytes, .. } = picture;
    Ok(Picture { id: db.value(sql, args![station, time, name.as_str(), width, height, bytes, jpeg]).await?, ..picture })
}

pub async fn has(db: &mut Connection, station: StationId, name: &str, jpeg: &[u8]) -> Result<bool> {
    let sql = "SELECT COUNT(*) FROM pictures WHERE station_id = $1 AND bytes = $2 AND name = $3 AND jpeg = $4";
    Ok(db.value::<i64>(sql, args![station, jpeg.len() as i64, name, jpeg.to_vec()]).await? > 0)
}

/// Newest first.
pub async fn list(
    db: &mut Connection,
    station: StationId,
    span: Span,
    before: i64,
    limit: u32,
) -> Result<Vec<Picture>> {
    let sql = "SELECT id, time_ms, name, width, height, bytes FROM pictures \
               WHERE station_id = $1 AND time_ms >= $2 AND time_ms < $3 AND id < $4 ORDER BY id DESC LIMIT +$5";
    db.all(sql, args![station, span.from, span.to, before, limit], |row| {
        Ok(Picture {
            id: row.get()?,
            time: row.get()?,
            name: row.get()?,
            width: row.get()?,
            height: row.get()?,
            bytes: row.get()?,
        })
    })
    .await
}

/// With the station that it is of.
pub async fn jpeg(db: &mut Connection, id: i64) -> Result<Option<(StationId, Vec<u8>)>> {
    db.first("SELECT station_id, jpeg FROM pictures WHERE id = $1", args![id], |row| Ok((row.get()?, row.get()?))).await
}

/// The bytes that each station's pictures take.
pub async fn room_taken(db: &mut Connection) -> Result<Vec<(StationId, i64)>> {
    let sql = "SELECT station_id, CAST(SUM(bytes) AS BIGINT) FROM pictures GROUP BY station_id";
    db.all(sql, args![], |row| Ok((row.get()?, row.get()?))).await
}

/// Gives the bytes freed.
pub async fn delete_oldest(db: &mut Connection, station: StationId) -> Result<Option<i64>> {
    let sql = "DELETE FROM pictures WHERE id = (SELECT MIN(id) FROM pictures WHERE station_id = $1) RETURNING bytes";
    db.first(sql, args![station], |row| row.get()).await
}

/// The station that has a login name, and the hash of its password.
pub async fn login(db: &mut Connection, name: &str) -> Result<Option<(StationId, String)>> {
    let sql = "SELECT station_id, password_hash FROM ftp_logins WHERE name = $1";
    db.first(sql, args![name], |row| Ok((row.get()?, row.get()?))).await
}

pub async fn login_name(db: &mut Connection, station: StationId) -> Result<Option<String>> {
    db.first("SELECT name FROM ftp_logins WHERE station_id = $1", args![station], |row| row.get()).await
}

pub async fn set_login(db: &mut Connection, station: StationId, name: &str, password_hash: &str) -> Result<()> {
    let sql = "INSERT INTO ftp_logins (station_id, name, password_hash) VALUES ($1, $2, $3) \
               ON CONFLICT (station_id) DO UPDATE SET name = $2, password_hash = $3";
    db.execute(sql, args![station, name, password_hash]).await.map(drop)
}

pub async fn delete_login(db: &mut Connection, station: StationId) -> Result<()> {
    db.execute("DELETE FROM ftp_logins WHERE station_id = $1", args![station]).await.map(drop)
}
