//! The queue of stretches that are to be worked out again.

use super::sql::Argument;
use super::{Connection, Result};
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::{DAY, Span, Timestamp};

#[derive(Clone, Copy, Debug)]
pub struct Rework {
    pub id: i64,
    pub station: StationId,
    pub channel: ChannelId,
    pub span: Span,
    pub reached: Timestamp,
}

/// For the part of `span` in which the channel has samples, if there is one.
pub async fn insert(db: &mut Connection, channel: ChannelId, span: Span) -> Result<()> {
    let sql = "SELECT MIN(day), MAX(day) FROM sample_days WHERE channel_id = $1";
    let days =
        db.first(sql, args![channel], |row| Ok(row.optional::<i64>()?.zip(row.optional::<i64>()?))).await?.flatten();
    let span = days
        .map(|(first, last)| {
            Span::new(Timestamp::EPOCH + first * DAY, Timestamp::EPOCH + (last + 1) * DAY).within(span)
        })
        .filter(|span| !span.is_empty());
    let rows = span.into_iter().map(|span| args![channel, span.from, span.to, span.to]).collect();
    db.insert_all("INSERT INTO reworks (channel_id, from_ms, to_ms, reached_ms)", "", rows).await.map(drop)
}

async fn select(db: &mut Connection, rest: &str, arguments: Vec<Argument>) -> Result<Vec<Rework>> {
    let sql = format!(
        "SELECT reworks.id, station_id, channel_id, from_ms, to_ms, reached_ms FROM reworks JOIN channels ON channels.id = channel_id {rest}"
    );
    db.all(&sql, arguments, |row| {
        Ok(Rework {
            id: row.get()?,
            station: row.get()?,
            channel: row.get()?,
            span: Span::new(row.get()?, row.get()?),
            reached: row.get()?,
        })
    })
    .await
}

/// The one whose next stretch is the most recent, so that the present is right first.
pub async fn next(db: &mut Connection, station: Option<StationId>) -> Result<Option<Rework>> {
    let rest = "WHERE $1 IS NULL OR station_id = $1 ORDER BY reached_ms DESC, reworks.id LIMIT 1";
    Ok(select(db, rest, args![station]).await?.pop())
}

pub async fn of(db: &mut Connection, station: StationId) -> Result<Vec<Rework>> {
    select(db, "WHERE station_id = $1", args![station]).await
}

/// One that is finished is deleted.
pub async fn save(db: &mut Connection, rework: Rework) -> Result<()> {
    let finished = rework.reached <= rework.span.from;
    let sql = if finished {
        "DELETE FROM reworks WHERE id = $1 AND from_ms >= $2"
    } else {
        "UPDATE reworks SET reached_ms = $2 WHERE id = $1"
    };
    db.execute(sql, args![rework.id, rework.reached]).await.map(drop)
}
