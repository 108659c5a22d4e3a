//! Holds a file's values for one channel against its record.

use std::collections::BTreeMap;

use super::values::MAX_RAIN;
use crate::domain::calendar::Interval;
use crate::domain::channel::{ChannelId, Quantity};
use crate::domain::correction::{Correction, CorrectionKind};
use crate::domain::import::Tally;
use crate::domain::import::offer::{Offer, Terms};
use crate::domain::import::overlap::{self, Period};
use crate::domain::number::{MAX_MAGNITUDE, difference, tidy};
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::{FUTURE_TOLERANCE, Span, TimeDelta, Timestamp};
use crate::service::history::Series;
use crate::store::{Connection, Result, corrections, counters, imports, originals, samples};

/// No sample of rain is for a longer time than a year's total.
pub const LONGEST_RAIN: TimeDelta = TimeDelta::days(367);

pub struct Sieve<'a> {
    pub series: &'a Series,
    pub terms: Terms,
    /// What this import has stored already is not held against the rest of its file.
    pub import: Option<i64>,
    pub now: Timestamp,
}

#[derive(Default)]
pub struct Sifted {
    /// To be stored, in order of time.
    pub new: Vec<Sample>,
    /// Of the period of each.
    pub lengths: Vec<TimeDelta>,
    /// Those that they replace, as they were measured.
    pub replaced: Vec<Sample>,
    /// Those of the new that take the place of a staff reading, which stood in for the sensor.
    pub over_staff: Vec<Sample>,
    /// Offers whose time is taken.
    pub spare: Vec<Offer>,
}

struct Stored {
    measured: Sample,
    /// After tests and corrections.
    record: Sample,
}

pub fn agree(a: Option<f64>, b: Option<f64>) -> bool {
    a.map(tidy) == b.map(tidy)
}

async fn stored_at(db: &mut Connection, id: ChannelId, offers: &[Offer]) -> Result<BTreeMap<Timestamp, Stored>> {
    let times: Vec<_> = offers.iter().map(|offer| offer.sample.time).collect();
    let records = samples::at(db, id, &times).await?;
    let measured = originals::of(db, id, &records).await?;
    Ok(measured.into_iter().zip(records).map(|(measured, record)| (record.time, Stored { measured, record })).collect())
}

fn clash(series: &Series, stored: &Stored, sample: &Sample) -> Refusal {
    let written = |value: Option<f64>| value.map_or("–".to_owned(), |value| value.to_string());
    Refusal::new("err-row-clash")
        .with("channel", series.name())
        .with("stored", written(stored.record.value()))
        .with("value", written(sample.number))
}

