//! Values that a file held and did not store, since an earlier import had taken their time. They are offered again if
//! that import is undone.

use serde::{Deserialize, Serialize};

use crate::domain::channel::ChannelId;
use crate::domain::import::offer::{Offer, Terms};
use crate::domain::sample::{Origin, Sample};
use crate::domain::time::{Span, TimeDelta, Timestamp};
use crate::store::sql::to_json;
use crate::store::{Connection, Result};

pub struct Spares {
    pub import: i64,
    pub terms: Terms,
    /// In order of time.
    pub offers: Vec<Offer>,
}

/// There may be a million of them, and nearly all are plain numbers.
#[derive(Serialize, Deserialize)]
struct Packed {
    terms: Terms,
    /// The milliseconds since the one before, the number, and the length of its period.
    plain: Vec<(TimeDelta, f64, TimeDelta)>,
    marked: Vec<(Sample, TimeDelta)>,
}

fn pack(spares: &Spares) -> Packed {
    let mut packed = Packed { terms: spares.terms, plain: Vec::new(), marked: Vec::new() };
    let mut last = Timestamp::EPOCH;
    for Offer { sample, length, .. } in &spares.offers {
        match sample.number {
            Some(number) if *sample == Sample::good(sample.time, number, Origin::Entered) => {
                packed.plain.push((sample.time - last, number, *length));
                last = sample.time;
            }
            _ => packed.marked.push((*sample, *length)),
        }
    }
    packed
}

fn unpack(import: i64, packed: Packed) -> Spares {
    let mut offers: Vec<_> =
        packed.marked.into_iter().map(|(sample, length)| Offer { line: 0, sample, length }).collect();
    let mut time = Timestamp::EPOCH;
    for (step, number, length) in packed.plain {
        time += step;
        offers.push(Offer { line: 0, sample: Sample::good(time, number, Origin::Entered), length });
    }
    offers.sort_by_key(|offer| offer.sample.time);
    Spares { import, terms: packed.terms, offers }
}

/// Keeps them only if another import wrote near them, since nothing else can be undone.
pub async fn keep(db: &mut Connection, channel: ChannelId, spares: &Spares, reach: TimeDelta) -> Result<()> {
    let Some((first, last)) = spares.offers.first().zip(spares.offers.last()) else { return Ok(()) };
    let span = Span::new(first.sample.time - first.length, last.sample.time.next());
    let near = span.widened(reach);
    let sql =
        "SELECT id FROM import_parts WHERE channel_id = $1 AND import_id <> $2 AND from_ms < $4 AND to_ms > $3 LIMIT 1";
    if db.first(sql, args![channel, spares.import, near.from, near.to], |row| row.get::<i64>()).await?.is_none() {
        return Ok(());
    }
    let sql = "INSERT INTO import_spares (import_id, channel_id, from_ms, to_ms, offers) VALUES ($1, $2, $3, $4, $5)";
    db.execute(sql, args![spares.import, channel, span.from, span.to, to_json(&pack(spares))]).await.map(drop)
}

/// The IDs of those that reach into `span`, the earliest import's first.
pub async fn near(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Vec<i64>> {
    let sql =
        "SELECT id FROM import_spares WHERE channel_id = $1 AND from_ms < $3 AND to_ms > $2 ORDER BY import_id, id";
    db.all(sql, args![channel, span.from, span.to], |row| row.get()).await
}

/// Deletes them, and gives them.
pub async fn take(db: &mut Connection, id: i64) -> Result<Option<Spares>> {
    let sql = "DELETE FROM import_spares WHERE id = $1 RETURNING import_id, offers";
    db.first(sql, args![id], |row| Ok(unpack(row.get()?, row.json()?))).await
}

pub async fn delete(db: &mut Connection, import: i64) -> Result<()> {
    db.execute("DELETE FROM import_spares WHERE import_id = $1", args![import]).await.map(drop)
}
