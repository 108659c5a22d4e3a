//! A rule as it applies to one thing, and which watches a station has.

use std::sync::LazyLock;

use super::rule::{GradeSpec, Rule, RuleId, RuleSpec};
use super::{AlarmKind, Grade, Key, Severity};
use crate::domain::Named;
use crate::domain::channel::Channel;
use crate::domain::number::difference;
use crate::domain::office::Office;
use crate::domain::rain::CLOCK_SKEW;
use crate::domain::station::Station;
use crate::domain::time::{SECOND, TimeDelta, Timestamp};

/// Enough that waves on a river at its warning level make one alarm.
const LEVEL_DEADBAND_METRES: f64 = 0.05;
const BATTERY_DEADBAND: f64 = 0.3;

/// How each standing kind is watched unless a rule says otherwise, in the order of the kinds.
static USUAL: LazyLock<Vec<RuleSpec>> = LazyLock::new(|| {
    let critical = Some(Severity::Critical);
    let usual = |&kind: &AlarmKind| {
        let plain = RuleSpec { kind, ..RuleSpec::default() };
        match kind {
            // The delay gives the centre time to set the clock itself.
            AlarmKind::ClockDrift => RuleSpec { on_delay_seconds: Some(60), ..plain },
            // Stations come back one by one, and the last few should not each ring.
            AlarmKind::NetworkOutage => RuleSpec { severity: critical, off_delay_seconds: Some(600), ..plain },
            AlarmKind::RelayOff | AlarmKind::UnreadableRow | AlarmKind::SecretKey => {
                RuleSpec { severity: critical, ..plain }
            }
            _ => plain,
        }
    };
    AlarmKind::ALL.iter().map(usual).collect()
});

#[derive(Clone, Copy)]
pub struct Watch<'a> {
    pub key: Key,
    pub spec: &'a RuleSpec,
    pub name: Option<&'a str>,
    pub station: Option<&'a Station>,
    pub channel: Option<&'a Channel>,
    pub office: &'a Office,
}

impl<'a> Watch<'a> {
    /// A standing watch as it is with no rule.
    pub fn usual(kind: AlarmKind, subject: i64, station: Option<&'a Station>, office: &'a Office) -> Self {
        let (key, spec) = (Key { kind, rule: RuleId::default(), subject }, &USUAL[kind as usize]);
        Self { key, spec, name: None, station, channel: None, office }
    }

    /// On the "off" that ends a relay's pulse.
    pub fn on_relay(station: &'a Station, relay: u32, office: &'a Office) -> Self {
        let channel = station.channels.iter().find(|channel| channel.spec.relay() == Some(relay));
        Self { channel, ..Self::usual(AlarmKind::RelayOff, relay.into(), Some(station), office) }
    }

    /// Mildest first. A reservoir out of its flood season has none.
    pub fn grades(&self, time: Timestamp) -> Vec<Grade> {
        let severity = self.spec.severity.unwrap_or_default();
        let levels = self.station.map(|station| &station.spec);
        let steps = match self.key.kind {
            AlarmKind::Level => vec![
                (levels.and_then(|spec| spec.warning_level), Severity::Warning),
                (levels.and_then(|spec| spec.guaranteed_level), Severity::Critical),
            ],
            AlarmKind::FloodLimit => {
                vec![(self.station.and_then(|station| station.flood_limit_at(time, self.office)), severity)]
            }
            AlarmKind::DiskSpace => {
                let least = f64::from(self.office.min_free_megabytes);
                vec![(Some(least), Severity::Warning), (Some((least / 5.0).floor()), Severity::Critical)]
            }
            AlarmKind::DatabaseSize => {
                let most = self.office.max_database_megabytes.map(f64::from);
                vec![(most, Severity::Warning), (most.map(|most| (most * 1.2).ceil()), Severity::Critical)]
            }
            AlarmKind::ClockDrift => vec![(Some(self.drift_limit().ratio(SECOND)), severity)],
            _ if self.spec.limit.is_none() => return vec![Grade { rank: 0, severity, limit: None }],
            _ => self.spec.steps().map(|GradeSpec { limit, severity }| (Some(limit), severity)).collect(),
        };
        let graded = steps.into_iter().zip(0..).map(|((limit, severity), rank)| Grade { rank, severity, limit });
        graded.filter(|grade| grade.limit.is_some()).collect()
    }

    pub fn drift_limit(&self) -> TimeDelta {
        self.spec.limit.map_or(CLOCK_SKEW, |seconds| SECOND.times(seconds))
    }

