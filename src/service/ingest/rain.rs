//! Works out rain again around new readings of a tip counter.

use std::collections::BTreeMap;

use crate::domain::channel::{Channel, ChannelId};
use crate::domain::office::Office;
use crate::domain::rain::{CLOCK_SKEW, CounterReading, Gauge, RECORD_REACH};
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::Station;
use crate::domain::time::{EARLIEST, FUTURE_TOLERANCE, LATEST, Span, Timestamp};
use crate::store::{Connection, Result, counters, samples};

/// Readings on each side that are enough to tell a glitch from a restart.
const NEIGHBOURS: u32 = 12;

/// The counts of `span`, with all those around it whose rain they may decide.
pub async fn counts_in_reach(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Vec<CounterReading>> {
    counters::around(db, channel, span.widened(2 * (RECORD_REACH + CLOCK_SKEW)), NEIGHBOURS).await
}

/// Works out the rain around `new` without those readings and with them. The difference is what they change.
pub async fn redo(
    office: &Office,
    db: &mut Connection,
    station: &Station,
    channel: &Channel,
    new: &[CounterReading],
    now: Timestamp,
) -> Result<Redone> {
    let gauge = Gauge::new(office, station, channel);
    let times = || new.iter().map(|reading| reading.time);
    let span = Span::new(times().min().unwrap_or_default(), times().max().unwrap_or_default().next());
    let mut readings = counters::around(db, channel.id, span.widened(4 * CLOCK_SKEW), NEIGHBOURS).await?;
    // A record decides the total back to the one before it, and on to the one after.
    let among_records = new.iter().any(|reading| reading.origin == Origin::Stored)
        || readings.last().is_some_and(|last| last.time >= span.from);
    if among_records {
        readings = counts_in_reach(db, channel.id, span).await?;
    }
    // Counts that a clock left far ahead, before it was set back, were read before these and not after.
    readings.retain(|reading| reading.time <= now.max(span.to) + FUTURE_TOLERANCE);

    let mut before: BTreeMap<_, _> = gauge.rain(&readings).into_iter().map(|sample| (sample.time, sample)).collect();
    let known = before.keys().max().copied();
    readings.extend(new);
    readings.sort_by_key(|reading| (reading.time, reading.origin, reading.inferred));
    readings.dedup_by_key(|reading| (reading.time, reading.origin, reading.inferred));
    let all = gauge.rain(&readings);
    let changed = all.iter().filter(|sample| before.remove(&sample.time) != Some(**sample)).copied().collect();
    Ok(Redone { all, changed, known, withdrawn: before.into_keys().collect() })
}

/// Leaves out stored counts for a time whose rain was entered by hand, which would then count twice.
pub async fn after_entered(
    db: &mut Connection,
    channel: ChannelId,
    counts: &[CounterReading],
) -> Result<Vec<CounterReading>> {
    if counts.iter().all(|count| count.origin != Origin::Stored) {
        return Ok(counts.to_vec());
    }
    // Whatever rain there is up to the first count was entered.
    let first = counters::first_time(db, channel).await?.unwrap_or(LATEST);
    let entered = samples::last(db, channel, Span::new(EARLIEST, first.next()), |_| true).await?;
    Ok(counts.iter().filter(|count| entered.is_none_or(|entered| count.time >= entered.time)).copied().collect())
}

pub struct Redone {
    pub all: Vec<Sample>,
    pub changed: Vec<Sample>,
    /// The last sample that there was in this stretch before.
    pub known: Option<Timestamp>,
    pub withdrawn: Vec<Timestamp>,
}
