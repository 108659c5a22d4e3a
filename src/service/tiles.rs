//! The map's background, and the MBTiles file for an office with no internet. Its tiles are kept in the database, so
//! that every server and every backup has them.

use std::time::Duration;

use futures_util::TryStreamExt;
use serde_json::json;

use super::change::Change;
use super::uploads::Upload;
use super::{Centre, Error, Result, office};
use crate::domain::account::Actor;
use crate::domain::refusal::Refusal;
use crate::domain::tiles::{MAX_ZOOM, TileService, TileSource, plain_credit};
use crate::domain::time::{HOUR, TimeDelta};
use crate::store::mbtiles::Mbtiles;
pub use crate::store::tiles::TileSet;
use crate::store::tiles::{self, Tile};

/// Of the file, and of its tiles once each has an image of its own.
pub const MAX_BYTES: usize = 2_000_000_000;
const MAX_TILES: i64 = 1_000_000;
/// Reports wait for each transaction.
const BYTES_AT_ONCE: usize = 4 << 20;
const TILES_AT_ONCE: usize = 1_024;
/// The most tiles of one zoom that are read to find where a set lies.
const MAX_SURVEYED: u32 = 1_024;
const ABANDONED_AFTER: TimeDelta = HOUR;
const PAUSE: Duration = Duration::from_millis(5);

pub async fn uploaded(centre: &Centre) -> Result<Option<TileSet>> {
    Ok(tiles::in_use(&mut centre.db.read().await?).await?)
}

/// Where a set's tiles lie, as columns and rows of one zoom.
#[derive(serde::Serialize)]
pub struct Footprint {
    pub zoom: u32,
    pub north_west: [i64; 2],
    pub south_east: [i64; 2],
    /// A tile that exists, since the middle of a river's bend may have none.
    pub middle: [i64; 2],
}

impl Footprint {
    fn of(zoom: u32, places: &[[i64; 2]]) -> Option<Self> {
        let columns = places.iter().map(|[column, _]| *column);
        let rows = places.iter().map(|[_, row]| *row);
        Some(Self {
            zoom,
            north_west: [columns.clone().min()?, rows.clone().min()?],
            south_east: [columns.max()?, rows.max()?],
            middle: *places.get(places.len() / 2)?,
        })
    }
}

/// A coarse tile covers far more than was meant, so this goes by the finest zoom that has few enough to read.
pub async fn footprint(centre: &Centre, set: &TileSet) -> Result<Option<Footprint>> {
    let mut db = centre.db.read().await?;
    let mut found = None;
    for zoom in set.zooms.0..=set.zooms.1 {
        let places = tiles::places(&mut db, set.id, zoom, MAX_SURVEYED).await?;
        if places.len() == MAX_SURVEYED as usize {
            return Ok(found.or_else(|| Footprint::of(zoom, &places)));
        }
        found = Footprint::of(zoom, &places).or(found);
    }
    Ok(found)
}

pub async fn image(centre: &Centre, place: [i64; 4]) -> Result<Option<Vec<u8>>> {
    Ok(tiles::image(&mut centre.db.read().await?, place).await?)
}

/// `url` gives the address of an uploaded set's tiles.
pub async fn source(centre: &Centre, url: fn(i64) -> String) -> Result<TileSource> {
    let office = centre.office();
    let mut source = office.tiles.source();
    if office.tiles.service == TileService::Mbtiles
        && let Some(set) = uploaded(centre).await?
    {
        (source.urls, source.zooms) = (vec![url(set.id)], set.zooms);
        source.attribution = office.tiles.attribution.clone().or(set.attribution).unwrap_or_default();
    }
    Ok(source)
}

/// Takes the place of the last file once it is whole, and becomes the map's background.
pub async fn upload(centre: &Centre, actor: &Actor, upload: Upload) -> Result<TileSet> {
    let mut set = TileSet { zooms: (MAX_ZOOM, 0), created: centre.now(), ..TileSet::default() };
    let outcome = take_in(centre, actor, &upload, &mut set).await;
    if let Err(error) = sweep(centre, Some(set.id)).await {
        tracing::warn!("could not delete the tiles of an earlier map: {error}");
    }
    outcome.map(|()| set)
}

