//! The office's settings, and the revision that every change of configuration moves on.

use super::sql::{Connection, Error, Result, to_json};
use super::unreadable::{BadRow, or_default};
use crate::domain::change::Change;
use crate::domain::office::Office;

pub async fn revision(db: &mut Connection) -> Result<i64> {
    db.value("SELECT revision FROM office", args![]).await
}

/// Keeps the configuration as it is until the transaction ends.
pub async fn hold_revision(db: &mut Connection) -> Result<i64> {
    if db.is_postgres() { db.value("SELECT revision FROM office FOR SHARE", args![]).await } else { revision(db).await }
}

/// Shuts out other changes and ingest until the transaction ends.
pub async fn lock_revision(db: &mut Connection) -> Result<i64> {
    db.value("UPDATE office SET revision = revision RETURNING revision", args![]).await
}

pub async fn next_revision(db: &mut Connection) -> Result<i64> {
    db.value("UPDATE office SET revision = revision + 1 RETURNING revision", args![]).await
}

pub async fn get(db: &mut Connection, bad: &mut Vec<BadRow>) -> Result<Office> {
    let sql = "SELECT name, time_zone, rain_day_hour, max_rain_mm_per_minute, max_rain_mm, picture_megabytes, \
               public_url, min_free_megabytes, keep_samples_days, keep_events_days, backup_hours, backups_kept, tiles, \
               max_database_megabytes FROM office";
    let office = db.all(sql, args![], |row| {
        Ok(Office {
            name: row.optional()?,
            time_zone: row.optional()?,
            rain_day_hour: row.get::<i64>()? as u32,
            max_rain_mm_per_minute: row.get()?,
            max_rain_mm: row.get()?,
            picture_megabytes: row.get::<i64>()? as u32,
            public_url: row.optional()?,
            min_free_megabytes: row.get::<i64>()? as u32,
            keep_samples_days: row.optional::<i64>()?.map(|days| days as u32),
            keep_events_days: row.optional::<i64>()?.map(|days| days as u32),
            backup_hours: row.optional::<i64>()?.map(|hours| hours as u32),
            backups_kept: row.get::<i64>()? as u32,
            tiles: or_default(row.json(), &BadRow::new("office", 1), bad)?,
            max_database_megabytes: row.optional::<i64>()?.map(|megabytes| megabytes as u32),
        })
    });
    office.await?.pop().ok_or_else(|| Error::Unreadable("no row in the table office".into()))
}

pub async fn set(db: &mut Connection, office: &Office) -> Result<()> {
    db.note(Change::Settings);
    let sql = "UPDATE office SET name = $1, time_zone = $2, rain_day_hour = $3, max_rain_mm_per_minute = $4, \
               max_rain_mm = $5, picture_megabytes = $6, public_url = $7, min_free_megabytes = $8, \
               keep_samples_days = $9, keep_events_days = $10, backup_hours = $11, backups_kept = $12, tiles = $13, \
               max_database_megabytes = $14";
    let Office { name, time_zone, rain_day_hour, max_rain_mm_per_minute, max_rain_mm, picture_megabytes, .. } =
        office.clone();
    db.execute(
        sql,
        args![
            name,
            time_zone,
            rain_day_hour,
            max_rain_mm_per_minute,
            max_rain_mm,
            picture_megabytes,
            office.public_url.as_deref(),
            office.min_free_megabytes,
            office.keep_samples_days,
            office.keep_events_days,
            office.backup_hours,
            office.backups_kept,
            to_json(&office.tiles),
            office.max_database_megabytes,
        ],
    )
    .await
    .map(drop)
}
