//! Which periods a channel's samples speak for in full.

use super::channel::{ChannelSpec, Quantity};
use super::number::tidy;
use super::sample::{Point, Quality, Sample};
use super::summary::{MAX_BRIDGE, Summary};
use super::time::{DAY, HOUR, MILLISECOND, Span, TimeDelta, Timestamp};

/// A value this near to a time stands for it.
pub const NEAR: TimeDelta = TimeDelta::minutes(10);

/// The hours on each side that show what step is usual.
const NEIGHBOURS: usize = 8;

/// Why a figure for a period cannot be taken at its face value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Marks {
    /// Data is missing from the period.
    pub incomplete: bool,
    /// The period holds samples that are not good.
    pub doubtful: bool,
}

impl Marks {
    /// Rain that may have fallen before the period leaves it incomplete, however well its samples cover it.
    pub fn of(summary: &Summary, is_covered: bool) -> Self {
        Self { incomplete: summary.unplaced.is_some() || !is_covered, doubtful: summary.flagged > 0 }
    }

    /// What is printed after a number.
    pub fn signs(self) -> &'static str {
        match (self.incomplete, self.doubtful) {
            (false, false) => "",
            (true, false) => "*",
            (false, true) => "?",
            (true, true) => "*?",
        }
    }

    /// What a file says.
    pub fn words(self) -> &'static str {
        match (self.incomplete, self.doubtful) {
            (false, false) => "good",
            (true, false) => "incomplete",
            (false, true) => "doubtful",
            (true, true) => "incomplete doubtful",
        }
    }
}

pub struct Coverage {
    /// The usual time between samples.
    pub step: TimeDelta,
    /// The same, for the hour whose last sample is at each time.
    local: Vec<(Timestamp, TimeDelta)>,
    known: Vec<Span>,
    /// Whether a hole inside a period loses nothing, as with a counter.
    keeps_count: bool,
    rain: bool,
}

/// From each hour that has samples to the next, the time for each of them.
fn steps(hours: &[Summary]) -> Vec<TimeDelta> {
    let extents: Vec<_> = hours.iter().filter_map(|hour| Some((hour.extent?, hour.count))).collect();
    extents.windows(2).map(|pair| (pair[1].0.first - pair[0].0.first) / pair[0].1.max(1)).collect()
}

fn usual(steps: &[TimeDelta]) -> Option<TimeDelta> {
    let mut step = *steps.first()?;
    if steps.iter().any(|other| *other != step) {
        step = *steps.to_vec().select_nth_unstable((steps.len() - 1) * 3 / 4).1;
    }
    Some(step.clamp(MILLISECOND, MAX_BRIDGE))
}

/// The usual step of the slower samples. Old or imported data may be slower than today's device.
pub fn usual_step(hours: &[Summary]) -> Option<TimeDelta> {
    usual(&steps(hours))
}

/// The longest step that is no silence.
fn longest_step(usual: TimeDelta) -> TimeDelta {
    (usual * 3 / 2).max(2 * NEAR)
}

/// Two samples that are hours apart show no habit, unless they are a day apart.
fn is_lone_silence(steps: &[TimeDelta]) -> bool {
    matches!(steps, [step] if *step > HOUR && (*step - DAY).abs() > NEAR)
}

impl Coverage {
    /// `hours` should reach a day or two beyond the periods that will be asked about.
    pub fn new(hours: &[Summary], channel: &ChannelSpec, interval: Option<TimeDelta>) -> Self {
        let interval = channel.rain_period().or(interval);
        let rain = channel.quantity == Quantity::Rain;
        let mut all = steps(hours);
        if is_lone_silence(&all) {
            all.clear();
        }
        let overall = usual(&all);
        let (mut spans, mut local) = (Vec::new(), Vec::new());
        for (place, (extent, hour)) in hours.iter().filter_map(|hour| Some((hour.extent?, hour))).enumerate() {
            // Years of daily values must not excuse a hole in hourly ones.
            let near = usual(&all[place.saturating_sub(NEIGHBOURS)..all.len().min(place + NEIGHBOURS)]);
            let step = near.min(overall).max(interval).unwrap_or(HOUR);
            let tolerance = longest_step(step);
            // Rain speaks for the time before it, and a level for both sides.
            let after = if rain { NEAR } else { (tolerance / 2).max(step) };
            let before = if rain { tolerance - after } else { tolerance / 2 };
            let told = hour.unplaced.filter(|_| !channel.counts_tips()).map(|rain| rain.since);
            let from = told.unwrap_or(extent.first).min(extent.first - before);
            if rain && extent.last - extent.first > (hour.count - 2) * step + tolerance {
                spans.extend([
                    Span::new(from, extent.first + after),
                    Span::new(extent.last - before, extent.last + after),
                ]);
            } else {
                spans.push(Span::new(from, extent.last + after));
            }
            local.push((extent.last, step));
        }
        let step = overall.max(interval).unwrap_or(HOUR);
        Self { step, local, known: Span::coalesce(spans), keeps_count: channel.counts_tips(), rain }
    }

    /// The same, in as little room as it needs. Most channels keep one step for days.
    pub fn compacted(&self) -> Self {
        let runs = self.local.chunk_by(|earlier, later| earlier.1 == later.1);
        let mut local: Vec<_> = runs.filter_map(|run| run.last().copied()).collect();
        local.shrink_to_fit();
        Self { local, known: self.known.clone(), ..*self }
    }

