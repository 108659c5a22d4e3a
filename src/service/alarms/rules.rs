//! Making, changing and deleting alarm rules. Each change is in force at once.

use std::sync::Arc;

use serde_json::{Value, json};

use super::assess;
use super::coverage::{self, Snapshot};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::alarm::rule::{Rule, RuleId, RuleSpec};
use crate::domain::json::{changes, decode, merge};
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::domain::time::Timestamp;
use crate::service::change::Change;
use crate::service::view::View;
use crate::service::{Centre, Error, Result};
use crate::store::unreadable::BadRow;
use crate::store::{self, alarm_rules};

const MAX_OF_STATION: usize = 50;
const MAX_SHARED: usize = 500;

/// In order of their IDs.
pub fn list(view: View<'_>) -> Vec<Rule> {
    let mut all = view.directory().shared_rules().to_vec();
    all.extend(view.stations().iter().flat_map(|station| station.rules.clone()));
    all.sort_by_key(|rule| rule.id);
    all
}

/// Its own, and the shared ones that watch something there.
pub fn of(centre: &Centre, station: &Station) -> Vec<Rule> {
    let shared = centre.directory().shared_rules();
    let shared = shared.iter().filter(|rule| rule.applies_to(station) && rule.spec.fits(station));
    let mut all: Vec<_> = station.rules.iter().chain(shared).cloned().collect();
    all.sort_by_key(|rule| rule.id);
    all
}

pub fn get(view: View<'_>, id: RuleId) -> Result<Rule> {
    list(view).into_iter().find(|rule| rule.id == id).ok_or_else(|| Error::not_found("err-no-rule", id))
}

/// As the API takes it: with its station's code.
pub fn document(centre: &Centre, rule: &Rule) -> Value {
    let mut document = json!(rule.spec);
    document["station"] = json!(rule.station.map(|id| centre.code_of(id)));
    document
}

/// The reverse of [`document`].
pub fn read(view: View<'_>, id: RuleId, mut document: Value) -> Result<Rule> {
    let fields = document.as_object_mut().ok_or_else(|| Refusal::new("err-json-object"))?;
    fields.remove("version");
    let code: Option<String> =
        decode(fields.remove("station").unwrap_or_default()).map_err(|refusal| refusal.at("station"))?;
    let find =
        |code: String| view.station(&code).map_err(|_| Refusal::new("err-no-station").quoting(&code).at("station"));
    Ok(Rule { id, station: code.map(find).transpose()?.map(|station| station.id), spec: decode(document)? })
}

/// A rule that watched nothing would look like protection and give none.
pub(super) fn check_fit(view: View<'_>, rule: &Rule) -> Result<()> {
    let stations = view.find(|station| rule.applies_to(station));
    let refusal = match (&rule.spec.group, stations.first()) {
        (Some(_), _) if rule.station.is_some() => Refusal::new("err-station-or-group").at("group"),
        (Some(group), None) => Refusal::new("err-no-group").quoting(group).at("group"),
        (None, None) => return Ok(()),
        _ if stations.iter().any(|station| rule.spec.fits(station)) => return Ok(()),
        _ => Refusal::new("err-rule-unfit").at("channel"),
    };
    Err(refusal.into())
}

pub async fn create(centre: &Centre, actor: &Actor, document: Value) -> Result<Rule> {
    let mut change = Change::exclusive(centre, actor).await?;
    let rule = save(&mut change, None, read(centre.view(actor), RuleId::default(), document)?).await?;
    change
        .commit("rule.create", &target(centre, &rule), changes(&Value::Null, &self::document(centre, &rule)).into())
        .await?;
    Ok(rule)
}

pub async fn update(centre: &Centre, actor: &Actor, id: RuleId, patch: Value) -> Result<Rule> {
    let mut change = Change::exclusive(centre, actor).await?;
    let old = get(centre.view(actor), id)?;
    change.check_seen(&old.version())?;
    let (before, mut after) = (document(centre, &old), document(centre, &old));
    merge(&mut after, patch);
    let rule = save(&mut change, Some(&old), read(centre.view(actor), id, after)?).await?;
    change.commit("rule.update", &target(centre, &rule), changes(&before, &document(centre, &rule)).into()).await?;
    Ok(rule)
}

/// Its alarms stay in the history. Any that is active ends. One that cannot be read can be deleted too.
pub async fn delete(centre: &Centre, actor: &Actor, id: RuleId) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let is_this = |row: &&BadRow| row.table == alarm_rules::TABLE && row.id == id.0;
    let unreadable = centre.directory().unreadable().iter().find(is_this).cloned();
    let rule = match unreadable {
        Some(row) => Rule { id, station: row.station, spec: RuleSpec::default() },
        None => get(centre.view(actor), id)?,
    };
    change.check_seen(&rule.version())?;
    alarm_rules::delete(&mut change.db, id).await?;
    put_in_force(&mut change, &[&rule]).await?;
    change.commit("rule.delete", &target(centre, &rule), document(centre, &rule)).await
}

