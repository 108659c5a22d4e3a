//! Adds what is newer than a station's state to that state.

use super::Plan;
use super::intake::Intake;
use super::state::{ChannelState, State};
use crate::domain::alarm::life::Track;
use crate::domain::alarm::measure::{Finding, Measure};
use crate::domain::alarm::watch::Watch;
use crate::domain::alarm::{AlarmKind, Key};
use crate::domain::latest::{Newest, Stamp};
use crate::domain::rain::{CounterReading, Gauge};
use crate::domain::sample::{Origin, Sample};
use crate::domain::time::{FUTURE_TOLERANCE, HOUR, TimeDelta, Timestamp};

const FREQUENT_STEP: TimeDelta = TimeDelta::minutes(2);

/// What is to be committed for one station. A channel is named by its place in the station's list.
pub struct Outcome {
    /// The state once that has happened.
    pub state: State,
    /// By channel, and then by time. Rain and derived samples are among them.
    pub samples: Vec<(usize, Sample)>,
    pub counts: Vec<(usize, CounterReading)>,
    /// Each channel's latest, where that could not be found again from its last checkpoint.
    pub checkpoints: Vec<(usize, Newest)>,
    pub concerns: Vec<Concern>,
    /// The samples come soon after the last, and in the same hour. So that hour will hold many.
    pub is_frequent: bool,
}

/// A watch whose alarm the new samples may raise, change or clear.
pub struct Concern {
    pub channel: usize,
    pub key: Key,
    /// What each of the channel's new samples shows.
    pub findings: Vec<(Timestamp, Finding)>,
}

/// Gives `None` if the intake needs the stored history. The state is then used up, and must be loaded again.
pub fn evaluate(plan: &Plan, state: State, intake: Intake, now: Timestamp) -> Option<Outcome> {
    let Intake { samples, counts } = intake;
    let mut outcome =
        Outcome { state, samples, counts, checkpoints: Vec::new(), concerns: Vec::new(), is_frequent: true };
    outcome.count_rain(plan)?;
    outcome.test_and_derive(plan)?;
    outcome.advance(now)?;
    outcome.watch(plan)?;
    Some(outcome)
}

fn find<K: PartialEq, T>(list: &mut [(K, T)], key: K) -> Option<&mut T> {
    list.iter_mut().find(|(other, _)| *other == key).map(|(_, found)| found)
}

impl Outcome {
    /// The new samples of the channel at this place.
    pub fn samples_of(&self, channel: usize) -> &[(usize, Sample)] {
        of_channel(&self.samples, channel)
    }

    fn count_rain(&mut self, plan: &Plan) -> Option<()> {
        self.counts.sort_by_key(|(channel, count)| (*channel, count.time, count.origin, count.inferred));
        // The same count twice would be refused by the database.
        let identity =
            |(channel, count): &(usize, CounterReading)| (*channel, count.time, count.origin, count.inferred);
        if self.counts.array_windows().any(|[a, b]| identity(a) == identity(b)) {
            return None;
        }
        for of_gauge in self.counts.chunk_by(|a, b| a.0 == b.0) {
            let place = of_gauge.first()?.0;
            let gauge = Gauge::new(&plan.office, &plan.station, plan.station.channels.get(place)?);
            let new: Vec<_> = of_gauge.iter().map(|(_, count)| *count).collect();
            if new.iter().any(|count| count.origin != Origin::Live && Some(count.time) <= self.state.reviewed_until) {
                return None;
            }
            let rain = gauge.follow(find(&mut self.state.counters, place)?, &new)?;
            self.samples.extend(rain.into_iter().map(|sample| (place, sample)));
        }
        Some(())
    }

