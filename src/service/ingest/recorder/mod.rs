//! Holds samples of any age against the stored history: works out rain, and keeps the latest values and day marks true.

mod sifting;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{rain, review};
use crate::domain::channel::ChannelId;
use crate::domain::ingest::intake::{self, Taken};
use crate::domain::latest::Newest;
use crate::domain::office::Office;
use crate::domain::rain::{CLOCK_SKEW, CounterReading};
use crate::domain::reading::Reading;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{FUTURE_TOLERANCE, LATEST, SECOND, Span, Timestamp};
use crate::service::Centre;
use crate::service::alarms::assess::{self, Arrival};
use crate::store::{Connection, Result, counters, holds, latest, originals, sample_days, samples};

pub struct Recorder<'a> {
    centre: &'a Centre,
    stations: BTreeMap<StationId, Arc<Station>>,
    office: Arc<Office>,
    now: Timestamp,
    samples: Vec<(ChannelId, Sample)>,
    /// Those dated in the future. They are stored as suspect, and have no other effect.
    ahead: Vec<(ChannelId, Sample)>,
    /// By channel and minute, the moment at which an unscheduled report that is dated only to that minute was sent.
    sent: BTreeMap<(ChannelId, Timestamp), Timestamp>,
    counts: BTreeMap<ChannelId, (Arc<Station>, Vec<CounterReading>)>,
    /// The stations whose records have yet to be held against their unit's tenure, each with the earliest time.
    unsifted: BTreeMap<StationId, Timestamp>,
}

impl<'a> Recorder<'a> {
    pub fn new(centre: &'a Centre) -> Self {
        Self {
            centre,
            stations: BTreeMap::new(),
            office: centre.office(),
            now: centre.now(),
            samples: Vec::new(),
            ahead: Vec::new(),
            sent: BTreeMap::new(),
            counts: BTreeMap::new(),
            unsifted: BTreeMap::new(),
        }
    }

    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// For readings that a device sent together.
    pub fn add_report(&mut self, station: &Arc<Station>, readings: &[&Reading]) {
        let device = station.spec.device.as_ref();
        match device.and_then(|device| device.derive(readings, &station.channels, station.zone(&self.office))) {
            Some(derived) => derived.iter().for_each(|reading| self.add(station, reading, self.is_ahead(reading))),
            None => readings.iter().for_each(|reading| self.add_reading(station, reading)),
        }
    }

    fn is_ahead(&self, reading: &Reading) -> bool {
        reading.origin == Origin::Stored && reading.time > self.now + FUTURE_TOLERANCE
    }

    pub fn add_reading(&mut self, station: &Arc<Station>, reading: &Reading) {
        self.add(station, reading, false);
    }

    /// For a record whose stamp may be far out. Its values are suspect, and its counts are left out: among
    /// counts with true times they would show rain that never fell.
    pub fn add_doubtful(&mut self, station: &Arc<Station>, reading: &Reading) {
        self.add(station, reading, true);
    }

    fn add(&mut self, station: &Arc<Station>, reading: &Reading, doubtful: bool) {
        let &Reading { time, origin, .. } = reading;
        self.stations.entry(station.id).or_insert_with(|| station.clone());
        if origin == Origin::Stored {
            let earliest = self.unsifted.entry(station.id).or_insert(time);
            *earliest = time.min(*earliest);
        }
        for channel in &station.channels {
            if let Some(second) = reading.second_sent
                && channel.spec.source.is_some()
                && channel.spec.rain_period().is_none()
            {
                self.sent.insert((channel.id, time), time + SECOND * i64::from(second));
            }
            match intake::take(channel, reading) {
                Some(Taken::Sample(sample)) if doubtful => {
                    let sample = sample.at_best(Quality::Suspect, Flag::ClockError);
                    if !self.is_ahead(reading) {
                        self.samples.push((channel.id, sample));
                    } else if sample.flag == Some(Flag::ClockError) {
                        self.ahead.push((channel.id, sample));
                    }
                }
                Some(Taken::Sample(_)) if self.is_ahead(reading) => {}
                Some(Taken::Sample(sample)) => self.samples.push((channel.id, sample)),
                Some(Taken::Count(count)) if !doubtful => self.add_count(station, channel.id, count),
                Some(Taken::Count(_)) | None => {}
            }
        }
    }

