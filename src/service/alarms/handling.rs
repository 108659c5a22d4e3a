//! What operators do about alarms: acknowledging, shelving, and putting a station in maintenance.

use serde_json::{Value, json};

use super::desk::Desk;
use super::find_seen;
use crate::domain::account::Actor;
use crate::domain::alarm::silence::{Silence, maintenance_version};
use crate::domain::alarm::{Alarm, AlarmEvent, AlarmId, Key};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationId;
use crate::domain::time::{SECOND, rfc3339};
use crate::service::change::Change;
use crate::service::{Centre, Error, Result};
use crate::store::{alarm_silences, alarms, uptime};

const MAX_AT_ONCE: usize = 1_000;
const MAX_NOTE: usize = 500;
const LONGEST_SHELF: u32 = 7 * 86_400;
const LONGEST_MAINTENANCE: u32 = 31 * 86_400;

/// Acknowledges all or none. Each ID may come with the count of rings that its reader saw; an alarm that has rung
/// again since is left for them to see.
pub async fn acknowledge(
    centre: &Centre,
    actor: &Actor,
    seen: &[(AlarmId, Option<i64>)],
    mut note: Option<String>,
) -> Result<Vec<Alarm>> {
    let mut found = Refusals::default();
    found.optional_line("note", &mut note, MAX_NOTE);
    found.require(!seen.is_empty(), "ids", "err-none-chosen");
    if seen.len() > MAX_AT_ONCE {
        found.add("ids", Refusal::new("err-too-many").with("max", MAX_AT_ONCE));
    }
    found.finish()?;
    let mut change = hold_alarms(centre, actor).await?;
    let mut all = Vec::new();
    let mut changed = Vec::new();
    let mut action = "alarm.note";
    for &(id, rings) in seen {
        let mut alarm = find_seen(centre.view(actor), &mut change.db, id).await?;
        if rings.is_none_or(|rings| rings == alarm.rings) {
            alarm.acknowledge(change.now, &actor.name, note.clone());
        }
        if alarm.entries.iter().any(|entry| entry.event == AlarmEvent::Acknowledged) {
            action = "alarm.acknowledge";
        }
        if !alarm.entries.is_empty() {
            alarms::save(&mut change.db, &mut alarm).await?;
            changed.push(format!("#{id}"));
        }
        all.push(alarm);
    }
    if !changed.is_empty() {
        change.commit(action, &changed.join(", "), json!({"note": note})).await?;
    }
    Ok(all)
}

/// Adds to an alarm's journal, and acknowledges nothing.
pub async fn add_note(centre: &Centre, actor: &Actor, id: AlarmId, mut note: String) -> Result<()> {
    let mut found = Refusals::default();
    found.line("note", &mut note, MAX_NOTE);
    found.finish()?;
    let mut change = hold_alarms(centre, actor).await?;
    let mut alarm = find_seen(centre.view(actor), &mut change.db, id).await?;
    alarm.add_note(change.now, &actor.name, note.clone());
    alarms::save(&mut change.db, &mut alarm).await?;
    change.commit("alarm.note", &format!("#{id}"), json!({"note": note})).await
}

/// How long something is to be quiet, and why.
pub struct Quiet {
    pub seconds: u32,
    pub reason: String,
}

impl Quiet {
    fn check(mut self, change: &Change, station: Option<StationId>, longest: u32) -> Result<Silence> {
        let mut found = Refusals::default();
        found.between("seconds", Some(self.seconds), 1, longest);
        found.line("reason", &mut self.reason, 200);
        found.finish()?;
        let until = change.now + i64::from(self.seconds) * SECOND;
        Ok(Silence { station, shelf: None, until, reason: self.reason, by: change.actor.name.clone() })
    }
}

/// Starts a change during which no alarm moves, so that what is checked is what is acted on.
async fn hold_alarms<'a>(centre: &'a Centre, actor: &'a Actor) -> Result<Change<'a>> {
    let mut change = Change::shared(centre, actor).await?;
    uptime::lock(&mut change.db).await?;
    Ok(change)
}

async fn find_silence(
    change: &mut Change<'_>,
    station: Option<StationId>,
    shelf: Option<Key>,
) -> Result<Option<Silence>> {
    let all = alarm_silences::current(&mut change.db, change.now).await?;
    Ok(all.into_iter().find(|silence| silence.is_for(station, shelf)))
}

/// Gives the detail for the audit log.
async fn begin(change: &mut Change<'_>, silence: &Silence) -> Result<Value> {
    alarm_silences::insert(&mut change.db, silence).await?;
    let mut desk = Desk::open_with_centre(change.centre, &mut change.db, silence.station.as_slice()).await?;
    for alarm in desk.active_mut().filter(|alarm| silence.covers(alarm, change.now)) {
        alarm.record_silence(silence, change.now);
    }
    desk.save(&mut change.db).await?;
    Ok(describe(silence))
}

