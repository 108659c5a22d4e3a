//! Replacements that show in a unit's login, before anybody has told the centre.
//!
//! Another SIM number under the same ID is taken for another unit. If only the card is new, that loses the tips of one
//! silence until somebody says so. The other mistake would turn the difference of two counters into rain.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::json;

use super::history;
use crate::domain::account::Actor;
use crate::domain::condition::Contact;
use crate::domain::device::dial_in::Caller;
use crate::domain::refusal::Refusal;
use crate::domain::replacement::{Fitted, Replacement, ReplacementId, ReplacementKind};
use crate::domain::station::{Station, StationId};
use crate::domain::time::Timestamp;
use crate::service::change::Change;
use crate::service::{Centre, Error, Result, backfill};
use crate::store::{self, Connection, clock_checks, contacts, past_wirings, replacements};

/// A link's first news for a station.
pub(in crate::service) struct Greeting<'a> {
    pub station: Arc<Station>,
    pub caller: &'a Caller,
    pub time: Timestamp,
    /// The time of a reading that came before it, and is being stored together with it.
    pub reading_before: Option<Timestamp>,
}

/// Call this before the callers' readings are written. Gives the stations whose unit turned out to be another.
pub(in crate::service) async fn greet(
    centre: &Centre,
    db: &mut Connection,
    greetings: &BTreeMap<StationId, Greeting<'_>>,
) -> store::Result<Vec<StationId>> {
    if greetings.is_empty() {
        return Ok(Vec::new());
    }
    let stations: Vec<_> = greetings.keys().copied().collect();
    let contacts = contacts::of_some(db, &stations).await?;
    let latest = replacements::latest(db, &stations).await?;
    let mut replaced = Vec::new();
    for (id, greeting) in greetings {
        let known = latest.get(id);
        if let Some(awaited) = known.filter(|known| known.since.is_none() && greeting.time >= known.made) {
            replacements::set_since(db, awaited.id, awaited.since_first_call(greeting.time)).await?;
        }
        let Some(contact) = contacts.get(id).filter(|contact| has_other_sim(contact, greeting)) else { continue };
        let last = super::last_from_unit(db, &greeting.station).await?.max(greeting.reading_before);
        // With no reading since the last replacement, this is the unit that it announced.
        if let Some(last) = last.filter(|last| known.is_none_or(|known| known.old_until < Some(*last))) {
            note(centre, db, greeting, contact, last).await?;
        }
        contacts::end_clash(db, *id).await?;
        replaced.push(*id);
    }
    Ok(replaced)
}

fn has_other_sim(contact: &Contact, greeting: &Greeting) -> bool {
    let Some(before) = &contact.caller else { return false };
    let is_newest = contact.last_seen <= Some(greeting.time);
    is_newest && before.login == greeting.caller.login && before.sim != greeting.caller.sim
}

async fn note(
    centre: &Centre,
    db: &mut Connection,
    greeting: &Greeting<'_>,
    contact: &Contact,
    old_until: Timestamp,
) -> store::Result<()> {
    let Greeting { station, caller, time, .. } = greeting;
    let now = centre.now();
    let first_held = replacements::leave_new_devices(db, caller, old_until).await?;
    let device = station.spec.device.as_ref();
    let replacement = Replacement {
        id: ReplacementId::default(),
        station: station.id,
        how: ReplacementKind::Noticed,
        made: now,
        made_by: None,
        old: Fitted::new(device, contact.caller.as_ref().and_then(|before| before.sim.clone())),
        new: Fitted::new(device, caller.sim.clone()),
        old_until: Some(old_until),
        since: first_held.or(Some(*time)),
        note: None,
    };
    let checks = clock_checks::take_before(db, station.id, *time).await?;
    replacements::insert(db, &replacement, &checks).await?;
    past_wirings::delete_all(db, station.id).await?;
    backfill::drop_for_new_device(db, station.id, now).await?;
    history::part_counts(centre, db, station, old_until).await?;
    let detail = json!({"sim": [replacement.old.sim, replacement.new.sim]});
    store::audit::insert(db, now, &Actor::centre(), "device.notice", &station.spec.code, &detail).await
}

/// A page of records can overtake its link's first news in the queue. It must wait, or a new unit's records would be
/// filed as the old one's.
pub(in crate::service) async fn check_settled(centre: &Centre, db: &mut Connection, station: StationId) -> Result<()> {
    let Some(linked) = centre.links.switchboard.linked_sim(station) else { return Ok(()) };
    let contact = contacts::of(db, Some(station)).await?.remove(&station);
    match contact.and_then(|contact| contact.caller?.sim) {
        Some(known) if known != linked => Err(Error::internal("its new SIM number has not been filed yet")),
        _ => Ok(()),
    }
}

/// Says that what the centre noticed was a new unit indeed.
pub async fn confirm(centre: &Centre, actor: &Actor, code: &str, id: ReplacementId) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let station = centre.view(actor).station(code)?;
    let noticed = find_unconfirmed(&mut change.db, station.id, id).await?;
    replacements::confirm(&mut change.db, id, &actor.name).await?;
    change.commit("device.replace", &station.spec.code, json!({"sim": [noticed.old.sim, noticed.new.sim]})).await
}

/// Says that it was only a new SIM card. The counts run on through it.
pub async fn dismiss(centre: &Centre, actor: &Actor, code: &str, id: ReplacementId) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let station = centre.view(actor).station(code)?;
    let db = &mut change.db;
    let noticed = find_unconfirmed(db, station.id, id).await?;
    let checks = replacements::take_back(db, &noticed).await?;
    clock_checks::put_back(db, station.id, checks).await?;
    if let Some(old_until) = noticed.old_until {
        history::join_counts(centre, db, &station, old_until).await?;
        backfill::fetch_since(db, &station, old_until, change.now).await?;
    }
    change.commit("device.same", &station.spec.code, json!({"sim": [noticed.old.sim, noticed.new.sim]})).await?;
    centre.wake(station.id);
    Ok(())
}

async fn find_unconfirmed(db: &mut Connection, station: StationId, id: ReplacementId) -> Result<Replacement> {
    let all = replacements::of(db, station).await?;
    if all.iter().all(|replacement| replacement.id != id) {
        return Err(Error::not_found("err-no-replacement", id));
    }
    let latest = all.into_iter().next().filter(|latest| latest.id == id && latest.is_unconfirmed());
    latest.ok_or_else(|| Error::conflict(Refusal::new("err-replacement-stands")))
}
