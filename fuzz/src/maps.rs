//! MBTiles files.

use std::sync::LazyLock;

use futures_util::{StreamExt, TryStreamExt};
use tokio::runtime::Runtime;

use crate::domain::tiles::{MAX_ZOOM, media_type};
use crate::mbtiles::Mbtiles;

/// A view may give tiles without end. The service has a limit of its own.
const MAX_TILES: usize = 1_000;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub fn run(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    RUNTIME.block_on(async {
        let Ok(mut map) = Mbtiles::open(file.path()).await else { return };
        let rows_from_north = map.about("scheme").await.is_some();
        let mut tiles = std::pin::pin!(map.tiles(rows_from_north).take(MAX_TILES));
        while let Ok(Some(tile)) = tiles.try_next().await {
            assert!(tile.zoom <= MAX_ZOOM && tile.x.max(tile.y) < 1 << tile.zoom);
            assert!(media_type(&tile.image).is_some());
        }
    });
}
