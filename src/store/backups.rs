//! Backups, which are SQLite files whatever the engine, and the record of them.

use std::path::Path;

use super::sql::{Connection, Result};
use super::{Database, OpenError, copy, recent};
use crate::domain::time::Timestamp;

const KEPT: u32 = 2_000;

#[derive(Clone, Debug)]
pub struct Backup {
    pub time: Timestamp,
    pub file: String,
    pub scheduled: bool,
    /// Its size, or why it failed.
    pub outcome: std::result::Result<i64, String>,
}

/// Writes the database as it is at one moment into an empty file.
pub async fn write(database: &Database, file: &Path) -> std::result::Result<(), OpenError> {
    if !database.is_shared() {
        let mut db = database.session().await?;
        db.allow_long_work().await?;
        db.execute("PRAGMA query_only = OFF", args![]).await?;
        return Ok(db.execute("VACUUM INTO $1", args![file.to_string_lossy().into_owned()]).await.map(drop)?);
    }
    let copy = Database::open_file(file).await?;
    let written = async {
        let (mut from, mut to) = (database.write().await?, copy.write().await?);
        from.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY", args![]).await?;
        copy::all(&copy::tables(&mut to).await?, &mut from, &mut to).await?;
        to.commit().await
    };
    let written = written.await;
    // Closing folds its write-ahead log into the file.
    copy.close().await;
    Ok(written?)
}

/// Replaces all that `db` holds, once that is committed. `backup` is a copy that may be written to, and
/// `blank` is a new SQLite database.
pub async fn read(backup: &Database, blank: &Database, db: &mut Connection) -> Result<()> {
    let mut source = backup.write().await?;
    source.allow_long_work().await?;
    recent::move_all(&mut source).await?;
    source.commit().await?;
    recent::move_all(db).await?;
    copy::all(&copy::tables(&mut blank.read().await?).await?, &mut backup.read().await?, db).await?;
    super::changes::start_again(db).await?;
    // Whoever has signed out since must stay so.
    db.execute("DELETE FROM sessions", args![]).await.map(drop)
}

/// What SQLite finds wrong with a file's pages, if anything.
pub async fn damage(backup: &Database) -> Result<Option<String>> {
    let mut db = backup.read().await?;
    db.allow_long_work().await?;
    let verdict: String = db.value("PRAGMA quick_check(1)", args![]).await?;
    Ok(if verdict == "ok" { None } else { Some(verdict) })
}

pub async fn insert(db: &mut Connection, Backup { time, file, scheduled, outcome }: Backup) -> Result<()> {
    let sql = "INSERT INTO backups (time_ms, file, scheduled, bytes, error) VALUES ($1, $2, $3, $4, $5)";
    db.execute(sql, args![time, file, scheduled, outcome.as_ref().ok().copied(), outcome.err()]).await?;
    db.execute("DELETE FROM backups WHERE id <= (SELECT MAX(id) FROM backups) - $1", args![KEPT]).await.map(drop)
}

/// Newest first.
pub async fn list(db: &mut Connection) -> Result<Vec<Backup>> {
    db.all("SELECT time_ms, file, scheduled, bytes, error FROM backups ORDER BY id DESC", args![], |row| {
        let (time, file, scheduled, bytes, error) =
            (row.get()?, row.get()?, row.get()?, row.optional()?, row.optional::<String>()?);
        Ok(Backup { time, file, scheduled, outcome: bytes.ok_or(error.unwrap_or_default()) })
    })
    .await
}

/// Whether the last scheduled one failed.
pub async fn is_failing(db: &mut Connection) -> Result<bool> {
    let sql = "SELECT bytes IS NULL FROM backups WHERE scheduled ORDER BY id DESC LIMIT 1";
    Ok(db.first(sql, args![], |row| row.get()).await?.unwrap_or(false))
}
