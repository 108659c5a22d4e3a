//! Mends what is stored around a replacement by a unit with the same ID.

use std::sync::Arc;

use crate::domain::channel::Channel;
use crate::domain::correction::{Correction, CorrectionKind, CorrectionSpec};
use crate::domain::rain::CounterReading;
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Flag, Origin, Sample};
use crate::domain::station::Station;
use crate::domain::time::{LATEST, Span, Timestamp};
use crate::service::change::Change;
use crate::service::ingest::recorder::Recorder;
use crate::service::{Centre, Result};
use crate::store::{self, Connection, corrections, counters, reworks, samples};

/// The most corrections that one replacement makes on one channel.
const MAX_STRETCHES: usize = 200;

fn counting(station: &Station) -> impl Iterator<Item = &Channel> {
    station.channels.iter().filter(|channel| channel.spec.counts_tips())
}

/// The counts after `time` are another unit's. Rain that was worked out across that time is withdrawn.
pub async fn part_counts(
    centre: &Centre,
    db: &mut Connection,
    station: &Arc<Station>,
    time: Timestamp,
) -> store::Result<()> {
    let mut recorder = Recorder::new(centre);
    for channel in counting(station) {
        recorder.add_count(station, channel.id, CounterReading::break_after(time));
    }
    recorder.write(db).await
}

/// Undoes [`part_counts`].
pub async fn join_counts(centre: &Centre, db: &mut Connection, station: &Arc<Station>, time: Timestamp) -> Result<()> {
    let mut recorder = Recorder::new(centre);
    for channel in counting(station).collect::<Vec<_>>() {
        counters::delete(db, channel.id, &CounterReading::break_after(time)).await?;
        // The next count is taken in afresh, so that the rain up to it is worked out.
        for next in counters::range(db, channel.id, Span::new(time.next(), LATEST), 1).await? {
            counters::delete(db, channel.id, &next).await?;
            recorder.add_count(station, channel.id, next);
        }
    }
    Ok(recorder.write(db).await?)
}

/// Marks bad what a unit gave for `span`, when none was in place. They are ordinary corrections, so a wrong date can
/// be undone. What people entered stays. Gives the count of samples.
pub async fn mark_bench(change: &mut Change<'_>, station: &Station, span: Span, reason: &str) -> Result<usize> {
    let mut marked = 0;
    for channel in station.wired_channels().collect::<Vec<_>>() {
        let bench = Stretches::find(&mut change.db, channel, span, |sample| sample.origin != Origin::Entered).await?;
        if bench.are_too_many() {
            return Err(Refusal::new("err-replace-too-long").at("removed").into());
        }
        marked += bench.mark_bad(change, channel, reason).await?;
    }
    Ok(marked)
}

/// Some of a channel's samples, and the spans that hold them and no others.
#[derive(Default)]
pub struct Stretches {
    spans: Vec<Span>,
    pub times: Vec<Timestamp>,
}

impl Stretches {
    /// Leaves out the samples that are marked bad already.
    pub async fn find(
        db: &mut Connection,
        channel: &Channel,
        span: Span,
        is_wanted: impl Fn(&Sample) -> bool,
    ) -> store::Result<Self> {
        let mut found = Self::default();
        let mut is_open = false;
        samples::scan(db, channel.id, span, |sample| {
            if !is_wanted(sample) || sample.flag == Some(Flag::MarkedBad) {
                is_open = false;
                return;
            }
            match found.spans.last_mut() {
                Some(last) if is_open => last.to = sample.time.next(),
                _ => found.spans.push(Span::new(sample.time, sample.time.next())),
            }
            found.times.push(sample.time);
            is_open = true;
        })
        .await?;
        Ok(found)
    }

    pub fn are_too_many(&self) -> bool {
        self.spans.len() > MAX_STRETCHES
    }

    /// Gives the count of samples.
    pub async fn mark_bad(self, change: &mut Change<'_>, channel: &Channel, reason: &str) -> Result<usize> {
        for span in self.spans {
            let reason = reason.to_owned();
            let spec = CorrectionSpec { kind: CorrectionKind::MarkBad, span, start_value: None, value: None, reason };
            let made_by = change.actor.name.clone();
            let correction = Correction { id: 0, channel: channel.id, spec, made_by, made: change.now, undone: None };
            corrections::insert(&mut change.db, &correction).await?;
            reworks::insert(&mut change.db, channel.id, span).await?;
        }
        Ok(self.times.len())
    }
}
