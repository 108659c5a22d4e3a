//! An alarm: one spell during which something was abnormal, and what people did about it.

pub mod coverage;
pub mod deafness;
pub mod life;
pub mod measure;
pub mod outage;
pub mod overdue;
pub mod rule;
pub mod silence;
#[cfg(test)]
mod tests;
pub mod watch;
mod words;

use self::rule::RuleId;
use self::silence::Mute;
use super::channel::{ChannelId, ChannelSpec};
use super::intent::Version;
use super::number::difference;
use super::sample::{Flag, Point};
use super::station::{StationId, StationSpec};
use super::time::{Span, TimeDelta, Timestamp};

id_type! { pub struct AlarmId; }

named_enum! {
    #[derive(Default)]
    pub enum Severity { Info = "info", #[default] Warning = "warning", Critical = "critical" }
}

named_enum! {
    /// `level` is a station's warning and guaranteed levels. Those from `relay_off` on take no rule.
    #[derive(Default)]
    pub enum AlarmKind {
        #[default]
        Above = "above",
        Below = "below",
        Rise = "rise",
        Fall = "fall",
        Rain = "rain",
        State = "state",
        LowBattery = "low_battery",
        Level = "level",
        FloodLimit = "flood_limit",
        SensorFault = "sensor_fault",
        Overdue = "overdue",
        ClockDrift = "clock_drift",
        RelayOff = "relay_off",
        NetworkOutage = "network_outage",
        CentreDown = "centre_down",
        DiskSpace = "disk_space",
        NoticesFailing = "notices_failing",
        BackupFailing = "backup_failing",
        DatabaseSize = "database_size",
        UnreadableRow = "unreadable_row",
        SecretKey = "secret_key",
    }
}

impl AlarmKind {
    /// Whether it is watched with no rule. A rule of such a kind only tunes it.
    pub fn is_standing(self) -> bool {
        self >= Self::Level
    }

    pub fn takes_rules(self) -> bool {
        self <= Self::ClockDrift
    }

    pub fn follows_samples(self) -> bool {
        self <= Self::SensorFault
    }

    pub fn has_window(self) -> bool {
        matches!(self, Self::Rise | Self::Fall | Self::Rain)
    }

    /// 1 where more is worse, and -1 where less is.
    pub fn sign(self) -> f64 {
        if matches!(self, Self::Below | Self::LowBattery | Self::DiskSpace) { -1.0 } else { 1.0 }
    }

    /// The worse of two values, or the first if they are equal.
    pub fn worse(self, first: Option<Point>, second: Option<Point>) -> Option<Point> {
        first.into_iter().chain(second).reduce(|a, b| if self.sign() * b.value > self.sign() * a.value { b } else { a })
    }
}

/// What is watched, within a station or the centre. It has at most one active alarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub kind: AlarmKind,
    /// 0 for a standing kind, whichever rule tunes it.
    pub rule: RuleId,
    /// The channel, relay or destination; 0 if there is none.
    pub subject: i64,
}

impl Key {
    /// Its subject, for the kinds that watch a channel.
    pub fn channel(self) -> ChannelId {
        ChannelId(self.subject)
    }
}

/// One step of a rule. A greater rank is worse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grade {
    pub rank: i64,
    pub severity: Severity,
    pub limit: Option<f64>,
}

impl Grade {
    pub fn is_worse_than(self, other: Self) -> bool {
        self.rank > other.rank || self.severity > other.severity
    }
}

named_enum! {
    /// `retired` ends an alarm whose rule, level or channel has gone. `found` is an exceedance seen in late data.
    pub enum AlarmEvent {
        Raised = "raised",
        Worsened = "worsened",
        Eased = "eased",
        Cleared = "cleared",
        Retired = "retired",
        Found = "found",
        Acknowledged = "acknowledged",
        Noted = "noted",
        Shelved = "shelved",
        Maintenance = "maintenance",
        Folded = "folded",
        Restored = "restored",
        Escalated = "escalated",
    }
}

named_enum! {
    /// Why something happened to an alarm, where that was not simply a new value.
    ///
    /// It ended or eased because it is `unwatched`, or after a `correction` or a change of `settings`. It stopped being
    /// muted because the time was up or it got `worse`. It was muted by an `earlier` shelf or maintenance.
    pub enum Because {
        Unwatched = "unwatched",
        Correction = "correction",
        Settings = "settings",
        TimeUp = "time_up",
        Worse = "worse",
        Earlier = "earlier",
    }
}

/// A line of an alarm's journal.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub time: Timestamp,
    pub event: AlarmEvent,
    pub grade: Grade,
    pub value: Option<f64>,
    pub actor: Option<String>,
    pub note: Option<String>,
    pub because: Option<Because>,
    /// For a shelf or maintenance: when it was to end.
    pub until: Option<Timestamp>,
}

