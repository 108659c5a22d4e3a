//! Mends what a new unit gave while the centre still took it for the old one.

use std::collections::{BTreeMap, BTreeSet};

use super::history::Stretches;
use crate::domain::channel::Channel;
use crate::domain::number::tidy;
use crate::domain::rain::Gauge;
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::Station;
use crate::domain::time::{LATEST, Span, Timestamp};
use crate::service::Result;
use crate::service::change::Change;
use crate::service::ingest::{rain, review};
use crate::store::{counters, fetched_records, originals, reworks, sample_days, samples};

/// What became of the records that the new unit brought from before its time.
#[derive(Default)]
pub struct Withdrawn {
    pub marked: usize,
    pub deleted: usize,
}

/// Withdraws the records that are dated before `end` and were fetched from `swap` on, when the old unit had gone.
pub async fn withdraw_records(
    change: &mut Change<'_>,
    station: &Station,
    swap: Timestamp,
    end: Timestamp,
    reason: &str,
) -> Result<Withdrawn> {
    let mut withdrawn = Withdrawn::default();
    for (id, mut times) in fetched_records::since(&mut change.db, station.id, swap).await? {
        times.retain(|time| *time < end);
        let Some(channel) = station.channel_by_id(id) else { continue };
        let Some((first, last)) = times.first().zip(times.last()) else { continue };
        let span = Span::new(*first, last.next());
        if channel.spec.counts_tips() {
            withdrawn.deleted += delete_counts(change, station, channel, span, &times).await?;
            continue;
        }
        let is_fetched = |sample: &Sample| sample.origin == Origin::Stored && times.contains(&sample.time);
        let bench = Stretches::find(&mut change.db, channel, span, is_fetched).await?;
        if bench.are_too_many() {
            // They alternate with the old unit's samples, and each would need a correction of its own.
            review::remove_with_derived(&mut change.db, station, channel, &bench.times).await?;
            reworks::insert(&mut change.db, id, span).await?;
            withdrawn.deleted += bench.times.len();
        } else {
            withdrawn.marked += bench.mark_bad(change, channel, reason).await?;
        }
    }
    Ok(withdrawn)
}

/// Counts from a workbench spoil the old unit's rain around them, so marking their own rain bad would not do.
async fn delete_counts(
    change: &mut Change<'_>,
    station: &Station,
    channel: &Channel,
    span: Span,
    times: &BTreeSet<Timestamp>,
) -> Result<usize> {
    let office = change.centre.office();
    let gauge = Gauge::new(&office, station, channel);
    let counts = rain::counts_in_reach(&mut change.db, channel.id, span).await?;
    let before = gauge.rain(&counts);
    let (bench, kept): (Vec<_>, Vec<_>) =
        counts.into_iter().partition(|count| count.origin == Origin::Stored && times.contains(&count.time));
    for count in &bench {
        counters::delete(&mut change.db, channel.id, count).await?;
    }
    let after = gauge.rain(&kept);
    rewrite_rain(change, station, channel, before, after).await?;
    Ok(bench.len())
}

/// Stores the difference between two workings of the same stretch. What people entered stays.
async fn rewrite_rain(
    change: &mut Change<'_>,
    station: &Station,
    channel: &Channel,
    before: Vec<Sample>,
    mut after: Vec<Sample>,
) -> Result<()> {
    let db = &mut change.db;
    let mut gone: BTreeMap<_, _> = before.into_iter().map(|sample| (sample.time, sample)).collect();
    after.retain(|sample| gone.remove(&sample.time) != Some(*sample));
    let touched: BTreeSet<_> = gone.keys().copied().chain(after.iter().map(|sample| sample.time)).collect();
    let Some((first, last)) = touched.first().zip(touched.last()) else { return Ok(()) };
    let span = Span::new(*first, last.next());

    let mut outdated = Vec::new();
    samples::scan(db, channel.id, span, |sample| {
        if sample.origin != Origin::Entered && touched.contains(&sample.time) {
            outdated.push(sample.time);
        }
    })
    .await?;
    review::remove_with_derived(db, station, channel, &outdated).await?;
    let days: BTreeSet<_> = after.iter().map(|sample| (channel.id, sample_days::day_of(sample.time))).collect();
    let changed: Vec<_> = after.into_iter().map(|sample| (channel.id, sample)).collect();
    samples::insert(db, &changed).await?;
    sample_days::mark_changed(db, days).await?;
    review::refresh_latest(db, station, channel, change.now).await?;
    Ok(reworks::insert(db, channel.id, span).await?)
}

/// Gives what was read from `since` on the scale that its channel has now.
pub async fn rescale(change: &mut Change<'_>, old: &Station, station: &Station, since: Timestamp) -> Result<()> {
    for channel in station.wired_channels().collect::<Vec<_>>() {
        let Some(before) = old.channel_by_id(channel.id) else { continue };
        if before.spec.source != channel.spec.source || before.spec.calibration() == channel.spec.calibration() {
            continue;
        }
        if channel.spec.counts_tips() {
            let office = change.centre.office();
            let span = Span::new(since, change.now.next());
            let counts = rain::counts_in_reach(&mut change.db, channel.id, span).await?;
            let as_stored = Gauge::new(&office, old, before).rain(&counts);
            let rescaled = Gauge::new(&office, station, channel).rain(&counts);
            rewrite_rain(change, station, channel, as_stored, rescaled).await?;
        } else {
            rescale_samples(change, before, channel, Span::new(since, LATEST)).await?;
        }
    }
    Ok(())
}

/// Tests, corrections and derived channels follow when the span is reworked.
async fn rescale_samples(change: &mut Change<'_>, before: &Channel, channel: &Channel, span: Span) -> Result<()> {
    let db = &mut change.db;
    let mut rest = span;
    while !rest.is_empty()
        && let Some(day) = sample_days::first(db, channel.id, rest).await?
    {
        let stored = samples::all(db, channel.id, day.within(rest)).await?;
        let measured = originals::of(db, channel.id, &stored).await?;
        let rescaled: Vec<_> = measured.iter().filter_map(|sample| measure_again(before, channel, sample)).collect();
        let times: Vec<_> = rescaled.iter().map(|sample| sample.time).collect();
        originals::delete(db, channel.id, &times).await?;
        review::save(db, channel.id, &rescaled).await?;
        rest.from = day.to;
    }
    Ok(reworks::insert(db, channel.id, Span::new(span.from, rest.from.max(span.from.next()))).await?)
}

/// `None` for a sample that has no number from the unit.
fn measure_again(before: &Channel, channel: &Channel, sample: &Sample) -> Option<Sample> {
    if sample.origin == Origin::Entered {
        return None;
    }
    let old_scale = before.calibration_at(sample.time);
    let raw = tidy((sample.number? - old_scale.offset) / old_scale.scale);
    let quantity = channel.spec.quantity;
    let mut again = channel.calibration_at(sample.time).measure(quantity, sample.time, raw, sample.origin);
    again.since = sample.since;
    // A doubt that did not come from the old scale, such as a wrong clock, still holds.
    if let Some(flag) = sample.flag
        && old_scale.measure(quantity, sample.time, raw, sample.origin).flag != Some(flag)
    {
        again = again.at_best(sample.quality, flag);
    }
    Some(again)
}
