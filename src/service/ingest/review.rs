//! From samples as measured to the record: corrections, then quality tests, then derived channels.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::domain::channel::{Channel, ChannelId};
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::Station;
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::{DAY, FUTURE_TOLERANCE, Span, TimeDelta, Timestamp};
use crate::service::alarms::assess::Arrival;
use crate::service::staff::stand_ins;
use crate::store::{Connection, Result, corrections, latest, originals, sample_days, samples};

/// Takes in the neighbouring sample on each side, and what lies within `reach` before it.
async fn with_neighbours(db: &mut Connection, channel: ChannelId, span: Span, reach: TimeDelta) -> Result<Span> {
    let from = span.from - reach;
    let before = samples::last(db, channel, Span::new(from - MAX_BRIDGE, from), |_| true).await?;
    let after = samples::range(db, channel, Span::new(span.to, span.to + MAX_BRIDGE), 1).await?.pop();
    Ok(Span::new(before.map_or(from, |sample| sample.time), after.map_or(span.to, |sample| sample.time.next())))
}

/// Brings up to date every sample that depends on `span`. Gives them as they now are, and whether each changed.
async fn review(db: &mut Connection, channel: &Channel, span: Span) -> Result<Vec<(Sample, bool)>> {
    let (id, mut affected, mut needed) = (channel.id, span, span);
    if let Some(tests) = channel.spec.tests {
        affected = with_neighbours(
            db,
            id,
            Span::new(
                span.from,
                span.to + tests.reach() + if tests.reach() > TimeDelta::ZERO { MAX_BRIDGE } else { TimeDelta::ZERO },
            ),
            TimeDelta::ZERO,
        )
        .await?;
        needed = with_neighbours(db, id, affected, tests.reach()).await?;
    }
    let stored = samples::all(db, id, needed).await?;
    let (measured, corrections) =
        (originals::of(db, id, &stored).await?, corrections::in_force(db, &[id], needed).await?);
    let correct =
        |sample: &Sample| corrections.iter().fold(*sample, |sample, correction| correction.spec.apply(sample));
    let mut record: Vec<_> = measured.iter().map(correct).collect();
    if let Some(tests) = channel.spec.tests {
        tests.judge(&mut record);
    }
    let places = || (0..stored.len()).filter(|place| affected.contains(stored[*place].time));
    let changed = || places().filter(|place| record[*place] != stored[*place]);
    let (restored, altered): (Vec<_>, Vec<_>) = changed().partition(|place| record[*place] == measured[*place]);
    originals::keep(db, id, &altered.iter().map(|place| measured[*place]).collect::<Vec<_>>()).await?;
    originals::delete(db, id, &restored.iter().map(|place| stored[*place].time).collect::<Vec<_>>()).await?;
    save(db, id, &changed().map(|place| record[place]).collect::<Vec<_>>()).await?;
    Ok(places().map(|place| (record[place], record[place] != stored[place])).collect())
}

async fn mark(db: &mut Connection, channel: ChannelId, times: impl Iterator<Item = Timestamp>) -> Result<()> {
    sample_days::mark_changed(db, times.map(|time| (channel, sample_days::day_of(time))).collect::<BTreeSet<_>>()).await
}

pub async fn save(db: &mut Connection, channel: ChannelId, samples: &[Sample]) -> Result<()> {
    samples::overwrite(db, channel, samples).await?;
    mark(db, channel, samples.iter().map(|sample| sample.time)).await
}

fn derive(channel: &Channel, stages: &[Sample]) -> Vec<Sample> {
    stages.iter().filter_map(|stage| channel.derive(stage)).collect()
}

