//! Staff readings that are in the record because the sensor had no value, for as long as it has none.

use std::collections::{BTreeMap, BTreeSet};

use crate::domain::channel::{Channel, ChannelId, Quantity};
use crate::domain::correction::staff::{LONGEST_STEP, SURROUNDINGS, Sensed, StaffReading};
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::station::Station;
use crate::domain::time::{EARLIEST, LATEST, Span, Timestamp};
use crate::service::alarms::assess::Arrival;
use crate::service::ingest::review;
use crate::store::{Connection, Result, originals, samples, staff_readings};

/// The record around a time, without the staff readings in it.
pub(super) async fn sensed(
    db: &mut Connection,
    station: &Station,
    channel: &Channel,
    time: Timestamp,
) -> Result<Sensed> {
    let around = Span::new(time, time.next()).widened(SURROUNDINGS);
    let readings = staff_readings::within(db, channel.id, around, u32::MAX).await?;
    let stored = samples::all(db, channel.id, around).await?;
    let mut samples = Vec::new();
    for (measured, record) in originals::of(db, channel.id, &stored).await?.into_iter().zip(stored) {
        // A day's mean says nothing of the level at one time.
        if measured.is_whole_day() || readings.iter().any(|reading| reading.became(&measured)) {
            continue;
        }
        samples.push(if record.quality == Quality::Bad { record } else { measured });
    }
    Ok(Sensed { time, samples, interval: station.interval_of(channel) })
}

/// Whether a reading is one of the channel's samples.
pub(super) async fn is_in_record(db: &mut Connection, channel: ChannelId, reading: &StaffReading) -> Result<bool> {
    let stored = samples::at(db, channel, &[reading.time]).await?;
    Ok(originals::of(db, channel, &stored).await?.iter().any(|sample| reading.became(sample)))
}

/// The sample that a reading becomes.
pub(super) async fn sample_of(db: &mut Connection, channel: &Channel, reading: &StaffReading) -> Result<Sample> {
    let sample = Sample::good(reading.time, reading.value, Origin::Entered);
    if is_read_only_by_eye(db, channel, reading.time).await? {
        return Ok(sample);
    }
    Ok(sample.flagged(Quality::Estimated, Flag::StaffReading))
}

/// Whether staff readings are the channel's record, and so fill no gap: nothing else feeds it, and the samples on each
/// side of `time` are such readings too.
async fn is_read_only_by_eye(db: &mut Connection, channel: &Channel, time: Timestamp) -> Result<bool> {
    if !channel.spec.is_entered() {
        return Ok(false);
    }
    let mut neighbours = Vec::from_iter(samples::last(db, channel.id, Span::new(EARLIEST, time), |_| true).await?);
    neighbours.extend(samples::range(db, channel.id, Span::new(time, LATEST), 1).await?);
    for stored in neighbours {
        for sample in originals::of(db, channel.id, &[stored]).await? {
            let reading = staff_readings::at(db, channel.id, sample.time).await?;
            if sample.quality != Quality::Good || reading.is_none_or(|reading| !reading.became(&sample)) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Takes out of the record the readings whose gap has just been filled. Left among the sensor's values, each would be a
/// peak as high as the sensor's error. They stay as checks. Gives the channels that changed.
pub async fn give_way(
    db: &mut Connection,
    channels: &[(&Station, &Channel)],
    arrivals: &BTreeMap<ChannelId, Arrival>,
) -> Result<BTreeSet<ChannelId>> {
    let mut late = BTreeMap::new();
    for &(station, channel) in channels {
        // A live report ends a silence, but fills none.
        if channel.spec.quantity == Quantity::Stage
            && let Some(arrival) = arrivals.get(&channel.id)
            && arrival.samples.iter().any(|sample| sample.origin != Origin::Live)
        {
            late.insert(channel.id, (station, channel, arrival.samples.as_slice()));
        }
    }
    let times = || late.values().flat_map(|(_, _, new)| new.iter().map(|sample| sample.time));
    let mut changed = BTreeSet::new();
    let Some((first, last)) = times().min().zip(times().max()) else { return Ok(changed) };
    let ids: Vec<_> = late.keys().copied().collect();
    for (id, reading) in
        staff_readings::standing_in(db, &ids, Span::new(first, last.next()).widened(LONGEST_STEP)).await?
    {
        if let Some(&(station, channel, new)) = late.get(&id)
            && withdraw_if_filled(db, station, channel, &reading, new).await?
        {
            changed.insert(id);
        }
    }
    Ok(changed)
}

/// `new` are the samples that have just come, in order. Says whether the reading gave way.
async fn withdraw_if_filled(
    db: &mut Connection,
    station: &Station,
    channel: &Channel,
    reading: &StaffReading,
    new: &[Sample],
) -> Result<bool> {
    let near = Span::new(reading.time, reading.time.next()).widened(LONGEST_STEP);
    let first_near = new.get(new.partition_point(|sample| sample.time < near.from));
    if first_near.is_none_or(|sample| sample.time >= near.to) || !is_in_record(db, channel.id, reading).await? {
        return Ok(false);
    }
    // A device's record of the very same time could not be stored, since the reading had its place.
    let kept_out = new.iter().find(|sample| {
        sample.time == reading.time && sample.origin != Origin::Entered && sample.quality != Quality::Bad
    });
    let sensor = match kept_out {
        Some(sample) => sample.value(),
        None => sensed(db, station, channel, reading.time).await?.value_without_gap(),
    };
    let Some(sensor) = sensor else { return Ok(false) };
    review::remove_with_derived(db, station, channel, &[reading.time]).await?;
    if let Some(sample) = kept_out {
        review::save(db, channel.id, &[*sample]).await?;
    }
    staff_readings::set_sensor(db, channel.id, reading.time, Some(sensor)).await?;
    Ok(true)
}

/// Makes room for imported samples at the very times of readings that stand in. Those stay as checks.
pub async fn displace(db: &mut Connection, station: &Station, channel: &Channel, new: &[Sample]) -> Result<()> {
    for sample in new {
        review::remove_with_derived(db, station, channel, &[sample.time]).await?;
        staff_readings::set_sensor(db, channel.id, sample.time, sample.value()).await?;
    }
    Ok(())
}

/// For samples at `times`, in order, that have been taken back. A reading that was held against them is held against
/// what is left, and stands in if that is nothing. The caller brings the latest values and the alarms up to date.
pub async fn take_over(db: &mut Connection, station: &Station, channel: &Channel, times: &[Timestamp]) -> Result<()> {
    let Some((first, last)) = times.first().zip(times.last()) else { return Ok(()) };
    let around = Span::new(*first, last.next()).widened(LONGEST_STEP);
    let readings = staff_readings::within(db, channel.id, around, u32::MAX).await?;
    for reading in readings.iter().filter(|reading| reading.sensor.is_some()) {
        let sensor = sensed(db, station, channel, reading.time).await?.value();
        if sensor.is_some() {
            staff_readings::set_sensor(db, channel.id, reading.time, sensor).await?;
        } else if samples::at(db, channel.id, &[reading.time]).await?.is_empty() {
            staff_readings::set_sensor(db, channel.id, reading.time, None).await?;
            let sample = sample_of(db, channel, reading).await?;
            review::save(db, channel.id, &[sample]).await?;
            review::stretch(db, station, channel, Span::new(sample.time, sample.time.next())).await?;
        }
    }
    Ok(())
}
