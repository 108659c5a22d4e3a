//! Stations that are overdue, and outages that speak for many of them at once.
//!
//! An outage's subject is the time at which it was noticed. It speaks only for stations that were last heard before
//! then, so one that fails later rings for itself, and a second wave is a second outage.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::desk::{Desk, watched};
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::silence::Mute;
use crate::domain::alarm::watch::{self, Watch};
use crate::domain::alarm::{AlarmKind, OUTAGE_STATIONS};
use crate::domain::device::overdue_after;
use crate::domain::office::Office;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{MILLISECOND, MINUTE, TimeDelta, Timestamp};
use crate::service::{Centre, Result, lock};
use crate::store::{Connection, alarm_silences, contacts, latest};

/// After any start, stations get this long to call again.
const REDIAL_TIME: TimeDelta = TimeDelta::minutes(2);
/// An outage must also be of one in so many of the stations that report.
const OUTAGE_SHARE: usize = 50;
const NAMED: usize = 3;

#[derive(Default)]
struct Wave {
    /// Those that have missed a report, and have not rung for it.
    missing: Vec<StationId>,
    any_overdue: bool,
    /// Their groups, or for those that have none, their names.
    places: BTreeSet<String>,
}

/// When something that should come regularly last did.
#[derive(Clone, Copy)]
struct Expectation {
    last: Timestamp,
    interval: TimeDelta,
}

impl Expectation {
    fn overdue_at(self) -> Timestamp {
        self.last + overdue_after(self.interval)
    }
}

/// For each station that has reported: of its device and its feeds by API, the one that is overdue first.
async fn expectations(centre: &Centre, db: &mut Connection) -> Result<BTreeMap<StationId, Expectation>> {
    let has_feed = |station: &&Arc<Station>| station.feeds().next().is_some();
    let fed: Vec<_> = centre.directory().stations().filter(has_feed).cloned().collect();
    let ids: Vec<_> = fed.iter().map(|station| station.id).collect();
    let latest = if ids.is_empty() { HashMap::new() } else { latest::of_some(db, &ids).await? };
    let last_readings = contacts::last_readings(db).await?;

    let mut all = BTreeMap::<StationId, Expectation>::new();
    let directory = centre.directory();
    for (id, last) in last_readings {
        if let Some(interval) = directory.get(id).and_then(|station| Some(station.spec.device.as_ref()?.interval())) {
            all.insert(id, Expectation { last, interval });
        }
    }
    for station in &fed {
        for (channel, interval) in station.feeds() {
            let Some(latest) = latest.get(&channel.id) else { continue };
            let feed = Expectation { last: latest.sample.time, interval };
            let first = all.entry(station.id).or_insert(feed);
            if feed.overdue_at() < first.overdue_at() {
                *first = feed;
            }
        }
    }
    Ok(all)
}

/// A station is not blamed for the time during which the centre could not hear it.
pub async fn look(
    centre: &Centre,
    desk: &mut Desk<'_>,
    db: &mut Connection,
    office: &Office,
    (started, resumed): (Timestamp, Option<Timestamp>),
) -> Result<()> {
    let now = desk.now;
    let readings = expectations(centre, db).await?;
    let in_maintenance: BTreeSet<_> = alarm_silences::current(db, now)
        .await?
        .into_iter()
        .filter(|silence| silence.shelf.is_none())
        .filter_map(|silence| silence.station)
        .collect();
    let outages = desk
        .active()
        .filter(|alarm| alarm.key.kind == AlarmKind::NetworkOutage)
        .map(|alarm| Timestamp::from_millis(alarm.key.subject));
    let mut waves: BTreeMap<_, _> = outages.chain([now]).map(|time| (time, Wave::default())).collect();
    let directory = centre.directory();
    let shared = directory.shared_rules();
    let deafness = lock(&centre.links.deafness);
    for (&id, &Expectation { last, interval }) in &readings {
        let Some(station) = directory.get(id) else { continue };
        let patience = overdue_after(interval);
        let heard = deafness.blame_from(last, now);
        let heard = resumed.map_or(heard, |resumed| heard.max(resumed.min(now)));
        let known = desk.tracks.get(&watched(&Watch::usual(AlarmKind::Overdue, 0, Some(&station), office)));
        let (busy, active) = (known.is_some(), known.and_then(|track| track.alarm.as_ref()));
        let settled = (now - started).abs() > patience.min(REDIAL_TIME);
        let holds = if busy { now - last.min(heard) > patience } else { now - heard > patience && settled };
        // Those that have missed one report will mostly be overdue soon.
        let missing =
            active.map_or(now - heard > patience - interval, |alarm| holds && alarm.mute == Some(Mute::Outage));
        if !(missing || holds || busy) {
            continue;
        }
        for watch in watch::of(&station, &shared, office).iter().filter(|watch| watch.key.kind == AlarmKind::Overdue) {
            desk.observe(
                watch,
                Finding::verdict(holds, holds.then(|| ((now - last + MINUTE - MILLISECOND) / MINUTE) as f64)),
            );
            if let Some((_, wave)) = waves.range_mut(last..).next().filter(|_| missing && !in_maintenance.contains(&id))
            {
                wave.missing.push(id);
                wave.any_overdue |= holds;
                wave.places.insert(station.spec.group.clone().unwrap_or_else(|| station.spec.name.clone()));
            }
        }
    }
    let mut in_outage = BTreeSet::new();
    for (time, Wave { missing, any_overdue, places }) in waves {
        let named = places.iter().take(NAMED).map(String::as_str).chain((places.len() > NAMED).then_some("…"));
        let name = named.collect::<Vec<_>>().join(", ");
        let watch = Watch { name: Some(&name), ..Watch::usual(AlarmKind::NetworkOutage, time.millis(), None, office) };
        let holds = any_overdue && missing.len() >= OUTAGE_STATIONS.max(readings.len() / OUTAGE_SHARE);
        desk.observe(&watch, Finding::verdict(holds, Some(missing.len() as f64)));
        in_outage.extend(missing.into_iter().filter(|_| !desk.is_idle(&watch)));
    }
    desk.in_outage = Some(in_outage);
    Ok(())
}
