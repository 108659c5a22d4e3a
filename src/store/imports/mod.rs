//! Imports, and what each of them wrote.

pub mod choices;
pub mod spares;

use std::collections::HashMap;

use super::sql::to_json;
use super::{Connection, Result};
use crate::domain::Named;
use crate::domain::channel::ChannelId;
use crate::domain::import::Import;
use crate::domain::sample::Sample;
use crate::domain::station::StationId;
use crate::domain::time::{Span, TimeDelta, Timestamp};

/// What one transaction wrote to one channel.
pub struct Part {
    pub station: StationId,
    pub channel: ChannelId,
    /// In order, and never none.
    pub times: Vec<Timestamp>,
    pub replaced: Vec<Sample>,
}

/// Newest first.
pub async fn recent(db: &mut Connection, below: i64, limit: u32) -> Result<Vec<Import>> {
    let sql = "SELECT id, name, state, tally, made_by, made_ms, updated_ms FROM imports WHERE id < $1 ORDER BY id DESC LIMIT +$2";
    db.all(sql, args![below, limit], |row| {
        Ok(Import {
            id: row.get()?,
            name: row.get()?,
            state: row.named()?,
            tally: row.json()?,
            made_by: row.get()?,
            made: row.get()?,
            updated: row.get()?,
        })
    })
    .await
}

pub async fn insert(db: &mut Connection, import: &Import) -> Result<i64> {
    let sql = "INSERT INTO imports (name, state, tally, made_by, made_ms, updated_ms) VALUES ($1, $2, $3, $4, $5, $5) RETURNING id";
    db.value(
        sql,
        args![import.name.as_str(), import.state.name(), to_json(&import.tally), import.made_by.as_str(), import.made],
    )
    .await
}

pub async fn update(db: &mut Connection, import: &Import, now: Timestamp) -> Result<()> {
    let sql = "UPDATE imports SET state = $2, tally = $3, updated_ms = $4 WHERE id = $1";
    db.execute(sql, args![import.id, import.state.name(), to_json(&import.tally), now]).await.map(drop)
}

pub async fn delete(db: &mut Connection, id: i64) -> Result<()> {
    db.execute("DELETE FROM imports WHERE id = $1", args![id]).await.map(drop)
}

/// `lengths` are those of the periods of its samples.
pub async fn add_part(db: &mut Connection, import: i64, part: &Part, lengths: &[TimeDelta]) -> Result<()> {
    let Some((&first, &last)) = part.times.first().zip(part.times.last()) else { return Ok(()) };
    let steps: Vec<_> = part.times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let runs: Vec<_> = lengths.chunk_by(|one, next| one == next).map(|run| (run[0], run.len())).collect();
    let row = args![import, part.channel, first, last.next(), to_json(&steps), to_json(&part.replaced), to_json(&runs)];
    db.insert_all(
        "INSERT INTO import_parts (import_id, channel_id, from_ms, to_ms, steps, replaced, lengths)",
        "",
        vec![row],
    )
    .await
    .map(drop)
}

fn times_of(first: Timestamp, steps: &[TimeDelta]) -> Vec<Timestamp> {
    let mut times = vec![first];
    for step in steps {
        times.push(times[times.len() - 1] + *step);
    }
    times
}

/// What is known of a sample that an import wrote.
#[derive(Clone, Copy)]
pub struct Written {
    pub import: i64,
    /// Of its period. Zero if that is not known.
    pub length: TimeDelta,
}

/// By their times: all that imports have written to a channel within `span`, and perhaps others.
pub async fn written_within(
    db: &mut Connection,
    channel: ChannelId,
    span: Span,
) -> Result<HashMap<Timestamp, Written>> {
    let sql = "SELECT import_id, from_ms, steps, lengths FROM import_parts WHERE channel_id = $1 AND from_ms < $3 AND to_ms > $2 \
               ORDER BY id";
    let parts = db.all(sql, args![channel, span.from, span.to], |row| {
        let import = row.get()?;
        let times = times_of(row.get()?, &row.json::<Vec<TimeDelta>>()?);
        let runs: Vec<(TimeDelta, usize)> = row.json()?;
        let lengths = runs.into_iter().flat_map(|(length, count)| std::iter::repeat_n(length, count));
        let written = lengths.chain(std::iter::repeat(TimeDelta::ZERO)).map(|length| Written { import, length });
        Ok(times.into_iter().zip(written).collect::<Vec<_>>())
    });
    Ok(parts.await?.into_iter().flatten().collect())
}

/// Deletes the last of an import's parts, and gives it.
pub async fn take_part(db: &mut Connection, import: i64) -> Result<Option<Part>> {
    let sql = "DELETE FROM import_parts WHERE id = (SELECT MAX(id) FROM import_parts WHERE import_id = $1) \
               RETURNING (SELECT station_id FROM channels WHERE channels.id = channel_id), channel_id, from_ms, steps, replaced";
    db.first(sql, args![import], |row| {
        let (station, channel, first, steps): (_, _, Timestamp, Vec<TimeDelta>) =
            (row.get()?, row.get()?, row.get()?, row.json()?);
        Ok(Part { station, channel, times: times_of(first, &steps), replaced: row.json()? })
    })
    .await
}

/// A later import that overwrote something within a stretch that this one wrote.
pub async fn overwritten_by(db: &mut Connection, import: i64) -> Result<Option<i64>> {
    let sql = "SELECT later.import_id FROM import_parts own JOIN import_parts later ON later.channel_id = own.channel_id \
               AND later.import_id > own.import_id AND later.from_ms < own.to_ms AND later.to_ms > own.from_ms \
               WHERE own.import_id = $1 AND later.replaced <> '[]' LIMIT 1";
    db.first(sql, args![import], |row| row.get()).await
}

/// Whether any day that it wrote to has since lost its samples for their age.
pub async fn is_pruned(db: &mut Connection, id: i64) -> Result<bool> {
    let sql = "SELECT COUNT(*) FROM import_parts JOIN sample_days USING (channel_id) WHERE import_id = $1 AND pruned \
               AND day BETWEEN from_ms / 86400000 AND to_ms / 86400000";
    Ok(db.value::<i64>(sql, args![id]).await? > 0)
}
