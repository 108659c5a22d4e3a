//! Where it is bad, and how bad: a station's state at a glance.

use std::collections::HashMap;

use super::alarm::{Alarm, AlarmKind, Severity};
use super::calendar::{Calendar, Interval};
use super::channel::{Channel, ChannelId, Quantity};
use super::device::dial_in::Caller;
use super::device::overdue_after;
use super::number::difference;
use super::office::Office;
use super::sample::{Latest, Point, Quality, Sample};
use super::station::Station;
use super::summary::Summary;
use super::time::{DAY, HOUR, Span, TimeDelta, Timestamp};

/// When a value with no device behind it starts to look old: a daily reading has been missed.
const ENTERED_STALE_AFTER: TimeDelta = TimeDelta::hours(26);
/// A level is compared with the one about this long before it.
const TENDENCY_TIME: TimeDelta = HOUR;
/// A clear change within this time goes before it, so that a river past its peak is not said to rise.
const TURN: (TimeDelta, f64) = (TimeDelta::minutes(15), 3.0 * STEADY);
const TENDENCY_MIN_TIME: TimeDelta = TimeDelta::minutes(5);
/// How far back samples are needed, for the tendency and for rain totals.
pub const LOOK_BACK: TimeDelta = TimeDelta::hours(25);
/// A change of no more than this, in the channel's unit, is steady.
const STEADY: f64 = 0.01;

named_enum! {
    /// Worst first. `critical_alarm` and `alarm` are for alarms that no other state shows.
    pub enum State {
        OverGuaranteed = "over_guaranteed",
        OverWarning = "over_warning",
        OverFloodLimit = "over_flood_limit",
        CriticalAlarm = "critical_alarm",
        Alarm = "alarm",
        Fault = "fault",
        Clash = "clash",
        Overdue = "overdue",
        Offline = "offline",
        Normal = "normal",
        NoData = "no_data",
    }
}

named_enum! {
    /// `asleep` is a low-power station between its reports; `waiting` has never called; `none` has no device.
    pub enum LinkState { Online = "online", Asleep = "asleep", Offline = "offline", Waiting = "waiting", None = "none" }
}

named_enum! {
    pub enum Tendency { Rising = "rising", Steady = "steady", Falling = "falling" }
}

named_enum! {
    /// A level that a stage is held against.
    pub enum Mark { Warning = "warning", Guaranteed = "guaranteed", FloodLimit = "flood_limit" }
}

/// What is known of a station's dealings with the centre.
#[derive(Clone, Debug, Default)]
pub struct Contact {
    pub linked: bool,
    pub caller: Option<Caller>,
    pub last_seen: Option<Timestamp>,
    pub last_reading: Option<Timestamp>,
    /// When another device last claimed this station's ID.
    pub clash: Option<Timestamp>,
}

