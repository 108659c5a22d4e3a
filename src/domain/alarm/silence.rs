//! Keeping alarms quiet for a time, and deciding when one asks for attention.

use std::collections::BTreeSet;

use super::{Alarm, AlarmEvent, AlarmKind, Because, Entry, Grade, Key};
use crate::domain::intent::Version;
use crate::domain::sample::Point;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};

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
    pub until: Timestamp,
    pub reason: String,
    pub by: String,
}

/// The version of what maintenance at a station would mute or replace.
pub fn maintenance_version(active: &[Alarm], maintenance: Option<&Silence>) -> Version {
    let rings: BTreeSet<_> = active.iter().map(|alarm| (alarm.id, alarm.rings)).collect();
    Version::of((rings, maintenance.map(Silence::version)))
}

impl Silence {
    pub fn version(&self) -> Version {
        Version::of((self.until, &self.reason, &self.by))
    }

    /// Whether this is the shelf of that watch or, with no key, that station's maintenance.
    pub fn is_for(&self, station: Option<StationId>, shelf: Option<Key>) -> bool {
        self.station == station && self.shelf.map(|(key, _)| key) == shelf
    }

    pub fn mute(&self) -> Mute {
        if self.shelf.is_some() { Mute::Shelved } else { Mute::Maintenance }
    }

    /// Whether it keeps the alarm quiet. One that has outgrown its shelf does not slip back under it, or a critical
    /// that nobody has acknowledged would be muted as soon as the river eased a little.
    pub fn holds(&self, alarm: &Alarm, now: Timestamp) -> bool {
        let has_outgrown = self.shelf.is_some_and(|(_, shelved)| match alarm.mute {
            // It may have been shelved after it had eased.
            Some(Mute::Shelved) => alarm.last_rise().is_some_and(|entry| entry.grade.is_worse_than(shelved)),
            _ => alarm.worst.is_worse_than(shelved),
        });
        self.covers(alarm, now) && !has_outgrown
    }

    /// Whether it is in force for the alarm's watch and present grade.
    pub fn covers(&self, alarm: &Alarm, now: Timestamp) -> bool {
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
    pub enum Tidings { Raised = "raised", Worsened = "worsened", Escalated = "escalated", Cleared = "cleared", Retired = "retired", Test = "test", Bulletin = "bulletin", Eased = "eased", Summary = "summary" }
}

impl Tidings {
    pub fn is_end(self) -> bool {
        matches!(self, Self::Cleared | Self::Retired)
    }

    /// Whether it asks for attention.
    pub fn is_ring(self) -> bool {
        matches!(self, Self::Raised | Self::Worsened | Self::Escalated)
    }
}

impl Alarm {
    /// As it was when it last rang. It may have eased or cleared within the same write.
    pub fn as_it_rang(&self) -> Self {
        match self.last_rise().filter(|entry| !self.is_active() || entry.grade.is_worse_than(self.grade)) {
            Some(entry) => Self {
                grade: entry.grade,
                last: entry.value.map(|value| Point { time: entry.time, value }),
                ..self.clone()
            },
            None => self.clone(),
        }
    }

    fn last_rise(&self) -> Option<&Entry> {
        self.entries.iter().rfind(|entry| matches!(entry.event, AlarmEvent::Raised | AlarmEvent::Worsened))
    }

    /// Whether its journal has such a line that is not stored yet.
    fn has_just(&self, event: AlarmEvent) -> bool {
        self.entries.iter().any(|entry| entry.event == event)
    }

    /// Its last change of grade within this write, if that was for the better.
    pub fn just_eased(&self) -> Option<&Entry> {
        let is_regrading = |entry: &&Entry| matches!(entry.event, AlarmEvent::Worsened | AlarmEvent::Eased);
        self.entries.iter().rfind(is_regrading).filter(|entry| entry.event == AlarmEvent::Eased)
    }

