//! Mends a station's record when the centre's clock has been set back behind its last readings.
//!
//! Rain is worked out from counts in order of time. Left as they are, the counts that the clock has overtaken would come
//! after newer and higher ones, and that fall would be taken for a counter that had restarted.

use std::sync::Arc;

use super::{rain, review};
use crate::domain::channel::Channel;
use crate::domain::rain::CounterReading;
use crate::domain::rain::set_back::{self, Overtaken};
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::station::Station;
use crate::domain::time::{EARLIEST, LATEST, MINUTE, Span, TimeDelta, Timestamp};
use crate::service::{Centre, alarms};
use crate::store::{Connection, Result, counters, latest, originals, samples};

/// The most samples of one channel that are moved or flagged.
const MAX_MENDED: usize = 3_000;

/// What one channel holds after the present.
struct Ahead<'a> {
    channel: &'a Channel,
    samples: Vec<Sample>,
    counts: Vec<CounterReading>,
    /// The time of the last sample or count before those.
    before: Option<Timestamp>,
}

impl<'a> Ahead<'a> {
    async fn read(db: &mut Connection, channel: &'a Channel, present: Timestamp) -> Result<Self> {
        let future = Span::new(present, LATEST);
        let mut samples = samples::range(db, channel.id, future, MAX_MENDED).await?;
        samples.retain(|sample| sample.origin != Origin::Entered);
        let counts = counters::range(db, channel.id, future, MAX_MENDED as u32).await?;
        let sample_before = samples::last(db, channel.id, Span::new(EARLIEST, present), |_| true).await?;
        let count_before = counters::last_before(db, channel.id, present).await?;
        let before = sample_before.map(|sample| sample.time).max(count_before.map(|count| count.time));
        Ok(Self { channel, samples, counts, before })
    }

    fn times(&self) -> impl Iterator<Item = Timestamp> {
        self.samples.iter().map(|sample| sample.time).chain(self.counts.iter().map(|count| count.time))
    }

    /// Only what the centre stamped can be moved, and only if all of it was read.
    fn is_movable(&self) -> bool {
        let mut origins =
            self.samples.iter().map(|sample| sample.origin).chain(self.counts.iter().map(|count| count.origin));
        self.samples.len().max(self.counts.len()) < MAX_MENDED && origins.all(|origin| origin == Origin::Live)
    }
}

/// `present` is the time of the station's first reading by the new clock, which has not been stored yet.
pub async fn mend(centre: &Centre, db: &mut Connection, station: &Arc<Station>, present: Timestamp) -> Result<()> {
    let mut channels = Vec::new();
    for channel in station.channels.iter().filter(|channel| channel.spec.source.is_some()).collect::<Vec<_>>() {
        channels.push(Ahead::read(db, channel, present).await?);
    }
    let times = || channels.iter().flat_map(Ahead::times);
    let Some((first, last)) = times().min().zip(times().max()) else { return Ok(()) };
    let overtaken = Overtaken {
        before: channels.iter().filter_map(|ahead| ahead.before).max(),
        first,
        last,
        present,
        interval: station.spec.device.as_ref().map_or(MINUTE, |device| device.interval()),
    };
    let shift = if channels.iter().all(Ahead::is_movable) { overtaken.shift() } else { None };
    tracing::warn!("the clock has been set back behind the last readings of {}", station.spec.code);
    for ahead in &channels {
        match shift {
            Some(shift) => move_back(centre, db, station, ahead, shift).await?,
            None => leave(db, station, ahead, &overtaken).await?,
        }
        for id in review::family(station, ahead.channel) {
            latest::refresh(db, id, present.previous(), centre.now()).await?;
        }
    }
    if shift.is_some() {
        // The rain that was moved counts in the present window, even if the new reading is dry.
        let shared = centre.directory().shared_rules();
        alarms::assess::stations(centre, db, std::slice::from_ref(station), &shared).await?;
    }
    Ok(())
}

fn doubted(sample: Sample) -> Sample {
    sample.at_best(Quality::Suspect, Flag::ClockError)
}

async fn move_back(
    centre: &Centre,
    db: &mut Connection,
    station: &Station,
    ahead: &Ahead<'_>,
    shift: TimeDelta,
) -> Result<()> {
    let channel = ahead.channel;
    let mut moved = originals::of(db, channel.id, &ahead.samples).await?;
    let times: Vec<_> = moved.iter().map(|sample| sample.time).collect();
    review::remove_with_derived(db, station, channel, &times).await?;
    for sample in &mut moved {
        sample.time -= shift;
        sample.since = sample.since.map(|since| since - shift);
    }
    if let Some(first) = ahead.counts.first() {
        counters::delete_from(db, channel.id, first.time).await?;
        let counts: Vec<_> =
            ahead.counts.iter().map(|count| CounterReading { time: count.time - shift, ..*count }).collect();
        let redone = rain::redo(&centre.office(), db, station, channel, &counts, centre.now()).await?;
        counters::insert(db, &counts.iter().map(|count| (channel.id, *count)).collect::<Vec<_>>()).await?;
        samples::delete(db, channel.id, &redone.withdrawn).await?;
        moved = redone.changed;
    }
    let Some((first, last)) = moved.first().zip(moved.last()) else { return Ok(()) };
    let span = Span::new(first.time, last.time.next());
    review::save(db, channel.id, &moved.into_iter().map(doubted).collect::<Vec<_>>()).await?;
    review::stretch(db, station, channel, span).await
}

/// The samples keep their times, which may be the true ones. The count carries on from the last that was read.
async fn leave(db: &mut Connection, station: &Station, ahead: &Ahead<'_>, overtaken: &Overtaken) -> Result<()> {
    let channel = ahead.channel;
    let last_count = counters::last_before(db, channel.id, LATEST).await?;
    if let Some(last) = last_count.filter(|last| last.time >= overtaken.present) {
        if set_back::is_near(last.time, overtaken.present) {
            counters::delete_from(db, channel.id, overtaken.present).await?;
        }
        let counts = overtaken.fresh_start(last, ahead.before).map(|count| (channel.id, count));
        counters::insert(db, &counts).await?;
    }
    if let Some((first, last)) = ahead.samples.first().zip(ahead.samples.last())
        && set_back::is_near(overtaken.last, overtaken.present)
    {
        let measured = originals::of(db, channel.id, &ahead.samples).await?;
        originals::delete(db, channel.id, &measured.iter().map(|sample| sample.time).collect::<Vec<_>>()).await?;
        review::save(db, channel.id, &measured.into_iter().map(doubted).collect::<Vec<_>>()).await?;
        review::stretch(db, station, channel, Span::new(first.time, last.time.next())).await?;
    }
    Ok(())
}