    pub fn add_sample(&mut self, station: &Arc<Station>, channel: ChannelId, sample: Sample) {
        self.stations.entry(station.id).or_insert_with(|| station.clone());
        self.samples.push((channel, sample));
    }

    /// For a count that has no reading behind it, or that is put back.
    pub fn add_count(&mut self, station: &Arc<Station>, channel: ChannelId, count: CounterReading) {
        self.stations.entry(station.id).or_insert_with(|| station.clone());
        self.counts.entry(channel).or_insert_with(|| (station.clone(), Vec::new())).1.push(count);
    }

    /// Whether a new count of this station is higher than a stored one that is dated after it, and after the present.
    /// Then it was read later, and a clock has been set back in between.
    pub async fn outcounts_later_reading(&self, db: &mut Connection, station: &Station) -> Result<bool> {
        for channel in &station.channels {
            let counts = self.counts.get(&channel.id).map(|(_, counts)| counts.as_slice()).unwrap_or_default();
            let Some(new) = counts.iter().max_by_key(|count| count.time) else { continue };
            let Some(last) = counters::last_before(db, channel.id, LATEST).await? else { continue };
            let is_present = self.now - new.time <= FUTURE_TOLERANCE;
            if is_present && last.time > new.time.max(self.now) && last.series == new.series && last.count < new.count {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub async fn write(mut self, db: &mut Connection) -> Result<()> {
        holds::release(db, &self.stations.keys().copied().collect::<Vec<_>>()).await?;
        self.sift(db).await?;
        let mut arrivals = self.arrivals(db).await?;
        if self.samples.iter().any(|(_, sample)| sample.origin == Origin::Stored) {
            samples::insert_over_doubtful(db, &self.samples).await?;
        } else {
            samples::insert(db, &self.samples).await?;
        }
        samples::insert(db, &self.ahead).await?;
        let mut written = Written::default();
        self.write_rain(db, &mut arrivals, &mut written).await?;
        let times = arrivals.iter().flat_map(|(id, arrival)| arrival.samples.iter().map(|sample| (*id, sample.time)));
        let times = times.chain(self.ahead.iter().map(|(id, sample)| (*id, sample.time)));
        let days = times.chain(written.withdrawn.iter().copied()).map(|(id, time)| (id, sample_days::day_of(time)));
        sample_days::mark_changed(db, days.collect::<BTreeSet<_>>()).await?;
        let revised = review::arrivals(db, self.stations.values(), &mut arrivals, &written.redone).await?;
        let fresh = arrivals.iter().flat_map(|(id, arrival)| arrival.samples.iter().map(|sample| (*id, *sample)));
        latest::offer(db, newest(fresh.chain(written.standing)), self.now).await?;
        for (station, channel) in revised {
            review::refresh_latest(db, station, channel, self.now).await?;
        }
        assess::arrivals(self.centre, db, &self.stations, &arrivals).await.map(drop)
    }

    async fn write_rain(
        &self,
        db: &mut Connection,
        arrivals: &mut BTreeMap<ChannelId, Arrival>,
        written: &mut Written,
    ) -> Result<()> {
        let (mut changed, mut new_counts) = (Vec::new(), Vec::new());
        for (&id, (station, counts)) in &self.counts {
            let counts = rain::after_entered(db, id, counts).await?;
            let Some(channel) = station.channel_by_id(id).filter(|_| !counts.is_empty()) else { continue };
            let redone = rain::redo(&self.office, db, station, channel, &counts, self.now).await?;
            samples::delete(db, id, &redone.withdrawn).await?;
            for &time in &redone.withdrawn {
                latest::withdraw(db, id, time).await?;
                written.withdrawn.push((id, time));
            }
            let again: Vec<_> =
                redone.changed.iter().map(|sample| sample.time).filter(|time| Some(*time) <= redone.known).collect();
            originals::delete(db, id, &again).await?;
            written.redone.extend((!again.is_empty() || !redone.withdrawn.is_empty()).then_some(id));
            written.standing.extend(redone.all.into_iter().map(|sample| (id, sample)));
            changed.extend(redone.changed.iter().map(|sample| (id, *sample)));
            let arrival = arrivals.entry(id).or_default();
            arrival.samples.extend(redone.changed);
            arrival.samples.sort_by_key(|sample| sample.time);
            arrival.known = redone.known;
            new_counts.extend(counts.iter().map(|count| (id, *count)));
        }
        counters::insert(db, &new_counts).await?;
        samples::replace_rain(db, &changed).await
    }

    /// A level that crosses its limit in the minute of the last report must not be dropped as a repeat of it, so it takes
    /// the second at which it was sent. Anything else for the time of the latest sample leaves that as it is.
    async fn part_reports_of_one_minute(
        &mut self,
        db: &mut Connection,
        latest: &BTreeMap<ChannelId, Sample>,
    ) -> Result<()> {
        self.samples.retain_mut(|(channel, sample)| {
            let Some(last) = latest.get(channel).filter(|_| sample.origin == Origin::Stored) else { return true };
            let sent =
                self.sent.get(&(*channel, sample.time)).filter(|sent| (sample.time..**sent).contains(&last.time));
            if let Some(sent) = sent.filter(|_| sample.number.is_some() && sample.number != last.number) {
                (sample.time, sample.origin) = (*sent, Origin::Live);
            }
            sample.time != last.time || matches!(last.flag, Some(Flag::NoValue | Flag::ClockError | Flag::StaffReading))
        });
        for (&(channel, minute), &sent) in &self.sent {
            for new in self
                .counts
                .get_mut(&channel)
                .into_iter()
                .flat_map(|(_, counts)| counts)
                .filter(|new| new.time == minute)
            {
                let before = counters::around(db, channel, Span::new(minute, sent), 0).await?;
                if before.iter().rfind(|known| !known.inferred).is_some_and(|known| known.count < new.count) {
                    new.time = sent;
                }
            }
        }
        Ok(())
    }

    /// The samples by channel. A live one is never late, so only the others need holding against what is stored.
    async fn arrivals(&mut self, db: &mut Connection) -> Result<BTreeMap<ChannelId, Arrival>> {
        let (only_live, mut known) =
            (self.samples.iter().all(|(_, sample)| sample.origin == Origin::Live), BTreeMap::new());
        if !only_live {
            let stations: Vec<_> = self.stations.keys().copied().collect();
            known.extend(latest::of_some(db, &stations).await?.into_iter().map(|(id, latest)| (id, latest.sample)));
        }
        self.part_reports_of_one_minute(db, &known).await?;
        let mut arrivals = BTreeMap::<ChannelId, Arrival>::new();
        self.samples.iter().for_each(|(channel, sample)| arrivals.entry(*channel).or_default().samples.push(*sample));
        for (channel, arrival) in &mut arrivals {
            arrival.samples.sort_by_key(|sample| sample.time);
            let late = arrival.samples.iter().all(|sample| sample.origin != Origin::Live);
            let Some(&Sample { time, origin, .. }) = known.get(channel).filter(|_| late) else { continue };
            // One that is dated ahead must not make the real ones after it look late.
            arrival.known = Some(time).filter(|_| {
                time <= self.now
                    || arrival
                        .samples
                        .iter()
                        .any(|sample| sample.time > self.now || sample.time < self.now - FUTURE_TOLERANCE)
            });
            arrival.doubted =
                (origin == Origin::Live && arrival.samples[0].origin == Origin::Stored).then_some(time + CLOCK_SKEW);
        }
        Ok(arrivals)
    }
}

/// What working out the rain came to.
#[derive(Default)]
struct Written {
    /// The samples around the new counts, changed or not.
    standing: Vec<(ChannelId, Sample)>,
    withdrawn: Vec<(ChannelId, Timestamp)>,
    /// Channels whose earlier rain changed.
    redone: BTreeSet<ChannelId>,
}

fn newest(samples: impl Iterator<Item = (ChannelId, Sample)>) -> Vec<(ChannelId, Newest)> {
    let mut newest = BTreeMap::new();
    for (channel, sample) in samples {
        newest.entry(channel).or_insert(Newest::of(sample)).add(sample);
    }
    newest.into_iter().collect()
}