    fn deadband(&self) -> f64 {
        self.spec.deadband.unwrap_or_else(|| match self.key.kind {
            AlarmKind::Level | AlarmKind::FloodLimit => {
                LEVEL_DEADBAND_METRES / self.channel.map_or(1.0, |channel| channel.spec.metres_per_unit())
            }
            AlarmKind::Rain | AlarmKind::Rise | AlarmKind::Fall => self.spec.limit.unwrap_or(0.0) / 10.0,
            AlarmKind::LowBattery => BATTERY_DEADBAND,
            AlarmKind::DiskSpace => f64::from(self.office.min_free_megabytes) / 10.0,
            AlarmKind::DatabaseSize => f64::from(self.office.max_database_megabytes.unwrap_or(0)) / 50.0,
            _ => 0.0,
        })
    }

    /// The worst grade that `value` reaches. Those up to `held` are kept until it has come back by the deadband.
    pub fn grade_of(&self, value: f64, time: Timestamp, held: Option<Grade>) -> Option<Grade> {
        let kind = self.key.kind;
        // A river that is at its warning level has reached it, but 40 is not above 40.
        let limit_counts = !matches!(kind, AlarmKind::Above | AlarmKind::Below | AlarmKind::LowBattery);
        self.grades(time).into_iter().rfind(|grade| {
            let slack = if held.is_some_and(|held| held.rank >= grade.rank) { self.deadband() } else { 0.0 };
            let beyond = grade.limit.map(|limit| kind.sign() * difference(value, limit - kind.sign() * slack));
            beyond.is_some_and(|beyond| beyond > 0.0 || (beyond == 0.0 && limit_counts))
        })
    }
}

/// Of rules that apply to a station, the one that tunes a standing kind there.
fn closest<'a>(rules: impl Iterator<Item = &'a Rule>, kind: AlarmKind, channel: Option<&Channel>) -> Option<&'a Rule> {
    let fits = |rule: &&Rule| {
        let names_it = |key: &String| channel.is_some_and(|channel| channel.spec.key == *key);
        rule.spec.kind == kind && rule.spec.channel.as_ref().is_none_or(names_it)
    };
    rules
        .filter(fits)
        .max_by_key(|rule| (rule.station.is_some(), rule.spec.group.is_some(), rule.spec.channel.is_some(), rule.id))
}

/// The rule that tunes a standing kind that has no channel of its own choosing, or turns it off.
pub fn tuning_rule<'a>(station: &'a Station, shared: &'a [Rule], kind: AlarmKind) -> Option<&'a Rule> {
    closest(station.rules.iter().chain(shared).filter(|rule| rule.applies_to(station)), kind, None)
}

/// All that is watched at a station, but for its relays. `shared` holds the rules of groups and of all stations.
pub fn of<'a>(station: &'a Station, shared: &'a [Rule], office: &'a Office) -> Vec<Watch<'a>> {
    let rules: Vec<_> = station.rules.iter().chain(shared).filter(|rule| rule.applies_to(station)).collect();
    let stage = USUAL[AlarmKind::Level as usize].channel_of(station);
    let has_levels = station.spec.warning_level.or(station.spec.guaranteed_level).is_some();
    let device = station.spec.device.as_ref();
    let standing = [
        stage.filter(|_| has_levels).map(|_| (AlarmKind::Level, stage)),
        stage.filter(|_| !station.spec.flood_limits.is_empty()).map(|_| (AlarmKind::FloodLimit, stage)),
        (device.is_some() || station.feeds().next().is_some()).then_some((AlarmKind::Overdue, None)),
        device.map(|_| (AlarmKind::ClockDrift, None)),
    ];
    let sensors = station.channels.iter().filter(|channel| channel.spec.derived_from.is_none());
    let faults = sensors.map(|channel| (AlarmKind::SensorFault, Some(channel)));
    let tuned = standing.into_iter().flatten().chain(faults).map(|(kind, channel)| {
        let usual = Watch::usual(kind, channel.map_or(0, |channel| channel.id.0), Some(station), office);
        let spec = closest(rules.iter().copied(), kind, channel).map_or(usual.spec, |rule| &rule.spec);
        Watch { spec, name: spec.name.as_deref(), channel, ..usual }
    });
    let written = rules.iter().filter(|rule| !rule.spec.kind.is_standing()).filter_map(|Rule { id, spec, .. }| {
        let channel = spec.channel_of(station)?;
        let key = Key { kind: spec.kind, rule: *id, subject: channel.id.0 };
        Some(Watch { key, spec, name: spec.name.as_deref(), station: Some(station), channel: Some(channel), office })
    });
    tuned.chain(written).filter(|watch| watch.spec.is_enabled()).collect()
}
