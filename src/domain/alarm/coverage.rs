//! Whether a flood at a station would ring and reach somebody, and if not, why.

use super::rule::Rule;
use super::silence::Silence;
use super::watch::{self, Watch};
use super::{Alarm, AlarmKind, Severity};
use crate::domain::channel::Quantity;
use crate::domain::condition::Condition;
use crate::domain::notice::destination::Destination;
use crate::domain::office::Office;
use crate::domain::station::Station;
use crate::domain::time::{TimeDelta, Timestamp};

/// A flash flood that rings, or is told, later than this is as good as unheard.
const LONGEST_WAIT: TimeDelta = TimeDelta::minutes(15);

named_enum! {
    /// Up to `no_data` a flood would ring nothing. From `no_destination` on it would reach nobody.
    pub enum GapKind {
        WatchOff = "watch_off",
        NoLevelChannel = "no_level_channel",
        NoMarks = "no_marks",
        NoRainRule = "no_rain_rule",
        Delayed = "delayed",
        Maintenance = "maintenance",
        Shelved = "shelved",
        Stale = "stale",
        NoData = "no_data",
        NoDestination = "no_destination",
        BelowSeverity = "below_severity",
        OnlyEscalated = "only_escalated",
        DestinationsFailing = "destinations_failing",
    }
}

impl GapKind {
    pub fn reaches_nobody(self) -> bool {
        self >= Self::NoDestination
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Gap {
    pub kind: GapKind,
    /// For one that ends by itself.
    pub until: Option<Timestamp>,
    /// Who muted it.
    pub by: Option<String>,
}

impl From<GapKind> for Gap {
    fn from(kind: GapKind) -> Self {
        Self { kind, until: None, by: None }
    }
}

/// All that decides it, besides the station itself.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub shared_rules: &'a [Rule],
    pub destinations: &'a [Destination],
    pub office: &'a Office,
    pub now: Timestamp,
}

fn quantity_of(watch: &Watch) -> Option<Quantity> {
    watch.channel.map(|channel| channel.spec.quantity)
}

fn is_about_floods(watch: &Watch) -> bool {
    let is_water =
        matches!(quantity_of(watch), Some(Quantity::Stage | Quantity::Discharge | Quantity::Storage | Quantity::Rain));
    let kinds = [AlarmKind::Level, AlarmKind::FloodLimit, AlarmKind::Rain, AlarmKind::Rise, AlarmKind::Above];
    is_water && kinds.contains(&watch.key.kind)
}

impl<'a> Setup<'a> {
    pub fn flood_watches(&self, station: &'a Station) -> Vec<Watch<'a>> {
        let mut watches = watch::of(station, self.shared_rules, self.office);
        watches.retain(is_about_floods);
        watches
    }

    /// The destinations that hear of the station's alarms, of any severity.
    pub fn listeners(&self, station: &Station) -> Vec<&'a Destination> {
        let listens = |each: &&Destination| each.spec.takes_alarms() && each.spec.covers(station.spec.group.as_ref());
        self.destinations.iter().filter(listens).collect()
    }

    /// The gaps that follow from the settings alone.
    pub fn gaps(&self, station: &'a Station) -> Vec<Gap> {
        let watches = self.flood_watches(station);
        let mut gaps = Vec::from_iter(self.why_unwatched(station, &watches));
        if watches.iter().any(|watch| watch.spec.on_delay() > LONGEST_WAIT) {
            gaps.push(GapKind::Delayed.into());
        }
        if !gaps.is_empty() || !watches.is_empty() {
            gaps.extend(self.why_unheard(station, &watches).into_iter().map(Gap::from));
        }
        gaps
    }

    /// Those, and the ones that hold only for now.
    pub fn present_gaps(
        &self,
        station: &'a Station,
        condition: &Condition,
        active: &[Alarm],
        silences: &[Silence],
    ) -> Vec<Gap> {
        let mut gaps = self.gaps(station);
        let watches = self.flood_watches(station);
        if watches.is_empty() {
            return gaps;
        }
        for silence in silences.iter().filter(|silence| silence.station == Some(station.id)) {
            let kind = match silence.shelf {
                None => GapKind::Maintenance,
                Some((key, _)) if active.iter().any(|alarm| alarm.key == key && alarm.mute.is_none()) => continue,
                Some((key, _)) if watches.iter().any(|watch| watch.key == key) => GapKind::Shelved,
                Some(_) => continue,
            };
            gaps.push(Gap { kind, until: Some(silence.until), by: Some(silence.by.clone()) });
        }
        gaps.extend(why_blind(&watches, condition).map(Gap::from));
        gaps.sort_by_key(|gap| gap.kind);
        gaps
    }