fn target(centre: &Centre, rule: &Rule) -> String {
    let scope = rule.station.map(|id| centre.code_of(id)).or(rule.spec.group.clone()).unwrap_or_else(|| "*".to_owned());
    format!("{scope} {} #{}", rule.spec.kind.name(), rule.id)
}

async fn save(change: &mut Change<'_>, old: Option<&Rule>, mut rule: Rule) -> Result<Rule> {
    rule.spec.check()?;
    if rule.spec.is_enabled() || old.is_none() || rule.spec.group.is_some() && rule.station.is_some() {
        check_fit(change.centre.view(change.actor), &rule)?;
    }
    let (station, shared) =
        (rule.station.and_then(|id| change.centre.directory().get(id)), change.centre.directory().shared_rules());
    let (others, max) = station.as_ref().map_or((&*shared, MAX_SHARED), |station| (&station.rules, MAX_OF_STATION));
    if others.iter().filter(|other| other.id != rule.id).count() >= max {
        return Err(Error::conflict(Refusal::new("err-rules-full").with("max", max)));
    }
    rule.id = alarm_rules::save(&mut change.db, &rule).await?;
    put_in_force(change, &old.into_iter().chain([&rule]).collect::<Vec<_>>()).await?;
    Ok(rule)
}

/// Looks again at every station that these rules apply to, or did.
async fn put_in_force(change: &mut Change<'_>, rules: &[&Rule]) -> Result<()> {
    let (centre, db) = (change.centre, &mut change.db);
    let revision = store::office::next_revision(db).await?;
    let concerned = |station: &&Arc<Station>| rules.iter().any(|rule| rule.applies_to(station));
    let (owners, mut stations): (Vec<_>, Vec<_>) = centre
        .directory()
        .stations()
        .filter(concerned)
        .cloned()
        .partition(|station| rules.iter().any(|rule| rule.station == Some(station.id)));
    for station in owners {
        store::stations::update(db, station.id, &station.spec, revision).await?;
    }
    stations.extend(store::stations::changed_since(db, revision - 1).await?.good.into_iter().map(Arc::new));
    let shared = alarm_rules::shared(db).await?.good;
    let before = Snapshot::take(centre, db).await?;
    let mut after = before.clone();
    after.shared_rules = shared.as_slice().into();
    let as_they_were: Vec<_> = stations.iter().filter_map(|new| Some((centre.directory().get(new.id)?, new))).collect();
    coverage::warn(change.actor, &before, &after, as_they_were.iter().map(|(old, new)| (&**old, &***new)))?;
    Ok(assess::settings(centre, db, &stations, &shared).await?)
}

/// When the next rule that is off for a time is to come on again.
pub fn next_resumption(centre: &Centre) -> Option<Timestamp> {
    let directory = centre.directory();
    let own = directory.stations().flat_map(|station| &station.rules);
    directory.shared_rules().iter().chain(own).filter_map(|rule| rule.spec.resumes_at()).min()
}

/// Enables the rules whose time off is over. Nothing is checked, so nothing can keep one off.
pub async fn resume_due(centre: &Centre) -> Result<()> {
    let find_due = || {
        let is_due = |rule: &&Rule| rule.spec.resumes_at().is_some_and(|time| time <= centre.now());
        let directory = centre.directory();
        let own = directory.stations().flat_map(|station| &station.rules);
        directory.shared_rules().iter().chain(own).find(is_due).cloned()
    };
    let actor = Actor::centre();
    while find_due().is_some() {
        let mut change = Change::exclusive(centre, &actor).await?;
        let Some(old) = find_due() else { break };
        let spec = RuleSpec { enabled: Some(true), off_until: None, ..old.spec.clone() };
        let rule = Rule { spec, ..old.clone() };
        alarm_rules::save(&mut change.db, &rule).await?;
        put_in_force(&mut change, &[&rule]).await?;
        let detail = changes(&document(centre, &old), &document(centre, &rule));
        change.commit("rule.update", &target(centre, &rule), detail.into()).await?;
    }
    Ok(())
}

pub fn unreadable(centre: &Centre) -> Vec<RuleId> {
    centre
        .directory()
        .unreadable()
        .iter()
        .filter(|row| row.table == alarm_rules::TABLE)
        .map(|row| RuleId(row.id))
        .collect()
}

/// Whether any rule turns off the alarms for stations' own marks.
pub fn any_marks_off(centre: &Centre) -> bool {
    let directory = centre.directory();
    let own = directory.stations().flat_map(|station| &station.rules);
    directory.shared_rules().iter().chain(own).any(|rule| rule.spec.kind.watches_marks() && !rule.spec.is_enabled())
}
