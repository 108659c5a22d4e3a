//! Notices: their destinations, and the log of their delivery.

pub mod courier;
mod http;
mod mail;
pub(super) mod outbox;
pub mod secrets;
mod sender;
mod smtp;
mod transport;

use std::collections::HashMap;

use serde_json::{Value, json};

use self::outbox::Outbox;
use super::alarms::coverage::{self, Snapshot};
use super::change::Change;
use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::alarm::AlarmId;
use crate::domain::json::changes;
use crate::domain::notice::destination::{Destination, DestinationId, DestinationSpec, SECRETS};
use crate::domain::notice::{Message, Notice, Voice};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::Timestamp;
use crate::protocol::hooks;
use crate::store::{Connection, destinations, notices};

const MAX_DESTINATIONS: usize = 100;

/// Words a message for a destination.
fn speak<T>(centre: &Centre, to: &DestinationSpec, say: impl FnOnce(Voice) -> T) -> T {
    let office = centre.office();
    let site = office
        .public_url
        .clone()
        .or_else(|| centre.links.serving.get().map(|(url, _)| url.clone()))
        .unwrap_or_default();
    say(Voice { language: to.language(), office: &office, site: &site, now: centre.now() })
}

/// With their secrets opened, as far as the centre's keys can.
pub(super) async fn load(centre: &Centre, db: &mut Connection) -> Result<Vec<Destination>> {
    let mut all = destinations::list(db).await?;
    for destination in &mut all {
        centre.secret_keys().open(&mut destination.spec);
    }
    Ok(all)
}

pub async fn destinations(centre: &Centre) -> Result<Vec<Destination>> {
    load(centre, &mut centre.db.read().await?).await
}

/// Of deleted destinations too.
pub async fn names(centre: &Centre) -> Result<HashMap<DestinationId, String>> {
    let mut db = centre.db.read().await?;
    let mut all = destinations::list(&mut db).await?;
    all.extend(destinations::deleted(&mut db).await?);
    Ok(all.into_iter().map(|destination| (destination.id, destination.spec.name)).collect())
}

/// How many notices wait for each destination that has any.
pub async fn waiting(centre: &Centre) -> Result<HashMap<DestinationId, i64>> {
    Ok(notices::count_waiting(&mut centre.db.read().await?).await?.into_iter().collect())
}

async fn find(centre: &Centre, db: &mut Connection, id: DestinationId) -> Result<Destination> {
    let found = load(centre, db).await?.into_iter().find(|destination| destination.id == id);
    found.ok_or_else(|| Error::not_found("err-no-destination", id))
}

pub async fn destination(centre: &Centre, id: DestinationId) -> Result<Destination> {
    find(centre, &mut centre.db.read().await?, id).await
}

fn check(centre: &Centre, spec: &mut DestinationSpec, old: Option<&DestinationSpec>) -> Result<()> {
    let mut found = Refusals::default();
    spec.check(&mut found);
    mail::check(spec, &mut found);
    if let Some(template) = &spec.template {
        found.take(
            "template",
            hooks::fill(template, spec.format.unwrap_or_default(), &speak(centre, spec, |voice| voice.test())),
        );
    }
    if let Some(pem) = &spec.certificate {
        found.take("certificate", http::authorities(pem));
    }
    // A misspelt group would leave its people untold.
    for group in spec.groups.iter().filter(|group| old.is_none_or(|old| !old.groups.contains(group))) {
        if !centre.directory().has_group(group) {
            found.add("groups", Refusal::new("err-no-group").quoting(group));
        }
    }
    Ok(found.finish()?)
}

/// For the audit log: that a secret changed, but never to what.
fn differences(old: Option<&DestinationSpec>, new: &DestinationSpec) -> Value {
    let mut detail = changes(&json!(old), &json!(new));
    detail
        .iter_mut()
        .filter(|(field, _)| SECRETS.contains(&field.as_str()))
        .for_each(|(_, change)| *change = json!("…"));
    detail.into()
}

pub async fn add(centre: &Centre, actor: &Actor, mut spec: DestinationSpec) -> Result<Destination> {
    check(centre, &mut spec, None)?;
    let mut change = Change::exclusive(centre, actor).await?;
    if destinations::list(&mut change.db).await?.len() >= MAX_DESTINATIONS {
        return Err(Error::conflict(Refusal::new("err-too-many").with("max", MAX_DESTINATIONS)));
    }
    let id = destinations::insert(&mut change.db, &centre.secret_keys().sealed(&spec)?).await?;
    Outbox::new(centre).catch_up(&mut change.db, None).await?;
    change.commit("destination.add", &spec.name, differences(None, &spec)).await?;
    Ok(Destination { id, revision: 0, spec, reached: None, failing: None, failing_recipients: Vec::new() })
}

