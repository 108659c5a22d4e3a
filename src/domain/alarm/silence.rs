//! Keeping alarms quiet for a time, and deciding when one asks for attention.

use std::collections::BTreeSet;

use super::{Alarm, AlarmEvent, AlarmKind, Grade, Key};
use crate::domain::intent::Version;
use crate::domain::sample::Point;
use crate::domain::station::StationId;
use crate::domain::time::Millis;

named_enum! {
    /// Why an alarm is recorded but does not ring. `outage` is a silent station that a network outage speaks for.
    pub enum Mute { Shelved = "shelved", Maintenance = "maintenance", Outage = "outage" }
}

/// A shelf, or a station's maintenance. It always has an end, since a forgotten one would be a missed alarm.
#[derive(Clone, Debug, PartialEq)]
pub struct Silence {
    pub station: Option<StationId>,
    /// What is shelved, and up to which grade. `None` is maintenance.
    pub shelf: Option<(Key, Grade)>,
    pub until: Millis,
    pub reason: String,
    pub by: String,
}

/// The version of what maintenance at a station would mute or replace.
pub fn maintenance_version(station: StationId, active: &[Alarm], maintenance: Option<&Silence>) -> Version {
    let rings: BTreeSet<_> = active.iter().map(|alarm| (alarm.id, alarm.rings)).collect();
    Version::of((station, rings, maintenance.map(Silence::version)))
}

impl Silence {
    pub fn version(&self) -> Version {
        Version::of((self.station, self.until, &self.reason, &self.by))
    }

    /// Whether this is the shelf of that watch or, with no key, that station's maintenance.
    pub fn is_for(&self, station: Option<StationId>, shelf: Option<Key>) -> bool {
        self.station == station && self.shelf.map(|(key, _)| key) == shelf
    }

    pub fn mute(&self) -> Mute {
        if self.shelf.is_some() { Mute::Shelved } else { Mute::Maintenance }
    }

    pub fn covers(&self, alarm: &Alarm, now: Millis) -> bool {
        let applies = match self.shelf {
            Some((key, grade)) => key == alarm.key && !alarm.grade.is_worse_than(grade),
            // Machinery that may be running matters most when somebody is working on it.
            None => alarm.key.kind != AlarmKind::RelayOff,
        };
        applies && self.station == alarm.station && now < self.until
    }
}

named_enum! {
    /// What a notice says. `retired` is no all-clear: the thing is only no longer watched.
    pub enum Tidings { Raised = "raised", Worsened = "worsened", Escalated = "escalated", Cleared = "cleared", Retired = "retired", Test = "test", Bulletin = "bulletin" }
}

impl Tidings {
    pub fn is_end(self) -> bool {
        matches!(self, Self::Cleared | Self::Retired)
    }
}

impl Alarm {
    /// As it was when it last rang. It may have eased or cleared within the same write.
    pub fn as_it_rang(&self) -> Self {
        let rang = self.entries.iter().rfind(|entry| matches!(entry.event, AlarmEvent::Raised | AlarmEvent::Worsened));
        match rang.filter(|entry| !self.is_active() || entry.grade.is_worse_than(self.grade)) {
            Some(entry) => Self {
                grade: entry.grade,
                last: entry.value.map(|value| Point { time: entry.time, value }),
                ..self.clone()
            },
            None => self.clone(),
        }
    }

    /// Once an alarm has been moved on, decides whether it rings, and says what people are to be told.
    /// `in_outage` says that a network outage speaks for its station.
    pub fn conclude(&mut self, silences: &[Silence], in_outage: bool, now: Millis) -> Vec<Tidings> {
        let happened = |events: &[AlarmEvent]| self.entries.iter().any(|entry| events.contains(&entry.event));
        let worse = happened(&[AlarmEvent::Raised, AlarmEvent::Worsened]);
        let (ended, retired) =
            (happened(&[AlarmEvent::Cleared, AlarmEvent::Retired]), happened(&[AlarmEvent::Retired]));
        if !(self.is_active() || ended) {
            return Vec::new();
        }
        let silence = silences.iter().find(|silence| silence.covers(self, now));
        let folded = in_outage && self.key.kind == AlarmKind::Overdue && self.rings == 0;
        let mute = silence.map(Silence::mute).or(folded.then_some(Mute::Outage));
        let restored = mute.is_none() && self.mute.is_some() && self.is_active();
        if mute != self.mute && (mute.is_some() || restored) {
            let event = match mute {
                Some(Mute::Shelved) => AlarmEvent::Shelved,
                Some(Mute::Maintenance) => AlarmEvent::Maintenance,
                Some(Mute::Outage) => AlarmEvent::Folded,
                None => AlarmEvent::Restored,
            };
            let entry = self.record(now, event);
            (entry.actor, entry.note) = silence.map(|silence| (silence.by.clone(), silence.reason.clone())).unzip();
            self.mute = mute;
        }
        let mut tidings = Vec::new();
        if mute.is_none() && (worse || restored) {
            tidings.push(if self.rings > 0 && worse { Tidings::Worsened } else { Tidings::Raised });
            self.waiting_since = self.waiting_since.filter(|_| self.acknowledged.is_none() && !restored).or(Some(now));
            (self.rings, self.acknowledged, self.mute) = (self.rings + 1, None, None);
        }
        // That the centre was down can only be told once it is over.
        if ended && self.rings > 0 && self.key.kind != AlarmKind::CentreDown {
            tidings.push(if retired { Tidings::Retired } else { Tidings::Cleared });
        }
        tidings
    }
}
