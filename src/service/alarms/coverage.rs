//! Which stations' floods would go unheard, and a warning before a change makes more of them.

use std::sync::Arc;

use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::alarm::coverage::{self, Gap, GapKind, Setup};
use crate::domain::alarm::rule::Rule;
use crate::domain::intent::{CONSENT, Version};
use crate::domain::notice::destination::Destination;
use crate::domain::office::Office;
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::domain::time::Timestamp;
use crate::service::overview::Status;
use crate::service::station_list::{Entry, Review};
use crate::service::view::View;
use crate::service::{Centre, Error, Result, live, notices};
use crate::store::Connection;

/// A warning names this many.
const NAMED: usize = 5;

/// The rules and destinations at one moment.
#[derive(Clone)]
pub struct Snapshot {
    pub shared_rules: Arc<[Rule]>,
    pub destinations: Vec<Destination>,
    office: Arc<Office>,
    now: Timestamp,
}

impl Snapshot {
    pub async fn take(centre: &Centre, db: &mut Connection) -> Result<Self> {
        let destinations = notices::load(centre, db).await?;
        let shared_rules = centre.directory().shared_rules();
        Ok(Self { shared_rules, destinations, office: centre.office(), now: centre.now() })
    }

    fn setup(&self) -> Setup<'_> {
        Setup {
            shared_rules: &self.shared_rules,
            destinations: &self.destinations,
            office: &self.office,
            now: self.now,
        }
    }
}

/// For each status, in the same order.
pub async fn of(centre: &Centre, statuses: &[Status]) -> Result<Vec<Vec<Gap>>> {
    let snapshot = Snapshot::take(centre, &mut centre.db.read().await?).await?;
    let silences: Vec<_> = live::alarms(centre.unlimited_view()).await?.silences(snapshot.now).cloned().collect();
    let gaps =
        |status: &Status| snapshot.setup().present_gaps(&status.station, &status.condition, &status.alarms, &silences);
    Ok(statuses.iter().map(gaps).collect())
}

pub struct Uncovered {
    pub station: Arc<Station>,
    pub gaps: Vec<Gap>,
}

/// Every station that has a gap, in order of their codes.
pub async fn uncovered(view: View<'_>) -> Result<Vec<Uncovered>> {
    let snapshot = Snapshot::take(&view, &mut view.db.read().await?).await?;
    let silences: Vec<_> = live::alarms(view).await?.silences(snapshot.now).cloned().collect();
    let mut found = Vec::new();
    for status in live::statuses(view).await?.all.iter() {
        let gaps = snapshot.setup().present_gaps(&status.station, &status.condition, &status.alarms, &silences);
        found.push(Uncovered { station: status.station.clone(), gaps });
    }
    found.retain(|each| !each.gaps.is_empty());
    found.sort_by_cached_key(|each| each.station.spec.code.to_ascii_lowercase());
    Ok(found)
}

fn first_few(names: &[String]) -> String {
    let more = if names.len() > NAMED { " …" } else { "" };
    names[..names.len().min(NAMED)].join(", ") + more
}

/// Refuses a change that would leave a station's floods unheard, unless the actor has agreed or does not ask to be
/// warned. `stations` gives each as it was and as it would be.
pub fn warn<'a>(
    actor: &Actor,
    before: &Snapshot,
    after: &Snapshot,
    stations: impl IntoIterator<Item = (&'a Station, &'a Station)>,
) -> Result<()> {
    if !actor.intent.is_from_page {
        return Ok(());
    }
    let Some(warning) = warning(before, after, stations) else { return Ok(()) };
    actor.intent.check_accepted(warning).map_err(Error::conflict)
}

fn warning<'a>(
    before: &Snapshot,
    after: &Snapshot,
    stations: impl IntoIterator<Item = (&'a Station, &'a Station)>,
) -> Option<Refusal> {
    let mut silenced = Vec::new();
    let mut why: Option<GapKind> = None;
    for (old, new) in stations {
        if let Some(kind) = coverage::opened(&before.setup().gaps(old), &after.setup().gaps(new)) {
            silenced.push(new.title());
            why.get_or_insert(kind);
        }
    }
    let cause = format!("gap-{}", why?.name());
    let refusal = Refusal::new("err-would-silence").with("count", silenced.len()).with("names", first_few(&silenced));
    Some(refusal.with(CONSENT, Version::of((&silenced, &cause))).naming(cause))
}

/// For the preview of a list of stations, which is itself the chance to think again.
pub async fn warning_for_list(centre: &Centre, review: &Review) -> Result<Option<Refusal>> {
    let snapshot = Snapshot::take(centre, &mut centre.db.read().await?).await?;
    let as_listed = |entry: &Entry| {
        let old = entry.old.clone()?;
        let new = Station { id: old.id, rules: old.rules.clone(), ..Station::stand_in(entry.spec.clone()) };
        Some((old, new))
    };
    let edits: Vec<_> = review.entries.iter().filter_map(as_listed).collect();
    Ok(warning(&snapshot, &snapshot, edits.iter().map(|(old, new)| (&**old, new))))
}

/// Warns of one station's own edit. A new group can also lose it some of its destinations and rules.
pub async fn warn_of_edit(
    centre: &Centre,
    actor: &Actor,
    db: &mut Connection,
    old: &Station,
    new: &Station,
) -> Result<()> {
    if !actor.intent.is_from_page {
        return Ok(());
    }
    let snapshot = Snapshot::take(centre, db).await?;
    let warning = warning(&snapshot, &snapshot, [(old, new)]).or_else(|| warning_of_group(&snapshot, old, new));
    let Some(warning) = warning else { return Ok(()) };
    actor.intent.check_accepted(warning).map_err(Error::conflict)
}

fn warning_of_group(snapshot: &Snapshot, old: &Station, new: &Station) -> Option<Refusal> {
    let mut lost: Vec<_> = snapshot.setup().listeners(old);
    lost.retain(|listener| !listener.spec.covers(new.spec.group.as_ref()));
    let mut names: Vec<_> = lost.iter().map(|listener| listener.spec.name.clone()).collect();
    let is_lost =
        |rule: &&Rule| rule.spec.is_enabled() && rule.spec.fits(old) && rule.applies_to(old) && !rule.applies_to(new);
    let rule_name =
        |rule: &Rule| rule.spec.name.clone().unwrap_or_else(|| format!("{} #{}", rule.spec.kind.name(), rule.id));
    names.extend(snapshot.shared_rules.iter().filter(is_lost).map(rule_name));
    if names.is_empty() {
        return None;
    }
    Some(Refusal::new("err-would-leave-group").with("names", first_few(&names)).with(CONSENT, Version::of(&names)))
}

/// Warns of a change of destinations, which `db` already holds.
pub async fn warn_of_destinations(
    centre: &Centre,
    actor: &Actor,
    db: &mut Connection,
    before: &Snapshot,
) -> Result<()> {
    let after = Snapshot::take(centre, db).await?;
    let directory = centre.directory();
    warn(actor, before, &after, directory.stations().map(|station| (&**station, &**station)))
}
