//! Reads an MBTiles file. It is somebody else's SQLite database, and its tables may be views that never end.

use std::path::Path;
use std::time::{Duration, Instant};

use futures_util::{Stream, TryStreamExt};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Row, SqliteConnection};

use super::tiles::Tile;
use crate::domain::refusal::Refusal;
use crate::domain::tiles::{MAX_ZOOM, media_type};

const MAX_TILE_BYTES: i64 = 2 << 20;
/// The most of SQLite's own steps for a whole file, in thousands. A tile of a real file takes a few dozen steps.
const MAX_STEPS: u32 = 200_000;
const MAX_TIME: Duration = Duration::from_secs(1_800);
const ROWS_AHEAD: usize = 16;
/// The starts of the names of SQLite's steps that can make a value far larger than the file.
const COMPUTING_STEPS: [&str; 4] = ["Function", "PureFunc", "Concat", "Agg"];

pub struct Mbtiles(SqliteConnection);

fn unreadable(error: sqlx::Error) -> Refusal {
    Refusal::new("err-mbtiles")
        .quoting(&error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned()))
}

impl Mbtiles {
    pub async fn open(file: &Path) -> Result<Self, Refusal> {
        let options =
            SqliteConnectOptions::new().filename(file).read_only(true).immutable(true).row_buffer_size(ROWS_AHEAD);
        let options =
            options.pragma("trusted_schema", "OFF").pragma("cell_size_check", "ON").disable_statement_logging();
        let mut db = options.connect().await.map_err(unreadable)?;
        let (mut steps, started) = (0, Instant::now());
        db.lock_handle().await.map_err(unreadable)?.set_progress_handler(1_000, move || {
            steps += 1;
            steps < MAX_STEPS && started.elapsed() < MAX_TIME
        });
        let mut file = Self(db);
        if file.computes("EXPLAIN SELECT zoom_level, tile_column, tile_row, tile_data FROM tiles").await? {
            return Err(Refusal::new("err-mbtiles-computed"));
        }
        Ok(file)
    }

    /// A view or a generated column may call a function, and one call can take a gigabyte in a single step.
    async fn computes(&mut self, explain: &'static str) -> Result<bool, Refusal> {
        let mut steps = sqlx::query(explain).fetch(&mut self.0);
        while let Some(step) = steps.try_next().await.map_err(unreadable)? {
            let name: &str = step.try_get("opcode").map_err(unreadable)?;
            if COMPUTING_STEPS.iter().any(|start| name.starts_with(start)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The start of one value of its metadata. Tools leave that table out, so its absence is no fault.
    pub async fn about(&mut self, name: &str) -> Option<String> {
        if self.computes("EXPLAIN SELECT name, value FROM metadata").await.ok()? {
            return None;
        }
        let sql = "SELECT CAST(substr(value, 1, 2000) AS TEXT) FROM metadata WHERE name = $1 LIMIT 1";
        sqlx::query_scalar(sql).bind(name).fetch_optional(&mut self.0).await.ok()??
    }

    pub fn tiles(&mut self, rows_from_north: bool) -> impl Stream<Item = Result<Tile, Refusal>> {
        let sql = "SELECT CAST(zoom_level AS INTEGER), CAST(tile_column AS INTEGER), CAST(tile_row AS INTEGER), \
                   CASE WHEN length(tile_data) <= $1 THEN CAST(tile_data AS BLOB) END FROM tiles WHERE length(tile_data) > 0";
        let rows = sqlx::query_as(sql).bind(MAX_TILE_BYTES).fetch(&mut self.0).map_err(unreadable);
        rows.and_then(move |row| std::future::ready(tile(row, rows_from_north)))
    }
}

fn tile((zoom, x, row, image): (i64, i64, i64, Option<Vec<u8>>), rows_from_north: bool) -> Result<Tile, Refusal> {
    let refuse = |key| Refusal::new(key).with("value", format!("{zoom}/{x}/{row}"));
    let side = (0..=MAX_ZOOM.into()).contains(&zoom).then(|| 1 << zoom);
    let side: i64 =
        side.filter(|side| x.min(row) >= 0 && x.max(row) < *side).ok_or_else(|| refuse("err-tile-place"))?;
    let image = image.ok_or_else(|| refuse("err-tile-size"))?;
    media_type(&image).ok_or_else(|| refuse("err-tile-format"))?;
    Ok(Tile { zoom: zoom as u32, x: x as u32, y: if rows_from_north { row } else { side - 1 - row } as u32, image })
}