/// Gives the detail for the audit log, if there was anything to end.
async fn end(change: &mut Change<'_>, station: Option<StationId>, shelf: Option<Key>) -> Result<Option<Value>> {
    let Some(silence) = find_silence(change, station, shelf).await? else { return Ok(None) };
    change.check_seen(&silence.version())?;
    alarm_silences::delete(&mut change.db, station, shelf).await?;
    let mut desk = Desk::open_with_centre(change.centre, &mut change.db, silence.station.as_slice()).await?;
    for alarm in desk.active_mut().filter(|alarm| silence.holds(alarm, change.now)) {
        alarm.record(change.now, AlarmEvent::Restored).actor = Some(change.actor.name.clone());
    }
    desk.save(&mut change.db).await?;
    Ok(Some(describe(&silence)))
}

fn describe(silence: &Silence) -> Value {
    json!({"until": rfc3339(silence.until), "reason": silence.reason})
}

/// A shelf covers the whole watch. So whoever looks at an alarm that is over must not shelve a newer one unseen.
async fn check_no_newer(change: &mut Change<'_>, alarm: &Alarm) -> Result<()> {
    let desk = Desk::open_with_centre(change.centre, &mut change.db, alarm.station.as_slice()).await?;
    let is_newer = |other: &&Alarm| other.id != alarm.id && other.station == alarm.station && other.key == alarm.key;
    match desk.active().find(is_newer) {
        Some(newer) => Err(Error::conflict(Refusal::new("err-newer-alarm").with("value", newer.id))),
        None => Ok(()),
    }
}

/// Quiets this alarm and any that its watch raises next, unless one reaches a worse grade.
pub async fn shelve(centre: &Centre, actor: &Actor, id: AlarmId, quiet: Quiet) -> Result<Silence> {
    let mut change = hold_alarms(centre, actor).await?;
    let mut alarm = find_seen(centre.view(actor), &mut change.db, id).await?;
    if alarm.historical {
        return Err(Error::conflict(Refusal::new("err-alarm-historical")));
    }
    if let Some(former) = &alarm.former {
        return Err(Error::not_found("err-no-station", &former.code));
    }
    change.check_seen(&alarm.version())?;
    if actor.intent.seen.is_some() {
        check_no_newer(&mut change, &alarm).await?;
    }
    let silence = quiet.check(&change, alarm.station, LONGEST_SHELF)?;
    let silence = Silence { shelf: Some((alarm.key, alarm.grade)), ..silence };
    let detail = begin(&mut change, &silence).await?;
    if !alarm.is_active() {
        alarm.record_silence(&silence, change.now);
        alarms::save(&mut change.db, &mut alarm).await?;
    }
    change.commit("alarm.shelve", &format!("#{id}"), detail).await?;
    Ok(silence)
}

pub async fn unshelve(centre: &Centre, actor: &Actor, id: AlarmId) -> Result<()> {
    let mut change = hold_alarms(centre, actor).await?;
    let mut alarm = find_seen(centre.view(actor), &mut change.db, id).await?;
    let Some(detail) = end(&mut change, alarm.station, Some(alarm.key)).await? else { return Ok(()) };
    if !alarm.is_active() {
        alarm.record(change.now, AlarmEvent::Restored).actor = Some(actor.name.clone());
        alarms::save(&mut change.db, &mut alarm).await?;
    }
    change.commit("alarm.unshelve", &format!("#{id}"), detail).await
}

pub async fn begin_maintenance(centre: &Centre, actor: &Actor, code: &str, quiet: Quiet) -> Result<Silence> {
    let mut change = hold_alarms(centre, actor).await?;
    let station = centre.view(actor).station(code)?;
    let active = alarms::active(&mut change.db, Some(&[station.id])).await?;
    let running = find_silence(&mut change, Some(station.id), None).await?;
    change.check_seen(&maintenance_version(&active, running.as_ref()))?;
    let silence = quiet.check(&change, Some(station.id), LONGEST_MAINTENANCE)?;
    let detail = begin(&mut change, &silence).await?;
    change.commit("maintenance.begin", &station.spec.code, detail).await?;
    Ok(silence)
}

pub async fn end_maintenance(centre: &Centre, actor: &Actor, code: &str) -> Result<()> {
    let mut change = hold_alarms(centre, actor).await?;
    let station = centre.view(actor).station(code)?;
    let Some(detail) = end(&mut change, Some(station.id), None).await? else { return Ok(()) };
    change.commit("maintenance.end", &station.spec.code, detail).await
}
