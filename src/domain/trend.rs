//! Thins a series for a chart without losing a peak, and finds its gaps.

use super::sample::{Point, Sample};
use super::summary::{Extent, Outline};
use super::time::{Span, TimeDelta, Timestamp};

/// How many steps on each side say what the usual step is there.
const NEIGHBOURS: usize = 5;

#[derive(Debug, Default, PartialEq)]
pub struct Trend {
    pub points: Vec<Point>,
    /// From the last value before each gap to the first after it.
    pub gaps: Vec<Span>,
}

/// Feed it samples, or summaries of whole periods, in order of time.
pub struct TrendBuilder {
    span: Span,
    max_points: usize,
    interval: Option<TimeDelta>,
    stretches: Vec<Option<Extent>>,
    /// Every point so far, for as long as they all fit.
    all: Option<Vec<Point>>,
    last: Option<Timestamp>,
    faulty: bool,
    /// From each value to the next, and whether a fault lay between.
    steps: Vec<(Span, bool)>,
}

impl TrendBuilder {
    /// `interval` is how often the channel is meant to bring a sample.
    pub fn new(span: Span, max_points: usize, interval: Option<TimeDelta>) -> Self {
        let stretches = vec![None; (max_points / 2).max(1)];
        Self {
            span,
            max_points,
            interval,
            stretches,
            all: Some(Vec::new()),
            last: None,
            faulty: false,
            steps: Vec::new(),
        }
    }

    pub fn add_sample(&mut self, sample: &Sample) {
        match sample.point() {
            Some(point) => self.add(Extent::of(point), 1),
            None => self.faulty = true,
        }
    }

    pub fn add_summary(&mut self, summary: &Outline) {
        match summary.extent {
            Some(extent) => self.add(extent, summary.count),
            None => self.faulty |= summary.faulty,
        }
    }

    fn add(&mut self, extent: Extent, count: i64) {
        if let Some(last) = self.last.replace(extent.last) {
            self.steps.push((Span::new(last, extent.first), self.faulty));
        }
        self.faulty = false;
        self.all.take_if(|all| count > 1 || all.len() == self.max_points);
        if let Some(all) = &mut self.all {
            all.push(extent.low);
        }
        let share = i128::from((extent.first - self.span.from).millis()) * self.stretches.len() as i128;
        let index = (share / i128::from(self.span.length().millis().max(1))).clamp(0, self.stretches.len() as i128 - 1);
        Extent::extend(&mut self.stretches[index as usize], extent);
    }

    pub fn finish(self) -> Trend {
        let gaps = self.gaps();
        let points = self.all.unwrap_or_else(|| {
            let mut points: Vec<_> =
                self.stretches.iter().flatten().flat_map(|extent| [extent.low, extent.high]).collect();
            points.sort_by_key(|point| point.time);
            points.dedup_by_key(|point| point.time);
            points
        });
        Trend { points, gaps }
    }

    /// A gap holds a fault, or is far longer than both the channel's interval and the steps around it. So older
    /// data that was taken less often is still a line.
    fn gaps(&self) -> Vec<Span> {
        let median = |steps: &[(Span, bool)]| {
            let mut lengths: Vec<_> = steps.iter().map(|(step, _)| step.length()).collect();
            lengths.sort_unstable();
            lengths.get(lengths.len().saturating_sub(1) / 2).copied()
        };
        let far_longer = |step: Span, usual: TimeDelta| step.length() * 2 > usual * 5;
        let is_gap = |index: usize, step: Span| {
            if self.interval.is_some_and(|interval| !far_longer(step, interval)) {
                return false;
            }
            let before = &self.steps[index.saturating_sub(NEIGHBOURS)..index];
            let after = &self.steps[index + 1..self.steps.len().min(index + 1 + NEIGHBOURS)];
            // Where the interval is known, one or two other long steps do not make a habit.
            let habits = [before, after].into_iter().filter(|side| self.interval.is_none() || side.len() > 2);
            habits.filter_map(median).chain(self.interval).max().is_some_and(|usual| far_longer(step, usual))
        };
        let steps = self.steps.iter().enumerate();
        let mut gaps: Vec<_> =
            steps.filter(|(i, (step, fault))| *fault || is_gap(*i, *step)).map(|(_, step)| step.0).collect();
        if gaps.len() > self.max_points {
            gaps.sort_by_key(|gap| -gap.length());
            gaps.truncate(self.max_points);
            gaps.sort_by_key(|gap| gap.from);
        }
        gaps
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::sample::{Flag, Origin};

    const SPAN: Span = Span { from: Timestamp::EPOCH, to: Timestamp::from_millis(10_000) };

    fn gaps(interval: Option<i64>, times: &[i64]) -> Vec<(i64, i64)> {
        let mut builder = TrendBuilder::new(SPAN, 100, interval.map(TimeDelta::from_millis));
        for &time in times {
            let sample = Sample::good(Timestamp::from_millis(time), 1.0, Origin::Live);
            builder.add_sample(&if time < 0 {
                Sample::fault(Timestamp::from_millis(-time), Flag::BrokenLoop, Origin::Live)
            } else {
                sample
            });
        }
        builder.finish().gaps.iter().map(|gap| (gap.from.millis(), gap.to.millis())).collect()
    }

    #[test]
    fn silences_and_faults_are_gaps_and_a_slower_step_is_not() {
        assert_eq!(gaps(Some(5), &[0, 5, 15, 20, 300, 600, 605]), [(20, 300), (300, 600)]);
        assert_eq!(gaps(Some(5), &[0, 5, -7, 10]), [(5, 10)]);
        assert_eq!(gaps(Some(5), &[0, 60, 120, 180, 240, 300, 360, 420, 425, 430, 435, 440]), []);
        assert_eq!(gaps(None, &[0, 60, 120, 900, 960]), [(120, 900)]);
        assert_eq!(gaps(None, &[0, 900]), []);
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn a_trend_is_real_samples_with_both_extremes(
            series in proptest::collection::btree_map(0..10_000i64, -500..500i32, 1..300),
            max_points in 2..120usize,
        ) {
            let mut builder = TrendBuilder::new(SPAN, max_points, None);
            series.iter().for_each(|(time, value)| builder.add_sample(&Sample::good(Timestamp::from_millis(*time), f64::from(*value), Origin::Live)));
            let points = builder.finish().points;
            prop_assert!(points.len() <= max_points && points.is_sorted_by(|a, b| a.time < b.time));
            prop_assert!(series.len() > max_points || points.len() == series.len());
            prop_assert!(points.iter().all(|point| f64::from(series[&point.time.millis()]) == point.value));
            for extreme in [series.values().min(), series.values().max()] {
                prop_assert!(points.iter().any(|point| point.value == f64::from(*extreme.unwrap())));
            }
        }
    }
}