    /// Records that a shelf or maintenance covers it.
    pub fn record_silence(&mut self, silence: &Silence, now: Timestamp) -> &mut Entry {
        let event = if silence.shelf.is_some() { AlarmEvent::Shelved } else { AlarmEvent::Maintenance };
        if self.is_active() && self.mute != Some(Mute::Maintenance) {
            self.mute = Some(silence.mute());
        }
        let entry = self.record(now, event);
        entry.actor = Some(silence.by.clone());
        entry.note = Some(silence.reason.clone());
        entry.until = Some(silence.until);
        entry
    }

    /// Brings `mute` into line with the silences, and says whether the alarm has just stopped being muted.
    fn settle_mute(&mut self, silence: Option<&Silence>, is_folded: bool, now: Timestamp) -> bool {
        let before = self.mute;
        match silence {
            Some(silence) if before != Some(silence.mute()) => {
                self.record_silence(silence, now).because = Some(Because::Earlier);
                self.mute = Some(silence.mute());
            }
            None if is_folded && before != Some(Mute::Outage) => {
                self.record(now, AlarmEvent::Folded);
                self.mute = Some(Mute::Outage);
            }
            None if !is_folded && before.is_some() && self.is_active() => {
                // Whoever ends a silence by hand has already put that in the journal.
                if !self.has_just(AlarmEvent::Restored) {
                    let because = match before {
                        Some(Mute::Shelved) if self.has_just(AlarmEvent::Worsened) => Some(Because::Worse),
                        Some(Mute::Outage) => None,
                        _ => Some(Because::TimeUp),
                    };
                    self.record(now, AlarmEvent::Restored).because = because;
                }
                self.mute = None;
                return true;
            }
            _ => {}
        }
        false
    }

    /// Once an alarm has been moved on, decides whether it rings, and says what people are to be told.
    /// `in_outage` says that a network outage speaks for its station.
    pub fn conclude(&mut self, silences: &[Silence], in_outage: bool, now: Timestamp) -> Vec<Tidings> {
        let is_worse = self.last_rise().is_some();
        let is_retired = self.has_just(AlarmEvent::Retired);
        let has_ended = is_retired || self.has_just(AlarmEvent::Cleared);
        if !(self.is_active() || has_ended) {
            return Vec::new();
        }
        let silence = silences.iter().find(|silence| silence.holds(self, now));
        let is_folded = in_outage && self.key.kind == AlarmKind::Overdue && self.rings == 0;
        let is_muted = silence.is_some() || is_folded;
        let is_restored = self.settle_mute(silence, is_folded, now);

        let mut tidings = Vec::new();
        if !is_muted && (is_worse || is_restored) {
            tidings.push(if self.rings > 0 && is_worse { Tidings::Worsened } else { Tidings::Raised });
            if self.waiting_since.is_none() || self.acknowledged.is_some() || is_restored {
                self.waiting_since = Some(now);
            }
            self.rings += 1;
            self.acknowledged = None;
            self.mute = None;
        }
        let was_told_present_grade = is_restored && !is_worse;
        if self.is_active() && self.just_eased().is_some() && self.rings > 0 && !was_told_present_grade {
            tidings.push(Tidings::Eased);
        }
        // That the centre was down can only be told once it is over.
        if has_ended && self.rings > 0 && self.key.kind != AlarmKind::CentreDown {
            tidings.push(if is_retired { Tidings::Retired } else { Tidings::Cleared });
        }
        tidings
    }
}

/// How long the alarm had been muted, if the line at `index` of its journal ends that.
pub fn muted_for(journal: &[Entry], index: usize) -> Option<TimeDelta> {
    let end = journal.get(index).filter(|entry| entry.event == AlarmEvent::Restored)?;
    let spell = journal.get(..index)?.iter().rev().take_while(|entry| entry.event != AlarmEvent::Restored);
    let is_muting =
        |entry: &&Entry| matches!(entry.event, AlarmEvent::Shelved | AlarmEvent::Maintenance | AlarmEvent::Folded);
    let start = spell.filter(is_muting).last()?;
    Some((end.time - start.time).max(TimeDelta::ZERO))
}