    /// The stretches in which a period starts and ends, if it is over.
    fn ends(&self, period: Span, now: Timestamp) -> Option<(usize, usize)> {
        let holding = |time: Timestamp| {
            let place = self.known.partition_point(|known| known.to < time);
            self.known.get(place).filter(|known| known.from <= time).map(|_| place)
        };
        holding(period.from).zip(holding(period.to)).filter(|_| period.to <= now)
    }

    pub fn is_unbroken(&self, period: Span, now: Timestamp) -> bool {
        self.ends(period, now).is_some_and(|(first, last)| first == last)
    }

    /// Whether its total, or its mean, lacks nothing.
    pub fn is_complete(&self, period: Span, now: Timestamp) -> bool {
        self.is_fine_enough(period) && self.lacks_nothing(period, now)
    }

    /// The same, but a period that is still running lacks nothing until a sample is late.
    pub fn is_complete_so_far(&self, period: Span, now: Timestamp) -> bool {
        if period.to < now {
            return self.is_complete(period, now);
        }
        let due = match self.local.last() {
            Some(&(last, step)) if now - last <= longest_step(step) => last.min(now),
            _ => now,
        };
        self.is_fine_enough(period) && self.lacks_nothing(Span::new(period.from.min(due), due), now)
    }

    /// Rain that is reported every six hours gives no hour's total.
    fn is_fine_enough(&self, period: Span) -> bool {
        let own = self.local.get(self.local.partition_point(|(last, _)| *last <= period.from));
        !self.rain || own.map_or(self.step, |(_, step)| *step) <= period.length() + period.length() / 8
    }

    fn lacks_nothing(&self, period: Span, now: Timestamp) -> bool {
        self.ends(period, now).is_some_and(|(first, last)| first == last || self.keeps_count)
    }
}

/// A channel's value at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Instant {
    pub value: f64,
    /// How far off the nearest sample is.
    pub distance: TimeDelta,
    pub quality: Quality,
}

/// On the line between the samples on each side, or else the nearest. Give it those that are near enough.
pub fn value_at(samples: &[Sample], time: Timestamp) -> Option<Instant> {
    let place = samples.partition_point(|sample| sample.time <= time);
    let valued = |sample: &Sample| Some((sample.point()?, sample.quality));
    let (before, after) = (samples[..place].iter().rev().find_map(valued), samples[place..].iter().find_map(valued));
    let (Point { time: nearest, value }, quality) =
        before.into_iter().chain(after).min_by_key(|(point, _)| (point.time - time).abs())?;
    let distance = (nearest - time).abs();
    Some(match before.zip(after).filter(|_| distance > TimeDelta::ZERO) {
        Some(((a, first), (b, second))) => {
            let value = tidy(
                a.value + (b.value - a.value) * (time - a.time).millis() as f64 / (b.time - a.time).millis() as f64,
            );
            Instant { value, distance, quality: first.max(second) }
        }
        None => Instant { value, distance, quality },
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::calendar::Calendar;
    use crate::domain::sample::Origin;
    use crate::domain::summary::HourSummariser;
    use crate::domain::time::{MINUTE, START};

    fn span(from: TimeDelta, to: TimeDelta) -> Span {
        Span::new(START + from, START + to)
    }

    fn of_rain(times: impl Iterator<Item = TimeDelta>) -> Coverage {
        let calendar = Calendar { zone: chrono_tz::UTC, rain_day_hour: Some(0) };
        let mut hours = HourSummariser::new(calendar, Quantity::Rain, span(TimeDelta::ZERO, 999 * DAY));
        times.for_each(|time| hours.add(&Sample::good(START + time, 1.0, Origin::Entered)));
        let channel = serde_json::from_value(serde_json::json!({"key": "rain", "quantity": "rain"})).unwrap();
        Coverage::new(&hours.finish(), &channel, None)
    }

    #[test]
    fn running_period_is_complete_until_a_sample_is_late() {
        let coverage = of_rain((1..=30).map(|hour| hour * HOUR));
        let today = span(DAY, 2 * DAY);
        assert!(coverage.is_complete_so_far(today, START + 31 * HOUR + 20 * MINUTE));
        assert!(!coverage.is_complete_so_far(today, START + 31 * HOUR + 40 * MINUTE));
    }

    #[test]
    fn one_long_step_is_no_habit() {
        let coverage = of_rain([HOUR, DAY].into_iter());
        assert!(!coverage.is_complete(span(TimeDelta::ZERO, DAY), START + 2 * DAY));
    }

    #[test]
    fn a_hole_is_judged_by_the_step_around_it() {
        let hourly = (1..=72).filter(|hour| !(30..40).contains(hour)).map(|hour| 300 * DAY + hour * HOUR);
        let coverage = of_rain((1..=300).map(|day| day * DAY).chain(hourly));
        let complete = |day: i64| coverage.is_complete(span(day * DAY, (day + 1) * DAY), START + 999 * DAY);
        assert_eq!([100, 301, 302].map(complete), [true, false, true]);
        let coverage = of_rain((1..200).filter(|step| !(63..69).contains(step)).map(|step| step * 5 * MINUTE));
        assert_eq!(
            [4, 5, 6].map(|hour: i64| coverage.is_complete(span(hour * HOUR, (hour + 1) * HOUR), START + DAY)),
            [true, false, true]
        );
    }
}
