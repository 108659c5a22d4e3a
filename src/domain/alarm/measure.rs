//! What a run of samples says of the thing that a rule watches.

use std::collections::VecDeque;

use super::AlarmKind;
use super::rule::RuleSpec;
use super::watch::Watch;
use crate::domain::channel::Channel;
use crate::domain::number::difference;
use crate::domain::rain::can_be_placed;
use crate::domain::sample::{Flag, Point, Quality, Sample};
use crate::domain::time::{MINUTE, Span, Timestamp};

/// Rain is totalled in whole parts of its unit, so that a total that runs for years gathers no error.
const PARTS: f64 = 1e9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    /// A value to hold against the limits. One that is not `sure` may raise an alarm, but cannot clear one.
    Amount {
        value: f64,
        sure: bool,
    },
    /// The sensor is at the top of its span. This too cannot clear an alarm.
    AtLeast(f64),
    /// For a condition that simply holds or does not. Its value is only shown.
    Verdict {
        holds: bool,
        value: Option<f64>,
        cause: Option<Flag>,
    },
    Unknown,
}

impl Finding {
    /// The same, from a sample that may really be older than the one before it.
    pub fn doubted(self) -> Self {
        match self {
            Self::Amount { value, .. } => Self::Amount { value, sure: false },
            Self::Verdict { holds: false, .. } => Self::Unknown,
            other => other,
        }
    }

    pub fn verdict(holds: bool, value: Option<f64>) -> Self {
        Self::Verdict { holds, value, cause: None }
    }
}

/// Feed it a channel's samples in order, from [`RuleSpec::reach`] before the first that matters.
pub struct Measure<'a> {
    spec: &'a RuleSpec,
    channel: Option<&'a Channel>,
    window: Window,
}

/// What a measure remembers of the samples that it has been fed.
#[derive(Clone, Debug, Default)]
pub struct Window {
    previous: Option<Timestamp>,
    /// For rain, the wet samples of the window. For a rise or fall, those that may yet be its starting point.
    recent: VecDeque<Point>,
    total: i128,
    /// Rain of the window that may have fallen before it.
    late: VecDeque<Sample>,
}

fn parts(depth: f64) -> i128 {
    (depth * PARTS).round() as i128
}

impl<'a> Measure<'a> {
    pub fn new(watch: &Watch<'a>) -> Self {
        Self { spec: watch.spec, channel: watch.channel, window: Window::default() }
    }

    /// Carries on from a window that was kept, or hands its own over to be kept.
    pub fn swap_window(&mut self, window: &mut Window) {
        std::mem::swap(&mut self.window, window);
    }

    pub fn next(&mut self, sample: &Sample) -> Finding {
        let (kind, bad) = (self.spec.kind, sample.quality == Quality::Bad);
        let previous = self.window.previous.replace(sample.time).unwrap_or(sample.time);
        match (kind, sample.point()) {
            // A glitch is known for one only when the counter is sound again.
            (AlarmKind::SensorFault, _) if sample.flag == Some(Flag::CounterGlitch) => Finding::Unknown,
            (AlarmKind::SensorFault, _) => Finding::Verdict { holds: bad, value: None, cause: sample.flag },
            (AlarmKind::Rain, point) => {
                match point.filter(|point| point.value > 0.0) {
                    Some(_) if sample.since.is_some() => self.window.late.push_back(*sample),
                    Some(point) => {
                        self.window.total += parts(point.value);
                        self.window.recent.push_back(point);
                    }
                    None => {}
                }
                // Reports wander. One that is only just inside the window is the rain of the time before it.
                self.drop_rain_until(
                    sample.time - self.spec.window()
                        + ((sample.time - previous) / 20).min(MINUTE).min(self.spec.window() / 20),
                );
                self.rain_until(sample.time, point.is_some())
            }
            (_, None) => Finding::Unknown,
            (AlarmKind::State, Some(point)) => {
                Finding::verdict((point.value != 0.0) == self.spec.on.unwrap_or(true), Some(point.value))
            }
            // "At least this high" says nothing of how low.
            (AlarmKind::Below | AlarmKind::LowBattery | AlarmKind::Fall, _) if bad => Finding::Unknown,
            (AlarmKind::Rise | AlarmKind::Fall, Some(point)) => self.change_at(point, !bad),
            (_, Some(point)) if bad => Finding::AtLeast(point.value),
            (_, Some(point)) => Finding::Amount { value: point.value, sure: true },
        }
    }

    fn drop_rain_until(&mut self, time: Timestamp) {
        while let Some(point) = self.window.recent.pop_front_if(|point| point.time <= time) {
            self.window.total -= parts(point.value);
        }
    }

    /// The total of the window that ends at `end`. `complete` says that the gauge has reported up to then.
    pub fn rain_until(&mut self, end: Timestamp, complete: bool) -> Finding {
        let window = Span::new(end - self.spec.window(), end);
        self.drop_rain_until(window.from);
        self.window.late.retain(|sample| sample.time > window.from);
        let placed = || self.window.late.iter().filter(|sample| can_be_placed(sample.since, sample.time, window));
        let total = self.window.total + placed().filter_map(Sample::value).map(parts).sum::<i128>();
        Finding::Amount { value: total as f64 / PARTS, sure: complete && placed().count() == self.window.late.len() }
    }

    /// From the lowest value of the window, or for a fall, the highest.
    fn change_at(&mut self, point: Point, exact: bool) -> Finding {
        let rising = self.spec.kind == AlarmKind::Rise;
        let change = |from: &Point| {
            if rising { difference(point.value, from.value) } else { difference(from.value, point.value) }
        };
        // A new zero or a new sensor is a step in the numbers, and none in the river.
        let steps = self.channel.into_iter().flat_map(|channel| {
            channel.past_calibrations.iter().map(|(until, _)| *until).chain(channel.rewired.map(Timestamp::next))
        });
        let from = steps.filter(|step| *step <= point.time).fold(point.time - self.spec.reach(), Timestamp::max);
        while self.window.recent.pop_front_if(|old| old.time < from).is_some() {}
        let value = self.window.recent.front().map(|start| change(start).max(0.0));
        if exact {
            while self.window.recent.pop_back_if(|old| change(old) <= 0.0).is_some() {}
            self.window.recent.push_back(point);
        }
        value.map_or(Finding::Unknown, |value| {
            if exact { Finding::Amount { value, sure: true } } else { Finding::AtLeast(value) }
        })
    }
}
