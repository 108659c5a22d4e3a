//! An alarm rule, as its users describe it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AlarmKind, Severity};
use crate::domain::channel::{Channel, Quantity};
use crate::domain::intent::Version;
use crate::domain::json::null_as_default;
use crate::domain::number::MAX_MAGNITUDE;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{SECOND, TimeDelta, Timestamp, parse_rfc3339, rfc3339};

id_type! { pub struct RuleId; }

pub const MAX_GRADES: usize = 5;
const MAX_DELAY_SECONDS: u32 = 86_400;
const WINDOW_SECONDS: (u32, u32) = (60, 31 * 86_400);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GradeSpec {
    pub limit: f64,
    pub severity: Severity,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RuleSpec {
    pub kind: AlarmKind,
    /// Shown with its alarms.
    pub name: Option<String>,
    /// Applies the rule to every station of this group.
    pub group: Option<String>,
    /// A channel's key. By default `rain` takes the station's first rain channel, `rise` and `fall` its first
    /// stage, `low_battery` its first voltage, and `sensor_fault` every channel.
    #[schema(example = "stage")]
    pub channel: Option<String>,
    /// In the channel's unit; for `clock_drift`, in seconds.
    #[schema(example = 40)]
    pub limit: Option<f64>,
    /// Default `warning`.
    pub severity: Option<Severity>,
    /// Further steps, each beyond the one before. Without `limit`, the first of them stands for it.
    #[serde(default, deserialize_with = "null_as_default")]
    pub grades: Vec<GradeSpec>,
    /// How far back from a limit the value must come to clear it. By default 5 cm for `level` and `flood_limit`,
    /// a tenth of the limit for `rain`, `rise` and `fall`, 0.3 for `low_battery`, and otherwise 0.
    pub deadband: Option<f64>,
    /// The time over which `rain` is totalled, or `rise` and `fall` measured.
    #[schema(minimum = 60, maximum = 2_678_400)]
    pub window_seconds: Option<u32>,
    /// For `state`: whether the input alarms when it is on, or off. Default true.
    pub on: Option<bool>,
    /// How long the condition must last before the alarm is raised.
    #[schema(maximum = 86_400)]
    pub on_delay_seconds: Option<u32>,
    /// How long it must be gone before the alarm clears.
    #[schema(maximum = 86_400)]
    pub off_delay_seconds: Option<u32>,
    /// Default true.
    pub enabled: Option<bool>,
    /// For a rule that is not enabled: when the centre enables it again. With none, it stays off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub off_until: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub id: RuleId,
    /// With neither this nor a group, it applies to every station.
    pub station: Option<StationId>,
    pub spec: RuleSpec,
}

impl Rule {
    pub fn version(&self) -> Version {
        Version::of((self.id, self.station, &self.spec))
    }

    pub fn applies_to(&self, station: &Station) -> bool {
        let in_group = self.spec.group.is_none() || self.spec.group == station.spec.group;
        in_group && self.station.is_none_or(|id| id == station.id)
    }
}

impl AlarmKind {
    /// Whether it watches a station's own marks, so that turning it off silences floods.
    pub fn watches_marks(self) -> bool {
        matches!(self, Self::Level | Self::FloodLimit)
    }

    /// Whether a rule of this kind has that field.
    pub fn takes(self, field: &str) -> bool {
        let graded = !self.is_standing() && self != Self::State;
        let levels = self.watches_marks();
        match field {
            "channel" => self.follows_samples() && !levels,
            "limit" => graded || self == Self::ClockDrift,
            "severity" => self != Self::Level,
            "grades" => graded,
            "deadband" => graded || levels,
            "window_seconds" => self.has_window(),
            "on" => self == Self::State,
            _ => true,
        }
    }
}

fn millis(seconds: Option<u32>) -> TimeDelta {
    TimeDelta::seconds(i64::from(seconds.unwrap_or(0)))
}

impl RuleSpec {
    pub fn is_enabled(&self) -> bool {
        self.enabled.unwrap_or(true)
    }

    pub fn resumes_at(&self) -> Option<Timestamp> {
        parse_rfc3339(self.off_until.as_deref()?).ok()
    }

    /// 0 for a kind that has none.
    pub fn window(&self) -> TimeDelta {
        millis(self.window_seconds)
    }

    /// The window and a little more, since reports that are meant to be a window apart never quite are.
    pub fn reach(&self) -> TimeDelta {
        self.window() + (self.window() / 20).min(120 * SECOND)
    }

    pub fn on_delay(&self) -> TimeDelta {
        millis(self.on_delay_seconds)
    }

    pub fn off_delay(&self) -> TimeDelta {
        millis(self.off_delay_seconds)
    }

    /// What its channel must measure, if that matters.
    fn quantity(&self) -> Option<Quantity> {
        match self.kind {
            AlarmKind::Rain => Some(Quantity::Rain),
            AlarmKind::Rise | AlarmKind::Fall | AlarmKind::Level | AlarmKind::FloodLimit => Some(Quantity::Stage),
            AlarmKind::LowBattery => Some(Quantity::Voltage),
            _ => None,
        }
    }

    /// The one channel of a station that it watches.
    pub fn channel_of<'a>(&self, station: &'a Station) -> Option<&'a Channel> {
        let Some(key) = &self.channel else { return station.first_of(self.quantity()?) };
        let is_rain = |channel: &Channel| channel.spec.quantity == Quantity::Rain;
        station
            .channel(key)
            .filter(|channel| !self.kind.has_window() || is_rain(channel) == (self.kind == AlarmKind::Rain))
    }

    /// Whether it would watch anything at this station.
    pub fn fits(&self, station: &Station) -> bool {
        self.channel_of(station).is_some() || (self.kind.is_standing() && self.channel.is_none())
    }

    /// Trims and fills in defaults, and says what is wrong.
    pub fn check(&mut self) -> Result<(), Refusals> {
        use AlarmKind::{Above, Below, ClockDrift, Level, State};
        let (mut found, kind) = (Refusals::default(), self.kind);
        found.require(kind.takes_rules(), "kind", "err-rule-kind");
        found.optional_line("name", &mut self.name, 60);
        found.optional_line("group", &mut self.group, 100);
        found.optional_line("channel", &mut self.channel, 32);
        if self.limit.is_none() && self.severity.is_none() && !self.grades.is_empty() {
            let first = self.grades.remove(0);
            (self.limit, self.severity) = (Some(first.limit), Some(first.severity));
        }
        for (field, given, needed) in [
            ("channel", self.channel.is_some(), matches!(kind, Above | Below | State)),
            ("limit", self.limit.is_some(), kind.takes("grades")),
            ("severity", self.severity.is_some(), false),
            ("grades", !self.grades.is_empty(), false),
            ("deadband", self.deadband.is_some(), false),
            ("window_seconds", self.window_seconds.is_some(), kind.has_window()),
            ("on", self.on.is_some(), false),
        ] {
            found.require(given || !needed, field, "err-required");
            found.require(kind.takes(field) || !given, field, "err-not-for-kind");
        }
        found.between("limit", self.limit, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        found.between("deadband", self.deadband, 0.0, MAX_MAGNITUDE);
        found.between("window_seconds", self.window_seconds, WINDOW_SECONDS.0, WINDOW_SECONDS.1);
        found.between("on_delay_seconds", self.on_delay_seconds, 0, MAX_DELAY_SECONDS);
        found.between("off_delay_seconds", self.off_delay_seconds, 0, MAX_DELAY_SECONDS);
        if let Some(limit) = self.limit.filter(|_| kind.has_window() || kind == ClockDrift) {
            found.require(limit > 0.0, "limit", "err-above-zero");
            found.require(self.deadband.is_none_or(|band| band < limit), "deadband", "err-deadband-wide");
        }
        self.severity = (kind != Level).then_some(self.severity.unwrap_or_default());
        self.enabled = Some(self.is_enabled());
        let until = self.off_until.take().and_then(|text| found.take("off_until", parse_rfc3339(&text)));
        if !self.is_enabled() {
            self.off_until = until.map(rfc3339);
        }
        self.check_grades(&mut found);
        found.finish()
    }

    fn check_grades(&self, found: &mut Refusals) {
        if self.grades.len() >= MAX_GRADES {
            return found.add("grades", Refusal::new("err-too-many").with("max", MAX_GRADES));
        }
        for (index, (before, grade)) in self.steps().zip(&self.grades).enumerate() {
            let field = |name: &str| format!("grades[{index}].{name}");
            found.between(&field("limit"), Some(grade.limit), -MAX_MAGNITUDE, MAX_MAGNITUDE);
            found.require(self.kind.sign() * (grade.limit - before.limit) > 0.0, &field("limit"), "err-grade-order");
            found.require(grade.severity >= before.severity, &field("severity"), "err-grade-severity");
        }
    }

    /// All its limits, mildest first.
    pub fn steps(&self) -> impl Iterator<Item = GradeSpec> {
        let first = self.limit.map(|limit| GradeSpec { limit, severity: self.severity.unwrap_or_default() });
        first.into_iter().chain(self.grades.iter().copied())
    }
}
