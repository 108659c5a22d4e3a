//! Whether a station is overdue, when that can next change, and for how many minutes it has been silent.

use super::deafness::Deafness;
use super::life::Track;
use super::measure::Finding;
use super::silence::Mute;
use super::watch::Watch;
use super::{Alarm, AlarmKind};
use crate::domain::device::overdue_after;
use crate::domain::sample::Point;
use crate::domain::time::{LATEST, MINUTE, TimeDelta, Timestamp};

/// After any start, stations get this long to call again.
const REDIAL_TIME: TimeDelta = TimeDelta::minutes(2);

/// When something that should come regularly last did.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Expectation {
    pub last: Timestamp,
    pub interval: TimeDelta,
}

impl Expectation {
    pub fn overdue_at(self) -> Timestamp {
        self.last + overdue_after(self.interval)
    }
}

/// When the centre could hear its stations. They are not blamed for any other time.
pub struct Hearing<'a> {
    pub deafness: &'a Deafness,
    /// When this server began to watch.
    pub started: Timestamp,
    /// When the centre last came back from being down.
    pub resumed: Option<Timestamp>,
}

/// Where a station's watch for being overdue stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    Idle,
    /// Its alarm waits out a delay before it is raised.
    Delayed,
    /// An outage speaks for its alarm.
    Folded,
    Raised,
}

impl Standing {
    pub fn of(track: &Track) -> Self {
        match &track.alarm {
            Some(alarm) if alarm.mute == Some(Mute::Outage) => Self::Folded,
            Some(_) => Self::Raised,
            None if track.delay.is_some() => Self::Delayed,
            None => Self::Idle,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    pub is_overdue: bool,
    /// It has missed a report, and has not rung for that. Most such stations will be overdue soon.
    pub is_missing: bool,
    /// Before this time, only a report can change the verdict. One that is not missing is right even then.
    pub valid_until: Option<Timestamp>,
}

impl Hearing<'_> {
    pub fn judge(&self, expectation: Expectation, standing: Standing, now: Timestamp) -> Verdict {
        let Expectation { last, interval } = expectation;
        let patience = overdue_after(interval);
        let grace = patience - interval;
        let redial_time = patience.min(REDIAL_TIME);
        let mut heard = self.deafness.blame_from(last, now);
        if let Some(resumed) = self.resumed {
            heard = heard.max(resumed.min(now));
        }

        // Lost time excuses no station that was overdue before it.
        let is_overdue = match standing {
            Standing::Idle => now - heard > patience && (now - self.started).abs() > redial_time,
            _ => now - last.min(heard) > patience,
        };
        let is_missing = match standing {
            Standing::Idle | Standing::Delayed => now - heard > grace,
            Standing::Folded => is_overdue,
            Standing::Raised => false,
        };

        // A reading that is dated ahead may give way to one of the present, so its date puts nothing off.
        let limits = [heard.min(now) + grace, heard + patience, last.min(heard) + patience, self.started + redial_time];
        let turns = limits.into_iter().map(Timestamp::next).chain([last]);
        Verdict { is_overdue, is_missing, valid_until: turns.filter(|time| *time > now).min() }
    }
}

/// The minutes that have begun since `last`, dated at the start of the newest of them.
fn minutes_since(last: Timestamp, now: Timestamp) -> Point {
    let whole = (now - last.next()) / MINUTE;
    Point { time: last.next() + whole * MINUTE, value: (whole + 1) as f64 }
}

impl Alarm {
    /// An overdue alarm is not written again each minute. This counts on from the value that was stored.
    pub fn bring_forward(&mut self, now: Timestamp) {
        if self.key.kind != AlarmKind::Overdue || !self.is_active() {
            return;
        }
        let Some(last) = &mut self.last else { return };
        let passed = now.millis().saturating_sub(last.time.millis()) / MINUTE.millis();
        if passed > 0 {
            last.time += passed * MINUTE;
            last.value += passed as f64;
            self.peak = self.key.kind.worse(self.peak, self.last);
        }
    }
}

impl Track {
    /// Takes in since when its station has been silent, if it is overdue. The mere passing of minutes changes nothing.
    pub fn observe_silence(&mut self, watch: &Watch, now: Timestamp, since: Option<Timestamp>) {
        let before = self.clone();
        let minutes = since.map(|since| minutes_since(since, now));
        if let Some(alarm) = &mut self.alarm {
            alarm.bring_forward(now);
        } else if let Some(delay) = &mut self.delay
            && minutes.is_some()
        {
            delay.last = minutes;
            delay.peak = minutes;
        }
        let counted_on = self.clone();

        let finding = Finding::verdict(minutes.is_some(), minutes.map(|point| point.value));
        self.observe(watch, now, finding, LATEST);
        if let Some(alarm) = &mut self.alarm {
            alarm.last = minutes;
        } else if let Some(delay) = &mut self.delay {
            delay.last = minutes;
        }
        if *self == counted_on {
            *self = before;
        }
    }
}

#[cfg(test)]
mod tests;
