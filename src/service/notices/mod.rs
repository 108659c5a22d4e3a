//! Notices: their destinations, and the log of their delivery.

pub mod courier;
mod http;
mod mail;
pub(super) mod outbox;

use serde_json::{Value, json};

use super::change::Change;
use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::alarm::AlarmId;
use crate::domain::json::changes;
use crate::domain::notice::destination::{Destination, DestinationId, DestinationSpec, SECRETS};
use crate::domain::notice::{Message, Notice, Voice};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::Millis;
use crate::protocol::hooks;
use crate::store::{Connection, destinations, notices};

const MAX_DESTINATIONS: usize = 100;

/// Words a message for a destination.
fn speak(centre: &Centre, to: &DestinationSpec, say: impl FnOnce(Voice) -> Message) -> Message {
    let office = centre.office();
    let site =
        office.public_url.clone().or_else(|| centre.serving.get().map(|(url, _)| url.clone())).unwrap_or_default();
    say(Voice { language: to.language(), office: &office, site: &site, now: centre.now() })
}

pub async fn destinations(centre: &Centre) -> Result<Vec<Destination>> {
    Ok(destinations::list(&mut centre.db.read().await?).await?)
}

async fn find(db: &mut Connection, id: DestinationId) -> Result<Destination> {
    let found = destinations::list(db).await?.into_iter().find(|destination| destination.id == id);
    found.ok_or_else(|| Error::not_found("err-no-destination", id))
}

pub async fn destination(centre: &Centre, id: DestinationId) -> Result<Destination> {
    find(&mut centre.db.read().await?, id).await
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
        if centre.directory().stations().all(|station| station.spec.group.as_ref() != Some(group)) {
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
    let id = destinations::insert(&mut change.db, &spec).await?;
    change.commit("destination.add", &spec.name, differences(None, &spec)).await?;
    Ok(Destination { id, revision: 0, spec, reached: None, failing: None })
}

/// What is waiting for it is tried again at once.
pub async fn update(centre: &Centre, actor: &Actor, id: DestinationId, patch: Value) -> Result<Destination> {
    let mut change = Change::exclusive(centre, actor).await?;
    let old = find(&mut change.db, id).await?;
    change.check_seen(&old.version())?;
    let mut spec = old.spec.patched(patch)?;
    check(centre, &mut spec, Some(&old.spec))?;
    destinations::update(&mut change.db, id, &spec).await?;
    notices::hasten(&mut change.db, id, change.now).await?;
    change.commit("destination.update", &spec.name, differences(Some(&old.spec), &spec)).await?;
    Ok(Destination { revision: old.revision + 1, spec, failing: None, ..old })
}

/// Its notices go with it.
pub async fn delete(centre: &Centre, actor: &Actor, id: DestinationId) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let destination = find(&mut change.db, id).await?;
    change.check_seen(&destination.version())?;
    destinations::delete(&mut change.db, id).await?;
    change.commit("destination.delete", &destination.spec.name, json!({})).await
}

/// Queues a test, which goes the way of any notice but is tried only once.
pub async fn test(centre: &Centre, actor: &Actor, id: DestinationId) -> Result<Vec<Notice>> {
    let (mut change, mut queued) = (Change::shared(centre, actor).await?, Vec::new());
    let to = find(&mut change.db, id).await?;
    for notice in Notice::for_each_recipient(&to, 0, speak(centre, &to.spec, |voice| voice.test()), change.now) {
        queued.push(notices::insert(&mut change.db, notice).await?);
    }
    change.commit("destination.test", &to.spec.name, json!({})).await?;
    Ok(queued)
}

/// For each destination that takes the bulletin, and has not had the one of the report hour `time`.
pub(super) async fn queue_bulletin(centre: &Centre, date: chrono::NaiveDate, time: Millis) -> Result<()> {
    let due = destinations::without_bulletin(&mut centre.db.read().await?, time).await?;
    for to in destinations(centre).await?.iter().filter(|to| to.spec.takes_bulletin() && due.contains(&to.id)) {
        let mut db = centre.db.write().await?;
        if destinations::claim_bulletin(&mut db, to.id, time).await? {
            for notice in Notice::for_each_recipient(
                to,
                0,
                speak(centre, &to.spec, |voice| voice.bulletin(date, time)),
                centre.now(),
            ) {
                notices::insert(&mut db, notice).await?;
            }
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