/// Reviews samples that have just been stored, and adds those derived from them to `arrivals`. Gives the channels
/// in which earlier samples changed as well. `redone` are those whose earlier rain was worked out again.
pub async fn arrivals<'a>(
    db: &mut Connection,
    stations: impl Iterator<Item = &'a Arc<Station>>,
    arrivals: &mut BTreeMap<ChannelId, Arrival>,
    redone: &BTreeSet<ChannelId>,
) -> Result<Vec<(&'a Station, &'a Channel)>> {
    // No correction reaches past the time at which it was made, so none touches a live sample.
    let is_late = |id: &ChannelId, arrival: &Arrival| {
        redone.contains(id) || arrival.samples.iter().any(|sample| sample.origin != Origin::Live)
    };
    let late: Vec<_> = arrivals.iter().filter(|(id, arrival)| is_late(id, arrival)).map(|(id, _)| *id).collect();
    let corrected = if late.is_empty() { Vec::new() } else { corrections::in_force(db, &late, Span::ALL).await? };
    let (mut revised, mut derived) = (Vec::new(), Vec::new());
    let channels: Vec<_> =
        stations.flat_map(|station| station.channels.iter().map(move |channel| (&**station, channel))).collect();
    let filled = stand_ins::give_way(db, &channels, arrivals).await?;
    revised.extend(channels.iter().copied().filter(|(_, channel)| filled.contains(&channel.id)));
    for (station, channel) in channels {
        let Some(arrival) = arrivals.get_mut(&channel.id).filter(|_| channel.spec.derived_from.is_none()) else {
            continue;
        };
        let (is_corrected, mut earlier) =
            (corrected.iter().any(|correction| correction.channel == channel.id), Vec::new());
        if is_corrected || channel.spec.tests.is_some() {
            for days in Span::coalesce(arrival.samples.iter().map(|sample| Span::new(sample.time, sample.time + DAY))) {
                for (sample, changed) in review(db, channel, Span::new(days.from, (days.to - DAY).next())).await? {
                    match arrival.samples.binary_search_by_key(&sample.time, |new| new.time) {
                        Ok(place) => arrival.samples[place] = sample,
                        Err(_) => earlier.extend(changed.then_some(sample)),
                    }
                }
            }
            revised.extend((!earlier.is_empty() || channel.spec.counts_tips()).then_some((station, channel)));
        }
        let (stages, known, doubted) = (arrival.samples.clone(), arrival.known, arrival.doubted);
        for child in station.derived_from(channel).collect::<Vec<_>>() {
            save(db, child.id, &derive(child, &earlier)).await?;
            let samples = derive(child, &stages);
            derived.extend(samples.iter().map(|sample| (child.id, *sample)));
            arrivals.extend(
                (!samples.is_empty()).then_some((child.id, Arrival { samples, known, doubted, findings: None })),
            );
        }
    }
    samples::insert(db, &derived).await?;
    let days: BTreeSet<_> = derived.iter().map(|(id, sample)| (*id, sample_days::day_of(sample.time))).collect();
    sample_days::mark_changed(db, days).await?;
    Ok(revised)
}

/// Works a stretch of a measured channel, and of those derived from it, out afresh.
pub async fn stretch(db: &mut Connection, station: &Station, channel: &Channel, span: Span) -> Result<()> {
    let stages: Vec<_> = review(db, channel, span).await?.into_iter().map(|(sample, _)| sample).collect();
    let span =
        stages.iter().fold(span, |span, sample| Span::new(span.from.min(sample.time), span.to.max(sample.time.next())));
    for child in station.derived_from(channel).collect::<Vec<_>>() {
        let mut stored: BTreeMap<_, _> =
            samples::all(db, child.id, span).await?.into_iter().map(|sample| (sample.time, sample)).collect();
        let mut wanted = derive(child, &stages);
        wanted.retain(|sample| stored.remove(&sample.time) != Some(*sample));
        save(db, child.id, &wanted).await?;
        remove(db, child.id, &stored.into_keys().collect::<Vec<_>>()).await?;
    }
    Ok(())
}

async fn remove(db: &mut Connection, channel: ChannelId, times: &[Timestamp]) -> Result<()> {
    samples::delete(db, channel, times).await?;
    mark(db, channel, times.iter().copied()).await
}

/// For a measured channel, and those derived from it.
pub async fn refresh_latest(db: &mut Connection, station: &Station, channel: &Channel, now: Timestamp) -> Result<()> {
    let known = latest::of(db, Some(station.id)).await?.remove(&channel.id);
    let time = known.map_or(now + FUTURE_TOLERANCE, |latest| latest.sample.time);
    for id in family(station, channel) {
        latest::refresh(db, id, time, now).await?;
    }
    Ok(())
}

pub async fn remove_with_derived(
    db: &mut Connection,
    station: &Station,
    channel: &Channel,
    times: &[Timestamp],
) -> Result<()> {
    for id in family(station, channel) {
        remove(db, id, times).await?;
    }
    Ok(())
}

/// A measured channel, and those derived from it.
pub fn family(station: &Station, channel: &Channel) -> Vec<ChannelId> {
    station.derived_from(channel).chain([channel]).map(|each| each.id).collect()
}
