//! Mends what is stored around a replacement by a unit with the same ID.

use std::sync::Arc;

use crate::domain::channel::Channel;
use crate::domain::correction::{Correction, CorrectionKind, CorrectionSpec};
use crate::domain::rain::CounterReading;
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Flag, Origin};
use crate::domain::station::Station;
use crate::domain::time::{LATEST, Millis, Span};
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
    time: Millis,
) -> store::Result<()> {
    let mut recorder = Recorder::new(centre);
    for channel in counting(station) {
        recorder.add_count(station, channel.id, CounterReading::break_after(time));
    }
    recorder.write(db).await
}

/// Undoes [`part_counts`].
pub async fn join_counts(centre: &Centre, db: &mut Connection, station: &Arc<Station>, time: Millis) -> Result<()> {
    let mut recorder = Recorder::new(centre);
    for channel in counting(station).collect::<Vec<_>>() {
        counters::delete(db, channel.id, &CounterReading::break_after(time)).await?;
        // The next count is taken in afresh, so that the rain up to it is worked out.
        for next in counters::range(db, channel.id, Span::new(time + 1, LATEST), 1).await? {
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
        let mut stretches: Vec<Span> = Vec::new();
        let mut is_open = false;
        samples::scan(&mut change.db, channel.id, span, |sample| {
            let is_bench = sample.origin != Origin::Entered && sample.flag != Some(Flag::MarkedBad);
            match stretches.last_mut() {
                Some(last) if is_bench && is_open => last.to = sample.time + 1,
                _ if is_bench => stretches.push(Span::new(sample.time, sample.time + 1)),
                _ => {}
            }
            is_open = is_bench;
            marked += usize::from(is_bench);
        })
        .await?;
        if stretches.len() > MAX_STRETCHES {
            return Err(Refusal::new("err-replace-too-long").at("removed").into());
        }
        for span in stretches {
            let reason = reason.to_owned();
            let spec = CorrectionSpec { kind: CorrectionKind::MarkBad, span, start_value: None, value: None, reason };
            let made_by = change.actor.name.clone();
            let correction = Correction { id: 0, channel: channel.id, spec, made_by, made: change.now, undone: None };
            corrections::insert(&mut change.db, &correction).await?;
            reworks::insert(&mut change.db, channel.id, span).await?;
        }
    }
    Ok(marked)
}