/// The fewest silent stations that are an outage.
pub const OUTAGE_STATIONS: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub struct Alarm {
    /// 0 until it is stored.
    pub id: AlarmId,
    /// `None` for the centre's own, and once its station has been deleted.
    pub station: Option<StationId>,
    /// Its station as that was when it was deleted.
    pub former: Option<Box<StationSpec>>,
    /// The same for its channel.
    pub former_channel: Option<Box<ChannelSpec>>,
    pub key: Key,
    /// These three describe it even after its rule or its channel has gone.
    pub name: Option<String>,
    pub channel: Option<String>,
    pub window: Option<TimeDelta>,
    /// As it is now, and once it has cleared, the worst that it reached.
    pub grade: Grade,
    pub worst: Grade,
    pub last: Option<Point>,
    pub peak: Option<Point>,
    pub cause: Option<Flag>,
    pub raised: Timestamp,
    /// When it last worsened or eased.
    pub regraded: Option<Timestamp>,
    pub cleared: Option<Timestamp>,
    /// Why it ended, or is waiting out its delay to end, unless the value came back.
    pub because: Option<Because>,
    /// When, and by whom.
    pub acknowledged: Option<(Timestamp, String)>,
    /// It was found in late data, and never rang.
    pub historical: bool,
    pub mute: Option<Mute>,
    /// How often it has asked for attention.
    pub rings: i64,
    /// The first ring since it was last acknowledged, by the centre's clock. So worsening never puts escalation off.
    pub waiting_since: Option<Timestamp>,
    /// The lines of its journal that are not stored yet.
    pub entries: Vec<Entry>,
}

impl Alarm {
    /// A new value within the same grade is no new version, or a river that reports often could never be shelved.
    pub fn version(&self) -> Version {
        Version::of((self.id, self.rings, self.grade.rank, self.grade.severity, self.cleared, self.mute))
    }

    pub fn is_active(&self) -> bool {
        self.cleared.is_none()
    }

    pub fn needs_acknowledging(&self) -> bool {
        self.rings > 0 && self.acknowledged.is_none()
    }

    /// How far its last value is beyond its limit; negative if it is within it.
    pub fn excess(&self) -> Option<f64> {
        Some(self.key.kind.sign() * difference(self.last?.value, self.grade.limit?))
    }

    /// A flood goes before any trouble with the equipment that measures it, however severe that is said to be.
    fn weight(&self) -> u8 {
        use AlarmKind::{ClockDrift, FloodLimit, Level, LowBattery, Overdue, SensorFault};
        match (self.key.kind, self.grade.severity) {
            (Level, Severity::Critical) => 7,
            (LowBattery | SensorFault | ClockDrift | Overdue, Severity::Critical) => 3,
            (_, Severity::Critical) => 6,
            (Level, _) => 5,
            (FloodLimit, Severity::Warning) => 4,
            (_, Severity::Warning) => 2,
            (_, Severity::Info) => 1,
        }
    }

    /// Greater is worse. Active alarms go first, then by weight, and a station's before the centre's own.
    pub fn badness(&self) -> impl Ord + use<> {
        (self.is_active(), self.weight(), self.station.is_some())
    }

    /// Both ends are part of it.
    pub fn spell(&self) -> Span {
        Span::new(self.raised, self.cleared.unwrap_or(super::time::LATEST))
    }

    /// Adds a line to its journal.
    pub fn record(&mut self, time: Timestamp, event: AlarmEvent) -> &mut Entry {
        let value = self.last.map(|point| point.value);
        let place = self.entries.len();
        self.entries.push(Entry {
            time,
            event,
            grade: self.grade,
            value,
            actor: None,
            note: None,
            because: None,
            until: None,
        });
        &mut self.entries[place]
    }

    /// The first acknowledgement stands. A later one only adds its note.
    pub fn acknowledge(&mut self, now: Timestamp, actor: &str, note: Option<String>) {
        if self.acknowledged.is_none() {
            self.acknowledged = Some((now, actor.to_owned()));
            let entry = self.record(now, AlarmEvent::Acknowledged);
            entry.actor = Some(actor.to_owned());
            entry.note = note;
        } else if let Some(note) = note {
            self.add_note(now, actor, note);
        }
    }

    pub fn add_note(&mut self, now: Timestamp, actor: &str, note: String) {
        let entry = self.record(now, AlarmEvent::Noted);
        entry.actor = Some(actor.to_owned());
        entry.note = Some(note);
    }

    /// Takes in an overlapping spell that late data shows, and says whether that changed anything.
    pub fn absorb(&mut self, found: &Self) -> bool {
        let before = (self.peak, self.worst, self.spell());
        self.peak = self.key.kind.worse(self.peak, found.peak);
        if found.worst.is_worse_than(self.worst) {
            self.worst = found.worst;
        }
        if !self.is_active() {
            self.grade = self.worst;
        }
        if self.historical {
            (self.raised, self.cleared) = (self.raised.min(found.raised), self.cleared.max(found.cleared));
        }
        if let Some(peak) = self.peak.filter(|_| self.peak != before.0) {
            let worst = self.worst;
            let entry = self.record(peak.time, AlarmEvent::Found);
            (entry.grade, entry.value) = (worst, Some(peak.value));
        }
        before != (self.peak, self.worst, self.spell())
    }
}
