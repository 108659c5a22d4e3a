//! The tiles of the map that was uploaded.

use super::sql::{Connection, Result};
use crate::domain::intent::Version;
use crate::domain::time::Timestamp;

const DELETED_AT_ONCE: u32 = 200;

#[derive(Clone, Debug, Default)]
pub struct TileSet {
    pub id: i64,
    pub name: String,
    pub attribution: Option<String>,
    pub tiles: i64,
    pub bytes: i64,
    pub zooms: (u32, u32),
    pub created: Timestamp,
}

impl TileSet {
    pub fn version(&self) -> Version {
        Version::of(self.id)
    }
}

pub struct Tile {
    pub zoom: u32,
    pub x: u32,
    /// From the north.
    pub y: u32,
    pub image: Vec<u8>,
}

/// Gives the ID of a set that is not in use until it is completed.
pub async fn start(db: &mut Connection, set: &TileSet) -> Result<i64> {
    let sql = "INSERT INTO tile_sets (name, attribution, state, tiles, bytes, min_zoom, max_zoom, created_ms) \
               VALUES ($1, $2, 'arriving', 0, 0, 0, 0, $3) RETURNING id";
    db.value(sql, args![set.name.as_str(), set.attribution.as_deref(), set.created]).await
}

pub async fn insert(db: &mut Connection, set: i64, tiles: Vec<Tile>) -> Result<()> {
    let rows = tiles.into_iter().map(|Tile { zoom, x, y, image }| args![set, zoom, x, y, image]).collect();
    db.insert_all("INSERT INTO map_tiles (set_id, zoom, x, y, image)", "ON CONFLICT DO NOTHING", rows).await.map(drop)
}

/// Takes the set in use out of use.
pub async fn retire(db: &mut Connection) -> Result<()> {
    db.execute("UPDATE tile_sets SET state = 'retired' WHERE state = 'in_use'", args![]).await.map(drop)
}

/// Gives up one set if it is still arriving, and any that began to before a time.
pub async fn abandon(db: &mut Connection, set: Option<i64>, before: Timestamp) -> Result<()> {
    let sql = "UPDATE tile_sets SET state = 'retired' WHERE state = 'arriving' AND (id = $1 OR created_ms < $2)";
    db.execute(sql, args![set, before]).await.map(drop)
}

/// False if it has been given up.
pub async fn complete(db: &mut Connection, set: &TileSet) -> Result<bool> {
    let sql = "UPDATE tile_sets SET state = 'in_use', tiles = $2, bytes = $3, min_zoom = $4, max_zoom = $5 \
               WHERE id = $1 AND state = 'arriving'";
    Ok(db.execute(sql, args![set.id, set.tiles, set.bytes, set.zooms.0, set.zooms.1]).await? == 1)
}

pub async fn in_use(db: &mut Connection) -> Result<Option<TileSet>> {
    let sql = "SELECT id, name, attribution, tiles, bytes, min_zoom, max_zoom, created_ms FROM tile_sets WHERE state = 'in_use'";
    db.first(sql, args![], |row| {
        Ok(TileSet {
            id: row.get()?,
            name: row.get()?,
            attribution: row.optional()?,
            tiles: row.get()?,
            bytes: row.get()?,
            zooms: (row.get::<i64>()? as u32, row.get::<i64>()? as u32),
            created: row.get()?,
        })
    })
    .await
}

pub async fn image(db: &mut Connection, [set, zoom, x, y]: [i64; 4]) -> Result<Option<Vec<u8>>> {
    let sql = "SELECT image FROM map_tiles WHERE set_id = $1 AND zoom = $2 AND x = $3 AND y = $4";
    db.first(sql, args![set, zoom, x, y], |row| row.get()).await
}

/// The column and the row of each of the first `limit` tiles of a zoom.
pub async fn places(db: &mut Connection, set: i64, zoom: u32, limit: u32) -> Result<Vec<[i64; 2]>> {
    let sql = "SELECT x, y FROM map_tiles WHERE set_id = $1 AND zoom = $2 ORDER BY x, y LIMIT +$3";
    db.all(sql, args![set, zoom, limit], |row| Ok([row.get()?, row.get()?])).await
}

/// Deletes a part of the sets that are retired, and says whether there may be more.
pub async fn delete_some(db: &mut Connection) -> Result<bool> {
    let sql = "DELETE FROM map_tiles WHERE (set_id, zoom, x, y) IN (SELECT set_id, zoom, x, y FROM map_tiles \
               WHERE set_id IN (SELECT id FROM tile_sets WHERE state = 'retired') LIMIT +$1)";
    if db.execute(sql, args![DELETED_AT_ONCE]).await? > 0 {
        return Ok(true);
    }
    db.execute("DELETE FROM tile_sets WHERE state = 'retired'", args![]).await.map(|_| false)
}
