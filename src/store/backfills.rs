//! Backfill jobs. A job is open until it has a finishing time.

use super::sql::{Cells, Connection, Result};
use crate::domain::Named;
use crate::domain::backfill::{Job, JobId};
use crate::domain::command::Failure;
use crate::domain::station::StationId;
use crate::domain::time::Span;

const SELECT: &str = "SELECT id, station_id, requested_by, from_ms, to_ms, reached_ms, barren_pages, records, skipped, \
    stored_values, left_out, state, failure, created_ms, finished_ms FROM backfills";

fn read(row: &mut Cells) -> Result<Job> {
    Ok(Job {
        id: row.get()?,
        station: row.get()?,
        requested_by: row.optional()?,
        span: Span::new(row.get()?, row.get()?),
        reached: row.get()?,
        barren_pages: row.get()?,
        records: row.get()?,
        skipped: row.get()?,
        stored: row.optional()?,
        left_out: row.get()?,
        state: row.named()?,
        failure: row.optional_parsed(Failure::from_name)?,
        created: row.get()?,
        finished: row.optional()?,
    })
}

/// Gives a new job its ID.
pub async fn insert(db: &mut Connection, job: Job) -> Result<Job> {
    let sql = "INSERT INTO backfills (station_id, requested_by, from_ms, to_ms, reached_ms, barren_pages, records, skipped, \
               state, created_ms, stored_values, left_out) VALUES ($1, $2, $3, $4, $5, 0, $6, $7, $8, $9, $10, $11) RETURNING id";
    let arguments = args![
        job.station,
        job.requested_by.as_deref(),
        job.span.from,
        job.span.to,
        job.reached,
        job.records,
        job.skipped,
        job.state.name(),
        job.created,
        job.stored,
        job.left_out,
    ];
    Ok(Job { id: db.value(sql, arguments).await?, ..job })
}

pub async fn update(db: &mut Connection, job: &Job) -> Result<()> {
    let sql = "UPDATE backfills SET reached_ms = $2, barren_pages = $3, records = $4, skipped = $5, state = $6, \
               failure = $7, finished_ms = $8, stored_values = $9, left_out = $10 WHERE id = $1 AND finished_ms IS NULL";
    let Job { id, reached, barren_pages, records, skipped, state, failure, finished, stored, left_out, .. } = *job;
    let failure = failure.map(Named::name);
    let arguments =
        args![id, reached, barren_pages, records, skipped, state.name(), failure, finished, stored, left_out];
    db.execute(sql, arguments).await.map(drop)
}

pub async fn get(db: &mut Connection, id: JobId) -> Result<Option<Job>> {
    db.first(&format!("{SELECT} WHERE id = $1"), args![id], read).await
}

/// In the order in which they are to be done: those that somebody asked for, then the centre's own.
pub async fn open(db: &mut Connection, station: StationId) -> Result<Vec<Job>> {
    let sql = format!("{SELECT} WHERE station_id = $1 AND finished_ms IS NULL ORDER BY requested_by IS NULL, id");
    db.all(&sql, args![station], read).await
}

/// Newest first, of one station or of all.
pub async fn recent(db: &mut Connection, station: Option<StationId>, before: JobId, limit: u32) -> Result<Vec<Job>> {
    let sql = format!("{SELECT} WHERE ($1 IS NULL OR station_id = $1) AND id < $2 ORDER BY id DESC LIMIT +$3");
    db.all(&sql, args![station, before, limit], read).await
}

/// Those under way first.
pub async fn all_open(db: &mut Connection, limit: u32) -> Result<Vec<Job>> {
    db.all(&format!("{SELECT} WHERE finished_ms IS NULL ORDER BY state DESC, id LIMIT +$1"), args![limit], read).await
}

/// The stations of jobs that somebody has asked for, and that have not begun.
pub async fn not_begun(db: &mut Connection) -> Result<Vec<StationId>> {
    let sql = "SELECT station_id FROM backfills WHERE finished_ms IS NULL AND requested_by IS NOT NULL AND reached_ms = to_ms";
    db.all(sql, args![], |row| row.get()).await
}

/// Those of these stations that have a job that is not finished.
pub async fn busy_stations(db: &mut Connection, stations: &[StationId]) -> Result<Vec<StationId>> {
    if stations.is_empty() {
        return Ok(Vec::new());
    }
    let sql = format!(
        "SELECT DISTINCT station_id FROM backfills WHERE finished_ms IS NULL AND {}",
        db.among("station_id", 1)
    );
    db.all(&sql, args![super::sql::to_json(&stations)], |row| row.get()).await
}