    fn test_and_derive(&mut self, plan: &Plan) -> Option<()> {
        self.samples.sort_by_key(|(channel, sample)| (*channel, sample.time));
        let mut derived = Vec::new();
        for (place, sample) in &self.samples {
            if let Some(tests) = &plan.station.channels.get(*place)?.spec.tests
                && !find(&mut self.state.neighbours, *place)?.admit(tests, sample)
            {
                return None;
            }
            for child in plan.derived_from(*place) {
                let rated = plan.station.channels.get(child)?.derive(sample);
                derived.extend(rated.map(|sample| (child, sample)));
            }
        }
        if !derived.is_empty() {
            self.samples.append(&mut derived);
            self.samples.sort_by_key(|(channel, sample)| (*channel, sample.time));
        }
        Some(())
    }

    /// Moves each channel's latest on. It is found again as the last sample of its checkpoint's hour. So it needs a
    /// new checkpoint when the hour changes, and when a fault follows a value, which would then be out of sight.
    fn advance(&mut self, now: Timestamp) -> Option<()> {
        for of_channel in self.samples.chunk_by(|a, b| a.0 == b.0) {
            let (place, newest) = *of_channel.last()?;
            let channel = self.state.channels.get_mut(place)?;
            let before = *channel;
            for (_, sample) in of_channel {
                let is_reviewed = sample.origin != Origin::Live && Some(sample.time) <= self.state.reviewed_until;
                if is_reviewed || !follows(channel, sample, now) {
                    return None;
                }
                channel.newest = Some(Stamp::of(sample));
                channel.last_value = sample.point().or(channel.last_value);
            }
            let time_before = before.newest.map(|newest| newest.time);
            let is_same_hour = time_before.is_some_and(|time| time.floor(HOUR) == newest.time.floor(HOUR));
            let hides_value = newest.value().is_none() && channel.last_value.map(|last| last.time) >= time_before;
            self.is_frequent &= time_before.is_some_and(|time| newest.time - time <= FREQUENT_STEP);
            if !before.is_open || !is_same_hour || hides_value {
                channel.is_open = true;
                self.is_frequent = false;
                self.checkpoints.push((place, Newest { sample: newest, last_value: channel.last_value }));
            }
        }
        Some(())
    }

    fn watch(&mut self, plan: &Plan) -> Option<()> {
        let mut findings = Vec::new();
        for (channel, watch) in plan.watches() {
            let new = of_channel(&self.samples, channel);
            findings.clear();
            let mut measure = Measure::new(&watch);
            let mut window = None;
            if watch.key.kind.has_window() {
                let kept = find(&mut self.state.windows, watch.key)?;
                measure.swap_window(kept);
                window = Some(kept);
            }
            findings.extend(new.iter().map(|(_, sample)| (sample.time, measure.next(sample))));
            if let Some(kept) = window {
                measure.swap_window(kept);
            }
            let is_busy = self.state.busy.contains(&watch.key);
            if !new.is_empty() && (is_busy || may_raise(&watch, new, &findings)) {
                self.concerns.push(Concern { channel, key: watch.key, findings: findings.clone() });
            }
        }
        Some(())
    }
}

fn of_channel(samples: &[(usize, Sample)], channel: usize) -> &[(usize, Sample)] {
    let start = samples.partition_point(|(place, _)| *place < channel);
    let end = samples.partition_point(|(place, _)| *place <= channel);
    samples.get(start..end).unwrap_or_default()
}

/// Whether a sample is plainly the channel's newest, at a time that nothing has taken.
fn follows(channel: &ChannelState, sample: &Sample, now: Timestamp) -> bool {
    let is_newer = |newest: Stamp| sample.time > newest.doubted_until(sample.origin);
    sample.time <= now + FUTURE_TOLERANCE && channel.is_free_at(sample.time) && channel.newest.is_none_or(is_newer)
}

/// Whether these findings could start an alarm on a watch that has none.
fn may_raise(watch: &Watch, new: &[(usize, Sample)], findings: &[(Timestamp, Finding)]) -> bool {
    let is_dry = |(_, sample): &(usize, Sample)| sample.value().is_none_or(|depth| depth == 0.0);
    if watch.key.kind == AlarmKind::Rain && new.iter().all(is_dry) {
        return false;
    }
    findings.iter().any(|&(time, finding)| {
        let mut track = Track::default();
        track.observe(watch, time, finding, time);
        !track.is_idle()
    })
}
