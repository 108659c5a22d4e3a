//! Backing up, on request and on a schedule, and restoring.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::uploads::scratch::{self, Scratch};
use super::{Centre, Error, Result, commands, repeat, serial_servers, switchboard};
use crate::domain::account::Actor;
use crate::domain::time::{HOUR, TimeDelta, local};
use crate::store::backups::{self, Backup};
use crate::store::{self, Database, servers};

const PAUSE: Duration = Duration::from_secs(30);
const RETRY_AFTER: TimeDelta = TimeDelta::minutes(30);

/// Removes from this folder, and from the temporary one, what a killed backup, restore or upload has left.
pub fn clear_leftovers(folder: &Path) {
    scratch::sweep(folder);
    scratch::sweep(&std::env::temp_dir());
}

/// A file of that name is replaced only by a whole backup. Gives its size.
async fn write(centre: &Centre, file: &Path) -> Result<i64> {
    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let target = file
        .canonicalize()
        .or_else(|_| folder.canonicalize().map(|folder| folder.join(file.file_name().unwrap_or_default())));
    if let Some((own, target)) = centre.db.file().and_then(|own| own.canonicalize().ok()).zip(target.ok())
        && ["", "-wal", "-shm"]
            .iter()
            .any(|ending| format!("{}{ending}", own.display()) == target.display().to_string())
    {
        return Err(Error::internal("that file is part of the database itself"));
    }
    let scratch = Scratch::new_in(folder).map_err(Error::internal)?;
    let part = scratch.file().map_err(Error::internal)?;
    backups::write(&centre.db, part.path()).await.map_err(Error::internal)?;
    let file = file.to_owned();
    let keep = move || {
        part.as_file().sync_all()?;
        part.persist(file)?.metadata()
    };
    Ok(tokio::task::spawn_blocking(keep).await.map_err(Error::internal)?.map_err(Error::internal)?.len() as i64)
}

pub async fn make(centre: &Centre, file: &Path, scheduled: bool) -> Result<i64> {
    let (time, outcome) = (centre.now(), write(centre, file).await);
    let (file, noted) = (
        std::path::absolute(file).unwrap_or_default().display().to_string(),
        outcome.as_ref().copied().map_err(Error::to_string),
    );
    let note = async {
        let mut db = centre.db.write().await?;
        backups::insert(&mut db, Backup { time, file, scheduled, outcome: noted }).await?;
        db.commit().await
    };
    // The backup of a database whose disk is full is a good one all the same.
    if let Err(error) = note.await {
        tracing::warn!("the backup could not be noted in the database: {error}");
    }
    outcome
}

pub async fn run(centre: Arc<Centre>, folder: PathBuf, stop: CancellationToken) {
    clear_leftovers(&folder);
    if let Some(beside) = centre.db.file().as_deref().and_then(Path::parent) {
        scratch::sweep(beside);
    }
    repeat("the scheduled backup", PAUSE, stop, || make_if_due(&centre, &folder)).await;
}

pub async fn make_if_due(centre: &Centre, folder: &Path) -> Result<()> {
    let (office, now) = (centre.office(), centre.now());
    let Some(hours) = office.backup_hours else { return Ok(()) };
    let mut earlier = backups::list(&mut centre.db.read().await?).await?;
    earlier.retain(|backup| backup.scheduled);
    let wait = |last: &Backup| if last.outcome.is_ok() { i64::from(hours) * HOUR } else { RETRY_AFTER };
    if earlier.first().is_some_and(|last| (now - last.time).abs() < wait(last)) {
        return Ok(());
    }
    // If this fails, so does the backup, which says why.
    _ = std::fs::create_dir_all(folder);
    make(centre, &folder.join(local(now, chrono_tz::UTC).format("gaugehouse-%Y%m%dT%H%M%SZ.db").to_string()), true)
        .await?;
    let good = earlier.iter().filter(|backup| backup.outcome.is_ok());
    for name in good.skip(office.backups_kept as usize - 1).filter_map(|old| Path::new(&old.file).file_name()) {
        _ = std::fs::remove_file(folder.join(name));
    }
    Ok(())
}

/// Leaves the file as it is: a backup of an earlier version is brought up to date in a copy.
async fn open_copy(file: &Path, scratch: &Path) -> Result<Database> {
    let (mut source, mut mark) = (File::open(file).map_err(Error::internal)?, [0; 16]);
    if source.read_exact(&mut mark).is_err() || mark != *b"SQLite format 3\0" {
        return Err(Error::internal("it is not a backup of Gaugehouse"));
    }
    std::io::copy(&mut mark.chain(source), &mut File::create(scratch).map_err(Error::internal)?)
        .map_err(Error::internal)?;
    let backup = Database::open_file(scratch).await.map_err(Error::internal)?;
    match backups::damage(&backup).await? {
        Some(damage) => Err(Error::internal(format!("it is damaged: {damage}"))),
        None if is_empty(&mut backup.read().await?).await? => Err(Error::internal("it holds no stations and no users")),
        None => Ok(backup),
    }
}

async fn is_empty(db: &mut store::Connection) -> Result<bool> {
    Ok(store::stations::count(db).await? == 0 && store::users::list(db).await?.is_empty())
}

/// All or nothing. `scratch` is a folder with room for a copy of the backup.
pub async fn restore(centre: &Centre, file: &Path, scratch: &Path, replace: bool) -> Result<()> {
    let mut db = centre.db.write().await?;
    db.allow_long_work().await?;
    if servers::list(&mut db).await?.iter().any(|server| server.alive) {
        return Err(Error::internal("a server is using the database; stop it first"));
    }
    if !replace && !is_empty(&mut db).await? {
        return Err(Error::internal("the database is not empty; add --replace to overwrite all that it holds"));
    }
    let scratch = Scratch::new_in(scratch).map_err(Error::internal)?;
    let backup = open_copy(file, &scratch.join("backup.db")).await?;
    let blank = Database::open_file(&scratch.join("blank.db")).await.map_err(Error::internal)?;
    backups::read(&backup, &blank, &mut db).await?;
    switchboard::unlink(&mut db).await?;
    commands::drop_for_restore(&mut db, centre.now()).await?;
    serial_servers::drop_for_restore(&mut db, centre.now()).await?;
    store::audit::insert(
        &mut db,
        centre.now(),
        &Actor::console(),
        "backup.restore",
        &file.display().to_string(),
        &json!({}),
    )
    .await?;
    Ok(db.commit().await?)
}
