//! A station's configuration, with all that a reading would otherwise have to look up.

use std::sync::Arc;

use crate::domain::alarm::rule::Rule;
use crate::domain::alarm::watch::{self, Watch};
use crate::domain::alarm::{AlarmKind, Key};
use crate::domain::office::Office;
use crate::domain::station::Station;

pub struct Plan {
    pub station: Arc<Station>,
    pub office: Arc<Office>,
    shared_rules: Arc<[Rule]>,
    watches: Box<[PlannedWatch]>,
    derivations: Box<[Derivation]>,
}

/// A watch in a few bytes, since thousands of stations have a dozen each.
#[derive(Clone, Copy)]
struct PlannedWatch {
    kind: AlarmKind,
    /// Its place among the station's channels.
    channel: u8,
    /// Its place among the station's own rules, followed by the shared ones. `None` for a watch as it usually is.
    rule: Option<u32>,
}

/// By their places among the station's channels.
#[derive(Clone, Copy)]
struct Derivation {
    measured: usize,
    derived: usize,
}

impl Plan {
    pub fn compile(station: Arc<Station>, shared_rules: Arc<[Rule]>, office: Arc<Office>) -> Self {
        let mut watches = Vec::new();
        for watch in watch::of(&station, &shared_rules, &office) {
            let Some(channel) = watch.channel.and_then(|channel| station.place_of(channel.id)) else { continue };
            let mut rules = station.rules.iter().chain(&*shared_rules);
            let rule = rules.position(|rule| std::ptr::eq(&rule.spec, watch.spec));
            let rule = rule.map(|place| place as u32);
            watches.push(PlannedWatch { kind: watch.key.kind, channel: channel as u8, rule });
        }
        let mut derivations = Vec::new();
        for (measured, channel) in station.channels.iter().enumerate() {
            let children = station.derived_from(channel).filter_map(|child| station.place_of(child.id));
            derivations.extend(children.map(|derived| Derivation { measured, derived }));
        }
        Self { station, office, shared_rules, watches: watches.into(), derivations: derivations.into() }
    }

    /// Whether it was compiled from these very settings.
    pub fn is_of(&self, station: &Arc<Station>, shared_rules: &Arc<[Rule]>, office: &Arc<Office>) -> bool {
        Arc::ptr_eq(&self.station, station)
            && Arc::ptr_eq(&self.shared_rules, shared_rules)
            && Arc::ptr_eq(&self.office, office)
    }

    /// Each watch on a channel, with that channel's place.
    pub fn watches(&self) -> impl Iterator<Item = (usize, Watch<'_>)> {
        self.watches.iter().filter_map(|planned| Some((usize::from(planned.channel), self.watch(*planned)?)))
    }

    fn watch(&self, planned: PlannedWatch) -> Option<Watch<'_>> {
        let channel = self.station.channels.get(usize::from(planned.channel))?;
        let mut watch = Watch::usual(planned.kind, channel.id.0, Some(&self.station), &self.office);
        watch.channel = Some(channel);
        if let Some(place) = planned.rule {
            let rule = self.station.rules.iter().chain(&*self.shared_rules).nth(place as usize)?;
            watch.spec = &rule.spec;
            watch.name = rule.spec.name.as_deref();
            if !planned.kind.is_standing() {
                watch.key = Key { rule: rule.id, ..watch.key };
            }
        }
        Some(watch)
    }

    /// The places of the channels that are worked out from the one at this place.
    pub fn derived_from(&self, measured: usize) -> impl Iterator<Item = usize> {
        self.derivations.iter().filter(move |each| each.measured == measured).map(|each| each.derived)
    }
}