impl Sieve<'_> {
    /// The periods of the stored rain that may have fallen at the same time as any of `offers`.
    async fn rain_around(&self, db: &mut Connection, offers: &[Offer]) -> Result<Vec<Period>> {
        let id = self.series.channel.id;
        let reach =
            |offer: &Offer| Span::new(offer.sample.time - offer.length, offer.sample.time).widened(2 * MAX_BRIDGE);
        let mut periods = Vec::new();
        for span in Span::coalesce(offers.iter().map(reach)) {
            let mut near = samples::all(db, id, span).await?;
            // A month's total is stamped long after the hours that it covers.
            near.extend(samples::range(db, id, Span::new(span.to, span.to + LONGEST_RAIN), 1).await?);
            let Some(last) = near.last() else { continue };
            let written = imports::written_within(db, id, Span::new(span.from, last.time.next())).await?;
            let is_own =
                |sample: &Sample| written.get(&sample.time).is_some_and(|written| Some(written.import) == self.import);
            near.retain(|sample| sample.value().is_some() && !is_own(sample));
            for mut period in overlap::of_record(&near) {
                // Its own file showed its period better than the samples that now lie beside it.
                if let Some(written) = written.get(&period.to).filter(|written| written.length > TimeDelta::ZERO) {
                    period.length = written.length;
                }
                periods.push(period);
            }
        }
        // The sample after one span may come again within the next, where its neighbours are known.
        periods.reverse();
        periods.sort_by_key(|period| period.to);
        periods.dedup_by_key(|period| period.to);
        Ok(periods)
    }

    /// Our exports hold corrected values. The corrections that are in force here will be applied to whatever is stored,
    /// so they are first taken off. Then the record shows the exported value, and not one that is corrected twice.
    fn as_measured(&self, sample: Sample, corrections: &[Correction]) -> Sample {
        // A flag such as "spike" takes the place of "corrected".
        let is_corrected = self.terms.are_corrected || sample.flag.is_some_and(|flag| flag != Flag::WholeDay);
        if !is_corrected {
            return sample;
        }
        let Some(value) = sample.value() else { return sample };
        let shifts =
            corrections.iter().filter(|each| matches!(each.spec.kind, CorrectionKind::Offset | CorrectionKind::Drift));
        let zero = shifts.fold(Sample::good(sample.time, 0.0, Origin::Entered), |probe, each| each.spec.apply(probe));
        match zero.number {
            Some(shift) if shift != 0.0 => {
                let flag = sample.flag.filter(|flag| *flag != Flag::Corrected);
                Sample { number: Some(difference(value, shift)), flag, ..sample }
            }
            _ => sample,
        }
    }

    /// The times of the samples that our own means would lie among.
    async fn times_under_means(&self, db: &mut Connection, offers: &[Offer]) -> Result<Vec<Timestamp>> {
        let mut times = Vec::new();
        if self.terms.are_corrected && self.series.channel.spec.quantity != Quantity::Rain {
            for span in Span::coalesce(offers.iter().map(|offer| self.period_of_mean(&offer.sample))) {
                samples::scan(db, self.series.channel.id, span, |sample| times.push(sample.time)).await?;
            }
        }
        Ok(times)
    }

    fn period_of_mean(&self, mean: &Sample) -> Span {
        self.series.calendar.period_at(if mean.is_whole_day() { Interval::Day } else { Interval::Hour }, mean.time)
    }

    /// Whether a mean is of a period that has samples at other times than its own.
    fn lies_on_samples(&self, mean: &Sample, times: &[Timestamp]) -> bool {
        let later = times.get(times.partition_point(|time| *time <= mean.time));
        later.is_some_and(|later| self.period_of_mean(mean).contains(*later))
    }

    /// Why a sample cannot be stored, whatever is there.
    fn fault_of(&self, sample: &Sample, counted_from: Option<Timestamp>) -> Option<Refusal> {
        let is_rain = self.series.channel.spec.quantity == Quantity::Rain;
        let allowed = if is_rain { 0.0..=MAX_RAIN } else { -MAX_MAGNITUDE..=MAX_MAGNITUDE };
        if sample.time > self.now + FUTURE_TOLERANCE {
            Some(Refusal::new("err-future"))
        } else if sample.number.is_some_and(|number| !allowed.contains(&number)) {
            Some(Refusal::new("err-between").with("min", allowed.start()).with("max", allowed.end()))
        } else {
            counted_from.is_some_and(|from| sample.time > from).then(|| Refusal::new("err-rain-counted"))
        }
    }

    /// `offers` are in order of time.
    pub async fn sift(&self, db: &mut Connection, offers: Vec<Offer>, tally: &mut Tally) -> Result<Sifted> {
        let channel = &self.series.channel;
        let stored = stored_at(db, channel.id, &offers).await?;
        let counted_from = if channel.spec.counts_tips() { counters::first_time(db, channel.id).await? } else { None };
        let rain =
            if channel.spec.quantity == Quantity::Rain { self.rain_around(db, &offers).await? } else { Vec::new() };
        let may_be_corrected = self.terms.are_corrected || offers.iter().any(|offer| offer.sample.flag.is_some());
        let corrections =
            if may_be_corrected { corrections::in_force(db, &[channel.id], Span::ALL).await? } else { Vec::new() };
        let under_means = self.times_under_means(db, &offers).await?;
        let mut sifted = Sifted::default();
        for offer in offers {
            let Offer { line, sample, length } = offer;
            let there = stored.get(&sample.time);
            if there.is_some_and(|there| {
                agree(there.measured.number, sample.number) || agree(there.record.value(), sample.number)
            }) {
                tally.repeated += 1;
                sifted.spare.push(offer);
                continue;
            }
            let is_stand_in = |there: &Stored| there.measured.flag == Some(Flag::StaffReading);
            let is_over_staff = there.is_some_and(is_stand_in) && sample.value().is_some() && !sample.is_whole_day();
            let there = if is_over_staff { None } else { there };
            if let Some(fault) = self.fault_of(&sample, counted_from) {
                tally.skip(line, &fault);
                continue;
            }
            let taken = if overlap::overlaps(&rain, Period { to: sample.time, length }) {
                Some(Refusal::new("err-rain-overlap"))
            } else if self.lies_on_samples(&sample, &under_means) {
                Some(Refusal::new("err-mean-on-samples"))
            } else if self.terms.overwrite {
                None
            } else {
                there.map(|there| clash(self.series, there, &sample))
            };
            tally.clashes += u64::from(taken.is_some() || there.is_some());
            if let Some(refusal) = taken {
                tally.skip(line, &refusal);
                sifted.spare.push(offer);
                continue;
            }
            sifted.replaced.extend(there.map(|there| there.measured));
            sifted.lengths.push(length);
            let sample = self.as_measured(sample, &corrections);
            if is_over_staff {
                sifted.over_staff.push(sample);
            }
            let judged = channel.calibration_at(sample.time).judge(channel.spec.quantity, sample);
            sifted.new.push(if sample.quality == Quality::Bad { sample } else { judged });
        }
        tally.imported += sifted.new.len() as u64;
        Ok(sifted)
    }
}