/// What is waiting for it is tried again at once, and it is told of the active alarms that it now covers.
pub async fn update(centre: &Centre, actor: &Actor, id: DestinationId, patch: Value) -> Result<Destination> {
    let mut change = Change::exclusive(centre, actor).await?;
    let old = find(centre, &mut change.db, id).await?;
    change.check_seen(&old.version())?;
    let mut spec = old.spec.patched(patch)?;
    check(centre, &mut spec, Some(&old.spec))?;
    let before = Snapshot::take(centre, &mut change.db).await?;
    let mut new = Destination { revision: old.revision + 1, spec, failing: None, ..old.clone() };
    new.failing_recipients.retain(|failing| new.spec.to.contains(&failing.address));
    destinations::update(&mut change.db, id, &centre.secret_keys().sealed(&new.spec)?).await?;
    destinations::save_health(&mut change.db, &new).await?;
    coverage::warn_of_destinations(centre, actor, &mut change.db, &before).await?;
    for address in old.spec.to.iter().filter(|address| !new.spec.to.contains(address)) {
        notices::withdraw_for(&mut change.db, id, address, change.now).await?;
    }
    // What piled up while it was off is no longer true, except for the last word on each alarm.
    if new.spec.is_enabled() && !old.spec.is_enabled() {
        notices::withdraw_outdated(&mut change.db, id, change.now).await?;
        Outbox::new(centre).bring_up_to_date(&mut change.db, &new).await?;
    }
    notices::hasten(&mut change.db, id, change.now).await?;
    // A gateway's template holds the phone numbers.
    let has_moved = new.spec.url != old.spec.url || new.spec.template != old.spec.template;
    Outbox::new(centre).having_moved(has_moved.then_some(id)).catch_up(&mut change.db, None).await?;
    change.commit("destination.update", &new.spec.name, differences(Some(&old.spec), &new.spec)).await?;
    Ok(new)
}

/// What waits for it is withdrawn, and the log of its deliveries stays. One that cannot be read can be deleted too.
pub async fn delete(centre: &Centre, actor: &Actor, id: DestinationId) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let is_unreadable = destinations::rows(&mut change.db).await?.bad.iter().any(|row| row.id == id.0);
    let remains = if is_unreadable {
        DestinationSpec { name: format!("#{id}"), ..DestinationSpec::default() }
    } else {
        let destination = find(centre, &mut change.db, id).await?;
        change.check_seen(&destination.version())?;
        DestinationSpec { name: destination.spec.name, kind: destination.spec.kind, ..DestinationSpec::default() }
    };
    let before = Snapshot::take(centre, &mut change.db).await?;
    destinations::delete(&mut change.db, id, &remains, change.now).await?;
    coverage::warn_of_destinations(centre, actor, &mut change.db, &before).await?;
    notices::withdraw_all(&mut change.db, id, change.now).await?;
    change.commit("destination.delete", &remains.name, json!({})).await
}

async fn queue_for_all(
    centre: &Centre,
    db: &mut Connection,
    to: &Destination,
    message: Message,
) -> Result<Vec<Notice>> {
    let mut queued = Vec::new();
    for recipient in to.recipients() {
        queued.push(notices::insert(db, Notice::new(to.id, recipient, message.clone(), centre.now())).await?);
    }
    Ok(queued)
}

/// Queues a test, which goes the way of any notice but is tried only once.
pub async fn test(centre: &Centre, actor: &Actor, id: DestinationId) -> Result<Vec<Notice>> {
    let mut change = Change::shared(centre, actor).await?;
    let to = find(centre, &mut change.db, id).await?;
    let queued = queue_for_all(centre, &mut change.db, &to, speak(centre, &to.spec, |voice| voice.test())).await?;
    change.commit("destination.test", &to.spec.name, json!({})).await?;
    Ok(queued)
}

/// For each destination that takes the bulletin, and has not had the one of the report hour `time`.
pub(super) async fn queue_bulletin(centre: &Centre, date: chrono::NaiveDate, time: Timestamp) -> Result<()> {
    let due = destinations::without_bulletin(&mut centre.db.read().await?, time).await?;
    for to in destinations(centre).await?.iter().filter(|to| to.spec.takes_bulletin() && due.contains(&to.id)) {
        let mut db = centre.db.write().await?;
        if destinations::claim_bulletin(&mut db, to.id, time).await? {
            queue_for_all(centre, &mut db, to, speak(centre, &to.spec, |voice| voice.bulletin(date, time))).await?;
        }
        db.commit().await?;
    }
    Ok(())
}

pub async fn get(centre: &Centre, id: i64) -> Result<Notice> {
    notices::get(&mut centre.db.read().await?, id).await?.ok_or_else(|| Error::not_found("err-no-notice", id))
}

/// Newest first, of one alarm or of all.
pub async fn log(centre: &Centre, alarm: Option<AlarmId>, before: i64, limit: u32) -> Result<Vec<Notice>> {
    Ok(notices::recent(&mut centre.db.read().await?, alarm, before, limit).await?)
}

/// Whether any destination would hear of an alarm.
pub async fn anybody_listens(centre: &Centre) -> Result<bool> {
    Ok(destinations(centre).await?.iter().any(|each| each.spec.takes_alarms()))
}

/// The IDs of the destinations that cannot be read.
pub async fn unreadable(centre: &Centre) -> Result<Vec<DestinationId>> {
    Ok(destinations::rows(&mut centre.db.read().await?).await?.bad.iter().map(|row| DestinationId(row.id)).collect())
}
