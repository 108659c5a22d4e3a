//! A file's values in batches, each small enough for one transaction.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::Ready;
use super::plan::Found;
use super::profile::impossible;
use super::sift::agree;
use crate::domain::import::Tally;
use crate::domain::import::offer::Offer;
use crate::domain::import::overlap;
use crate::domain::refusal::Refusal;
use crate::domain::time::{DAY, TimeDelta, Timestamp};
use crate::formats::grid::{Grid, Source};
use crate::service::Result;

/// A batch ends at either of these, since reports wait for its transaction. Each day of a channel costs as much as many values.
const BATCH_LENGTH: usize = 6_000;
const BATCH_DAYS: usize = 100;

/// The file is read only as fast as the batches are taken.
pub fn of(ready: &Ready) -> (mpsc::Receiver<Vec<Found>>, JoinHandle<Result<()>>) {
    let (sender, receiver) = mpsc::channel(1);
    let Ready { plan, upload, request, .. } = ready.clone();
    let read = move |file: &mut dyn Source| {
        let mut batch = Vec::new();
        let mut days = BTreeSet::new();
        plan.walk(&mut Grid::open(file, request.file.sheet.as_deref())?, None, &mut |found| {
            if let Found::Value { target, sample, .. } = &found {
                days.insert((*target, sample.time.period_number(DAY)));
            }
            batch.push(found);
            if batch.len() < BATCH_LENGTH && days.len() < BATCH_DAYS {
                return ControlFlow::Continue(());
            }
            days.clear();
            sender.blocking_send(std::mem::take(&mut batch)).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        })?;
        _ = sender.blocking_send(batch);
        Ok::<_, Refusal>(())
    };
    (receiver, tokio::spawn(async move { upload.read(read).await }))
}

/// For each target, one offer for each time, in order. Everything else in the batch is counted in `tally`.
pub fn offers(ready: &Ready, batch: Vec<Found>, tally: &mut Tally) -> BTreeMap<usize, Vec<Offer>> {
    let mut by_time = BTreeMap::<usize, BTreeMap<Timestamp, Offer>>::new();
    for found in batch {
        match found {
            Found::Row => tally.read += 1,
            Found::Blank => tally.blank += 1,
            Found::Skip(line, refusal) => tally.skip(line, &refusal),
            Found::Impossible { line, target, value } => tally.skip(line, &impossible(&ready.targets()[target], value)),
            Found::Value { line, target, sample } => {
                let is_first = by_time.get(&target).is_none_or(|offers| !offers.contains_key(&sample.time));
                let first = by_time.entry(target).or_default().entry(sample.time).or_insert(Offer {
                    line,
                    sample,
                    length: TimeDelta::ZERO,
                });
                if is_first {
                    continue;
                }
                if agree(first.sample.number, sample.number) {
                    tally.repeated += 1;
                } else {
                    tally.skip(line, &Refusal::new("err-row-repeated").with("line", first.line));
                }
            }
        }
    }
    let in_order = |(target, offers): (usize, BTreeMap<Timestamp, Offer>)| {
        let mut offers: Vec<_> = offers.into_values().collect();
        let own = &ready.targets()[target];
        if own.treatment.adds_tips {
            offers.iter_mut().for_each(|offer| offer.length = overlap::TIP);
        } else if own.is_rain() {
            let samples: Vec<_> = offers.iter().map(|offer| offer.sample).collect();
            let step = own.treatment.placing.length().or(ready.profiles[target].step);
            for (offer, period) in offers.iter_mut().zip(overlap::of_file(&samples, step)) {
                offer.length = period.length;
            }
        }
        (target, offers)
    };
    by_time.into_iter().map(in_order).collect()
}