impl Contact {
    /// A clash lasts until the other unit would be overdue.
    pub fn is_in_clash(&self, station: &Station, now: Timestamp) -> bool {
        self.clash
            .zip(station.spec.device.as_ref())
            .is_some_and(|(time, device)| now - time <= overdue_after(device.interval()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    pub point: Point,
    pub stale: bool,
    /// The sensor is at the top of its span, so the river is at least this high.
    pub at_least: bool,
    pub suspect: bool,
    pub estimated: bool,
    /// How far the level is over the mark that matters most now; negative if it is under.
    pub over: Option<(Mark, f64)>,
    pub tendency: Option<Tendency>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub state: State,
    pub link: LinkState,
    pub clash: bool,
    /// Some channel's newest sample is bad, even if the state says something worse.
    pub fault: bool,
    pub level: Option<Level>,
    pub rain_hour: Option<f64>,
    pub rain_day: Option<f64>,
    /// Whether each of those two holds suspect rain.
    pub rain_suspect: [bool; 2],
    /// If the gauge has stopped or failed, the time of its last value. The totals lack what fell since.
    pub rain_stopped: Option<Timestamp>,
    /// The time of the newest sample of any channel.
    pub newest: Option<Timestamp>,
}

/// How long a channel's sample speaks for the present.
pub fn fresh_for(station: &Station, channel: &Channel) -> TimeDelta {
    station.interval_of(channel).map_or(ENTERED_STALE_AFTER, overdue_after)
}

/// How old a new sample may be and still ring. A feed by API can be late as a whole, and a flood that it brings late
/// must ring all the same. So its expected interval never shortens this.
pub fn rings_for(station: &Station, channel: &Channel) -> TimeDelta {
    let fresh = fresh_for(station, channel);
    if station.measured_by(channel).spec.is_entered() { fresh.max(ENTERED_STALE_AFTER) } else { fresh }
}

pub fn is_stale(station: &Station, channel: &Channel, time: Timestamp, now: Timestamp) -> bool {
    now - time > fresh_for(station, channel)
}

/// When each channel's latest sample goes stale.
pub fn stale_times(station: &Station, latest: &HashMap<ChannelId, Latest>) -> Vec<Timestamp> {
    let stale_time = |channel: &Channel| Some(latest.get(&channel.id)?.sample.time + fresh_for(station, channel));
    station.channels.iter().filter_map(stale_time).map(Timestamp::next).collect()
}

/// The times with whose nearest samples [`tendency`] compares the one at `last`.
pub fn tendency_times(last: Timestamp) -> [Timestamp; 2] {
    [last - TENDENCY_TIME, last - TURN.0]
}

/// Which way the last of `samples` has moved.
pub fn tendency(samples: &[Sample]) -> Option<Tendency> {
    let mut points = samples.iter().rev().filter_map(Sample::point);
    let last = points.next()?;
    let earlier = points.filter(|point| last.time - point.time >= TENDENCY_MIN_TIME);
    let change_in = |length: TimeDelta| {
        let before = earlier.clone().min_by_key(|point| (last.time - point.time - length).abs())?;
        Some(difference(last.value, before.value))
    };
    Some(match change_in(TURN.0).filter(|change| change.abs() > TURN.1).or(change_in(TENDENCY_TIME))? {
        change if change > STEADY => Tendency::Rising,
        change if change < -STEADY => Tendency::Falling,
        _ => Tendency::Steady,
    })
}

/// What a condition is worked out from.
pub struct Facts<'a> {
    pub station: &'a Station,
    pub office: &'a Office,
    pub contact: &'a Contact,
    pub latest: &'a HashMap<ChannelId, Latest>,
    pub tendency: Option<Tendency>,
    /// The first rain channel's recent samples. Dry ones may be left out, but for the newest.
    pub rain: &'a [Sample],
    /// Its active alarms.
    pub alarms: &'a [Alarm],
    pub now: Timestamp,
}

impl Facts<'_> {
    pub fn condition(&self) -> Condition {
        let (level, link) = (self.level(), self.link());
        let latest = || self.station.channels.iter().filter_map(|channel| self.latest.get(&channel.id));
        let newest = latest().map(|latest| latest.sample.time).max();
        let patience = self.station.spec.device.as_ref().map(|device| overdue_after(device.interval()));
        let too_old = |time: Timestamp| self.now - time > patience.unwrap_or(ENTERED_STALE_AFTER);
        let is_late = |(channel, _): (&Channel, TimeDelta)| {
            let latest = self.latest.get(&channel.id);
            latest.is_some_and(|latest| is_stale(self.station, channel, latest.sample.time, self.now))
        };
        let feed_is_late = self.station.feeds().any(is_late);
        let goes_by_feeds =
            patience.is_none() && self.station.feeds().any(|(channel, _)| self.latest.contains_key(&channel.id));
        let clash = self.contact.is_in_clash(self.station, self.now);
        let fault = latest().any(|latest| latest.sample.quality == Quality::Bad);
        let suspect = |length: TimeDelta| {
            self.rain.iter().any(|sample| {
                sample.time > self.now - length && sample.quality == Quality::Suspect && sample.value().is_some()
            })
        };
        let rain_suspect = [HOUR, DAY].map(suspect);
        // A level that has gone stale or faulty keeps its state: silence does not mean that the river has fallen.
        let state = match level.and_then(|level| level.over).filter(|(_, over)| *over >= 0.0) {
            Some((Mark::Guaranteed, _)) => State::OverGuaranteed,
            Some((Mark::Warning, _)) => State::OverWarning,
            Some((Mark::FloodLimit, _)) => State::OverFloodLimit,
            None if fault => State::Fault,
            None if clash => State::Clash,
            None => match self.contact.last_reading.or(newest) {
                None => State::NoData,
                Some(time) if feed_is_late || (too_old(time) && !goes_by_feeds) => State::Overdue,
                Some(_) if link == LinkState::Offline => State::Offline,
                Some(_) => State::Normal,
            },
        };
        let state = self.alarms.iter().filter_map(state_of).fold(state, State::min);
        Condition {
            state,
            link,
            clash,
            fault,
            level,
            rain_suspect,
            rain_stopped: self.last_value(Quantity::Rain).filter(|(.., stale)| *stale).map(|(_, point, _)| point.time),
            rain_hour: self.rain(HOUR),
            rain_day: self.rain(DAY),
            newest,
        }
    }

    /// The next time at which time alone may change the condition.
    pub fn next_change(&self) -> Option<Timestamp> {
        let mut times = stale_times(self.station, self.latest);
        let patience = self.station.spec.device.as_ref().map(|device| overdue_after(device.interval()));
        let newest = self.latest.values().map(|latest| latest.sample.time).max();
        let Contact { last_reading, last_seen, clash, .. } = *self.contact;
        for time in [last_reading.or(newest), last_seen, clash].into_iter().flatten() {
            times.push((time + patience.unwrap_or(ENTERED_STALE_AFTER)).next());
        }
        for sample in self.rain {
            for window in [HOUR, DAY] {
                times.push(sample.time + window);
                times.extend(sample.since.map(|since| (since + window).next()));
            }
        }
        if !self.station.spec.flood_limits.is_empty() {
            let calendar = Calendar { zone: self.station.zone(self.office), rain_day_hour: None };
            times.push(calendar.period_at(Interval::Day, self.now).to);
        }
        times.into_iter().filter(|time| *time > self.now).min()
    }

    fn link(&self) -> LinkState {
        let Some(device) = &self.station.spec.device else { return LinkState::None };
        match self.contact.last_seen {
            _ if self.contact.linked => LinkState::Online,
            None => LinkState::Waiting,
            Some(seen) if device.sleeps() && self.now - seen <= overdue_after(device.interval()) => LinkState::Asleep,
            Some(_) => LinkState::Offline,
        }
    }

    /// Of the first channel of a quantity: its newest sample, its last value, and whether that is stale.
    fn last_value(&self, quantity: Quantity) -> Option<(Sample, Point, bool)> {
        let channel = self.station.first_of(quantity)?;
        let latest = self.latest.get(&channel.id)?;
        let point = latest.last_value?;
        let stale = point.time < latest.sample.time || is_stale(self.station, channel, point.time, self.now);
        Some((latest.sample, point, stale))
    }

    fn level(&self) -> Option<Level> {
        let (newest, point, stale) = self.last_value(Quantity::Stage)?;
        let marks = [
            (Mark::Guaranteed, self.station.spec.guaranteed_level),
            (Mark::Warning, self.station.spec.warning_level),
            (Mark::FloodLimit, self.station.flood_limit_at(self.now, self.office)),
        ];
        let distances = || marks.iter().filter_map(|(mark, level)| Some((*mark, difference(point.value, (*level)?))));
        let over =
            distances().find(|(_, over)| *over >= 0.0).or_else(|| distances().max_by(|a, b| a.1.total_cmp(&b.1)));
        let at_least = newest.quality == Quality::Bad && newest.value().is_some();
        let suspect = newest.quality == Quality::Suspect;
        let estimated = newest.quality == Quality::Estimated;
        Some(Level { point, stale, at_least, suspect, estimated, over, tendency: self.tendency.filter(|_| !stale) })
    }

    fn rain(&self, length: TimeDelta) -> Option<f64> {
        Summary::of_recent(self.rain, Span::new(self.now - length, self.now)).known_total()
    }
}

/// The state that an alarm puts its station in, unless some other state shows it.
pub fn state_of(alarm: &Alarm) -> Option<State> {
    use AlarmKind::{FloodLimit, Level, Overdue, SensorFault};
    match (alarm.key.kind, alarm.grade.severity) {
        (Level | FloodLimit | SensorFault | Overdue, _) | (_, Severity::Info) => None,
        _ if alarm.mute.is_some() => None,
        (_, Severity::Warning) => Some(State::Alarm),
        (_, Severity::Critical) => Some(State::CriticalAlarm),
    }
}

impl Condition {
    /// Sorts worst first: by state, then nearest to or furthest over a mark, then wettest.
    pub fn worse_first(&self, other: &Self) -> std::cmp::Ordering {
        let over = |condition: &Self| condition.level.and_then(|level| level.over).map_or(f64::MIN, |(_, over)| over);
        let wet = |condition: &Self| condition.rain_hour.unwrap_or(0.0);
        self.state.cmp(&other.state).then(over(other).total_cmp(&over(self))).then(wet(other).total_cmp(&wet(self)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::sample::Origin;

    #[test]
    fn the_tendency_sees_a_slow_rise_through_ripples_and_a_fall_just_after_a_peak() {
        let of = |levels: [f64; 5]| {
            tendency(&[0, 1, 2, 3, 4].map(|step| {
                Sample::good(Timestamp::EPOCH + TimeDelta::minutes(step as i64 * 15), levels[step], Origin::Live)
            }))
        };
        assert_eq!(of([10.0, 10.02, 10.04, 10.07, 10.05]), Some(Tendency::Rising));
        assert_eq!(of([77.5, 78.2, 78.52, 78.3, 77.99]), Some(Tendency::Falling));
        assert_eq!(of([10.0, 10.02, 9.98, 9.99, 10.01]), Some(Tendency::Steady));
    }
}