    fn why_unwatched(&self, station: &Station, watches: &[Watch]) -> Option<Gap> {
        let has = |quantity| station.first_of(quantity).is_some();
        let marks = [
            (AlarmKind::Level, station.spec.warning_level.or(station.spec.guaranteed_level).is_some()),
            (AlarmKind::FloodLimit, !station.spec.flood_limits.is_empty()),
        ];
        for (kind, is_set) in marks {
            if is_set && !has(Quantity::Stage) {
                return Some(GapKind::NoLevelChannel.into());
            }
            if is_set && watches.iter().all(|watch| watch.key.kind != kind) {
                let until =
                    watch::tuning_rule(station, self.shared_rules, kind).and_then(|rule| rule.spec.resumes_at());
                return Some(Gap { kind: GapKind::WatchOff, until, by: None });
            }
        }
        // A rule for rain does not watch the river.
        let watches_river = watches.iter().any(|watch| quantity_of(watch) != Some(Quantity::Rain));
        if has(Quantity::Stage) || has(Quantity::Discharge) {
            return (!watches_river).then(|| GapKind::NoMarks.into());
        }
        (has(Quantity::Rain) && watches.is_empty()).then(|| GapKind::NoRainRule.into())
    }

    fn why_unheard(&self, station: &Station, watches: &[Watch]) -> Vec<GapKind> {
        let mut listeners = self.listeners(station);
        if listeners.is_empty() {
            return vec![GapKind::NoDestination];
        }
        // A grade that is only for information need reach nobody, unless it is the worst that its watch has.
        let first_to_tell = |watch: &Watch| {
            let severities: Vec<_> = watch.grades(self.now).iter().map(|grade| grade.severity).collect();
            severities.iter().find(|severity| **severity > Severity::Info).or(severities.last()).copied()
        };
        let Some(mildest) = watches.iter().filter_map(first_to_tell).min() else { return Vec::new() };
        let mut gaps = Vec::new();
        if listeners.iter().any(|listener| listener.spec.takes(mildest)) {
            listeners.retain(|listener| listener.spec.takes(mildest));
        } else {
            gaps.push(GapKind::BelowSeverity);
        }
        if listeners.iter().all(|listener| listener.spec.escalation() > Some(LONGEST_WAIT)) {
            gaps.push(GapKind::OnlyEscalated);
        }
        let works = |listener: &&Destination| {
            let is_locked = !listener.spec.sealed_fields().is_empty();
            !is_locked && listener.recipients().iter().any(|to| !listener.is_failing_for(to.as_deref()))
        };
        if !listeners.iter().any(works) {
            gaps.push(GapKind::DestinationsFailing);
        }
        gaps
    }
}

/// Whether the values that the watches go by are missing.
fn why_blind(watches: &[Watch], condition: &Condition) -> Option<GapKind> {
    let watches_a = |quantity| watches.iter().any(|watch| quantity_of(watch) == Some(quantity));
    let lacks_level = watches_a(Quantity::Stage) && condition.level.is_none();
    let level_is_stale = watches_a(Quantity::Stage) && condition.level.is_some_and(|level| level.stale);
    let rain_has_stopped = watches_a(Quantity::Rain) && condition.rain_stopped.is_some();
    if condition.newest.is_none() || lacks_level {
        Some(GapKind::NoData)
    } else {
        (level_is_stale || rain_has_stopped).then_some(GapKind::Stale)
    }
}

/// The gap that a change opens, unless the station had one as bad already. The kinds are in order, worst first.
pub fn opened(before: &[Gap], after: &[Gap]) -> Option<GapKind> {
    let is_new = |kind: &GapKind| match kind {
        GapKind::DestinationsFailing => before.is_empty(),
        GapKind::WatchOff | GapKind::Delayed => before.iter().all(|gap| gap.kind != *kind),
        // Giving a station its first marks is no loss, whoever hears of them.
        kind if kind.reaches_nobody() => before.iter().all(|gap| gap.kind > *kind || gap.kind == GapKind::Delayed),
        _ => before.iter().all(|gap| gap.kind >= GapKind::Delayed),
    };
    after.iter().map(|gap| gap.kind).find(is_new)
}
