//! The versions of each derived channel's rating.

use std::collections::HashMap;
use std::sync::Arc;

use super::sql::{Cells, to_json};
use super::unreadable::{BadRow, set_aside};
use super::{Connection, Result};
use crate::domain::channel::ChannelId;
use crate::domain::rating::Rating;

/// A channel that has an unreadable rating gets none: the one before it would give wrong values.
pub(super) async fn of_changed_stations(
    db: &mut Connection,
    revision: i64,
    bad: &mut Vec<BadRow>,
) -> Result<HashMap<ChannelId, Vec<Arc<Rating>>>> {
    let sql = "SELECT station_id, channel_id, ratings.id, from_ms, curve, made_by, made_ms \
               FROM ratings JOIN channels ON channels.id = channel_id \
               WHERE station_id IN (SELECT id FROM stations WHERE revision > $1) ORDER BY from_ms";
    let read_rating = |id, row: &mut Cells| {
        Ok(Rating { id, valid_from: row.get()?, curve: row.json()?, made_by: row.get()?, made: row.get()? })
    };
    let read = |row: &mut Cells| {
        let station = row.get()?;
        let channel: ChannelId = row.get()?;
        let id = row.get()?;
        Ok((channel, set_aside(read_rating(id, row), BadRow::new("ratings", id).at(Some(station)), bad)?))
    };
    let mut ratings = HashMap::<_, Vec<_>>::new();
    for (channel, rating) in db.all(sql, args![revision], read).await? {
        ratings.entry(channel).or_default().push(rating.map(Arc::new));
    }
    let whole = |(channel, all): (_, Vec<_>)| Some((channel, all.into_iter().collect::<Option<_>>()?));
    Ok(ratings.into_iter().filter_map(whole).collect())
}

pub async fn insert(db: &mut Connection, channel: ChannelId, rating: &Rating) -> Result<i64> {
    let sql =
        "INSERT INTO ratings (channel_id, from_ms, curve, made_by, made_ms) VALUES ($1, $2, $3, $4, $5) RETURNING id";
    db.value(sql, args![channel, rating.valid_from, to_json(&rating.curve), rating.made_by.as_str(), rating.made]).await
}

pub async fn delete(db: &mut Connection, id: i64) -> Result<()> {
    db.execute("DELETE FROM ratings WHERE id = $1", args![id]).await.map(drop)
}
