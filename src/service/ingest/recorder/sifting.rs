//! Which of a unit's records are the station's, and which of those are new.

use std::collections::{BTreeMap, HashMap};

use super::Recorder;
use crate::domain::channel::Channel;
use crate::domain::sample::{Flag, Origin, Sample};
use crate::domain::station::Station;
use crate::domain::time::{Span, Timestamp};
use crate::service::ingest::rain;
use crate::service::replacement::tenures;
use crate::store::{Connection, Result, counters, fetched_records, samples};

impl Recorder<'_> {
    /// Drops the records from a time at which the unit did not feed the channel.
    pub(super) async fn sift(&mut self, db: &mut Connection) -> Result<()> {
        let unsifted = std::mem::take(&mut self.unsifted);
        let sending = unsifted.iter().filter_map(|(id, earliest)| Some((&**self.stations.get(id)?, *earliest)));
        let sending: Vec<_> = sending.collect();
        let tenures = tenures::for_records(db, &sending, self.now).await?;
        let mut places = HashMap::new();
        for ((station, _), tenure) in sending.iter().zip(&tenures) {
            places.extend(station.wired_channels().map(|channel| (channel.id, (*station, channel, tenure))));
        }
        self.samples.retain(|(id, sample)| match places.get(id) {
            Some((station, channel, tenure)) if sample.origin == Origin::Stored => {
                tenure.series_at(station, channel, sample.time).is_some()
            }
            _ => true,
        });
        for (id, (_, counts)) in &mut self.counts {
            let Some((station, channel, tenure)) = places.get(id) else { continue };
            counts.retain_mut(|count| {
                if count.origin != Origin::Stored {
                    return true;
                }
                let Some(series) = tenure.series_at(station, channel, count.time) else { return false };
                count.series = series;
                true
            });
        }
        self.counts.retain(|_, (_, counts)| !counts.is_empty());
        Ok(())
    }

    /// How many values of this station's records within `span` will be new when they are written.
    pub async fn count_new(&mut self, db: &mut Connection, station: &Station, span: Span) -> Result<usize> {
        self.sift(db).await?;
        let mut count = 0;
        for channel in station.wired_channels() {
            count += self.new_samples(db, channel, span).await?.len();
            count += self.new_counts(db, channel, span).await?.len();
        }
        Ok(count)
    }

    /// Notes that the new ones among this station's records within `span` were fetched now. Call it before writing.
    pub async fn note_fetched(&mut self, db: &mut Connection, station: &Station, span: Span) -> Result<()> {
        self.sift(db).await?;
        let mut fetched = fetched_records::Times::new();
        for channel in station.wired_channels() {
            let mut times = self.new_samples(db, channel, span).await?;
            times.extend(self.new_counts(db, channel, span).await?);
            if !times.is_empty() {
                fetched.insert(channel.id, times.into_iter().collect());
            }
        }
        if fetched.is_empty() {
            return Ok(());
        }
        fetched_records::insert(db, station.id, &fetched, self.now).await
    }

    async fn new_samples(&self, db: &mut Connection, channel: &Channel, span: Span) -> Result<Vec<Timestamp>> {
        let own = self.samples.iter().filter(|(id, _)| *id == channel.id).map(|(_, sample)| sample);
        let records = own.filter(|sample| sample.origin == Origin::Stored && span.contains(sample.time));
        let mut new: BTreeMap<Timestamp, &Sample> = records.map(|sample| (sample.time, sample)).collect();
        if new.is_empty() {
            return Ok(Vec::new());
        }
        let times: Vec<_> = new.keys().copied().collect();
        let is_doubtful = |sample: &Sample| matches!(sample.flag, Some(Flag::ClockError | Flag::NoValue));
        for stored in samples::at(db, channel.id, &times).await? {
            let gives_way = is_doubtful(&stored) && new.get(&stored.time).is_some_and(|sample| !is_doubtful(sample));
            if !gives_way {
                new.remove(&stored.time);
            }
        }
        Ok(new.into_keys().collect())
    }

    async fn new_counts(&self, db: &mut Connection, channel: &Channel, span: Span) -> Result<Vec<Timestamp>> {
        let Some((_, counts)) = self.counts.get(&channel.id) else { return Ok(Vec::new()) };
        let mut new = rain::after_entered(db, channel.id, counts).await?;
        new.retain(|count| count.origin == Origin::Stored && span.contains(count.time));
        new.sort_by_key(|count| count.time);
        new.dedup_by_key(|count| count.time);
        let Some((first, last)) = new.first().zip(new.last()) else { return Ok(Vec::new()) };
        let mut stored = counters::around(db, channel.id, Span::new(first.time, last.time.next()), 0).await?;
        stored.retain(|count| count.origin == Origin::Stored);
        let times = new.iter().map(|count| count.time);
        Ok(times.filter(|time| stored.binary_search_by_key(time, |known| known.time).is_err()).collect())
    }
}