fn refuse(refusal: Refusal) -> Error {
    refusal.at("file").into()
}

async fn take_in(centre: &Centre, actor: &Actor, upload: &Upload, set: &mut TileSet) -> Result<()> {
    let mut file = Mbtiles::open(upload.path()).await.map_err(refuse)?;
    let name = file.about("name").await.map(|name| plain_credit(&name));
    set.name = name.filter(|name| !name.is_empty()).unwrap_or_else(|| upload.name.clone());
    set.attribution = file.about("attribution").await.map(|html| plain_credit(&html));
    let mut db = centre.db.write().await?;
    set.id = tiles::start(&mut db, set).await?;
    db.commit().await?;

    // Against the specification, some tools write rows from the north, and say so.
    let rows_from_north = file.about("scheme").await.is_some_and(|scheme| scheme == "xyz");
    let (mut all, mut batch, mut bytes) = (std::pin::pin!(file.tiles(rows_from_north)), Vec::new(), 0);
    while let Some(tile) = all.try_next().await.map_err(refuse)? {
        (set.tiles, set.bytes, bytes) = (set.tiles + 1, set.bytes + tile.image.len() as i64, bytes + tile.image.len());
        set.zooms = (set.zooms.0.min(tile.zoom), set.zooms.1.max(tile.zoom));
        if set.tiles > MAX_TILES || set.bytes > MAX_BYTES as i64 {
            return Err(refuse(Refusal::new("err-tiles-many")));
        }
        batch.push(tile);
        if bytes >= BYTES_AT_ONCE || batch.len() == TILES_AT_ONCE {
            store(centre, set.id, std::mem::take(&mut batch)).await?;
            bytes = 0;
        }
    }
    if set.tiles == 0 {
        return Err(refuse(Refusal::new("err-tiles-none")));
    }
    store(centre, set.id, batch).await?;

    let mut change = Change::exclusive(centre, actor).await?;
    tiles::retire(&mut change.db).await?;
    if !tiles::complete(&mut change.db, set).await? {
        return Err(refuse(Refusal::new("err-tiles-slow")));
    }
    // What was said of the last background is not known of this one.
    let chosen = json!({"service": TileService::Mbtiles, "gcj02": false, "attribution": null});
    office::apply(&mut change, json!({"tiles": chosen})).await?;
    change.commit("tiles.upload", &set.name, json!({"tiles": set.tiles})).await
}

async fn store(centre: &Centre, set: i64, batch: Vec<Tile>) -> Result<()> {
    if centre.db.free_bytes().is_some_and(|free| free / 1_000_000 < centre.office().min_free_megabytes.into()) {
        return Err(refuse(Refusal::new("err-tiles-room")));
    }
    let mut db = centre.db.write().await?;
    tiles::insert(&mut db, set, batch).await?;
    Ok(db.commit().await?)
}

/// Deletes the sets that are retired, those whose upload was cut off, and `failed` unless it is in use.
pub(super) async fn sweep(centre: &Centre, failed: Option<i64>) -> Result<()> {
    loop {
        let mut db = centre.db.write().await?;
        tiles::abandon(&mut db, failed, centre.now() - ABANDONED_AFTER).await?;
        let more = tiles::delete_some(&mut db).await?;
        db.commit().await?;
        if !more {
            return Ok(());
        }
        tokio::time::sleep(PAUSE).await;
    }
}

pub async fn delete(centre: &Centre, actor: &Actor) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let set = tiles::in_use(&mut change.db).await?.ok_or_else(|| Error::not_found("err-no-tiles", ""))?;
    change.check_seen(&set.version())?;
    tiles::retire(&mut change.db).await?;
    if centre.office().tiles.service == TileService::Mbtiles {
        office::apply(&mut change, json!({"tiles": {"service": TileService::None}})).await?;
    }
    change.commit("tiles.delete", &set.name, json!({})).await?;
    sweep(centre, None).await
}
