//! The office's own map layers.

use super::sql::{Connection, Result};
use crate::domain::time::Timestamp;

#[derive(Clone, Debug)]
pub struct MapLayer {
    pub id: i64,
    pub name: String,
    pub features: i64,
    pub created: Timestamp,
}

pub async fn insert(
    db: &mut Connection,
    name: &str,
    features: i64,
    geojson: String,
    now: Timestamp,
) -> Result<MapLayer> {
    let sql = "INSERT INTO map_layers (name, features, created_ms, geojson) VALUES ($1, $2, $3, $4) RETURNING id";
    Ok(MapLayer {
        id: db.value(sql, args![name, features, now, geojson]).await?,
        name: name.to_owned(),
        features,
        created: now,
    })
}

pub async fn list(db: &mut Connection) -> Result<Vec<MapLayer>> {
    let sql = "SELECT id, name, features, created_ms FROM map_layers ORDER BY id";
    db.all(sql, args![], |row| {
        Ok(MapLayer { id: row.get()?, name: row.get()?, features: row.get()?, created: row.get()? })
    })
    .await
}

pub async fn geojson(db: &mut Connection, id: i64) -> Result<Option<String>> {
    db.first("SELECT geojson FROM map_layers WHERE id = $1", args![id], |row| row.get()).await
}

/// Gives the name of the layer, if there was one.
pub async fn delete(db: &mut Connection, id: i64) -> Result<Option<String>> {
    db.first("DELETE FROM map_layers WHERE id = $1 RETURNING name", args![id], |row| row.get()).await
}
