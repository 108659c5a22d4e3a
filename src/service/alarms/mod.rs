//! Alarms: raising them, handling them, and reading them.

pub(super) mod assess;
pub mod coverage;
mod desk;
pub mod handling;
pub mod past;
pub mod patrol;
pub mod rules;

use super::live;
use super::view::{Page, View};
use super::{Centre, Error, Result};
use crate::domain::alarm::silence::Silence;
use crate::domain::alarm::{Alarm, AlarmId, Entry};
use crate::domain::station::StationId;
use crate::domain::time::{Span, Timestamp};
pub use crate::store::alarms::{Filter, Noise};
use crate::store::{Connection, alarm_silences, alarms};

const NOISIEST: u32 = 20;
/// Where a list of alarms starts.
pub const NEWEST: (Timestamp, AlarmId) = (Timestamp::MAX, AlarmId(i64::MAX));

/// An alarm's place in a list, as a cursor.
pub fn place_of(alarm: &Alarm) -> String {
    format!("{}_{}", alarm.raised.millis(), alarm.id)
}

pub fn read_place(text: &str) -> Option<(Timestamp, AlarmId)> {
    text.split_once('_').and_then(|(time, id)| time.parse().ok().map(Timestamp::from_millis).zip(id.parse().ok()))
}

async fn find(db: &mut Connection, id: AlarmId) -> Result<Alarm> {
    alarms::get(db, id).await?.ok_or_else(|| Error::not_found("err-no-alarm", id))
}

/// The same, for somebody who may not see every station's.
async fn find_seen(view: View<'_>, db: &mut Connection, id: AlarmId) -> Result<Alarm> {
    let found = alarms::get(db, id).await?;
    found.filter(|alarm| view.sees_alarm(alarm)).ok_or_else(|| Error::not_found("err-no-alarm", id))
}

pub async fn get(view: View<'_>, id: AlarmId) -> Result<Alarm> {
    find_seen(view, &mut view.db.read().await?, id).await
}

pub async fn journal(centre: &Centre, id: AlarmId) -> Result<Vec<Entry>> {
    Ok(alarms::journal(&mut centre.db.read().await?, id).await?)
}

/// Narrows a filter to the station that has this code or, if none has, to the deleted ones that had it.
pub async fn at_station(view: View<'_>, filter: Filter, code: Option<String>) -> Result<Filter> {
    let Some(code) = code else { return Ok(filter) };
    let found = view.station(&code);
    match found {
        Ok(station) => Ok(Filter { station: Some(station.id), ..filter }),
        Err(error) if code.contains('\0') => Err(error),
        Err(error) => {
            let former = Filter { former_code: Some(code.clone()), ..Filter::within(Span::ALL) };
            if !alarms::has_former(&mut view.db.read().await?, &code).await? {
                return Err(error);
            }
            if !view.is_unlimited() && list(view, &former, NEWEST, 1).await?.is_empty() {
                return Err(error);
            }
            Ok(Filter { former_code: Some(code), ..filter })
        }
    }
}

/// The stations that `text` finds, for [`Filter::search`].
pub fn search(view: View<'_>, text: &str) -> Option<(String, Vec<StationId>)> {
    let text = Some(text.trim()).filter(|text| !text.is_empty())?;
    Some((text.to_owned(), view.find(|station| station.matches(text)).iter().map(|station| station.id).collect()))
}

/// Newest first, from the alarm with this raising time and ID on.
pub async fn list(view: View<'_>, filter: &Filter, from: (Timestamp, AlarmId), limit: usize) -> Result<Vec<Alarm>> {
    let mut db = view.db.read().await?;
    let mut page = Page::new(limit);
    let mut from = from;
    while let Some(last) =
        page.add(alarms::list(&mut db, filter, from, limit as u32).await?, |alarm| view.sees_alarm(alarm))
    {
        from = (last.raised, AlarmId(last.id.0 - 1));
    }
    Ok(page.items)
}

/// The watches that rang most, each with its newest alarm; and the count of all alarms that rang.
pub async fn noisiest(view: View<'_>, span: Span) -> Result<(Vec<(Alarm, Noise)>, i64)> {
    let mut db = view.db.read().await?;
    let limit = if view.is_unlimited() { NOISIEST } else { u32::MAX };
    let (noises, mut total) = alarms::noisiest(&mut db, span, view.now(), limit).await?;
    let mut found = Vec::new();
    for noise in noises {
        let alarm = find(&mut db, noise.newest).await?;
        if view.sees_alarm(&alarm) {
            found.push((alarm, noise));
        } else {
            total -= noise.alarms;
        }
    }
    found.truncate(NOISIEST as usize);
    Ok((found, total))
}

/// Shelves and maintenance in force, each shelf with the newest alarm of its watch.
pub async fn silences(view: View<'_>) -> Result<Vec<(Silence, Option<Alarm>)>> {
    let open = live::alarms(view).await?;
    let mut found = Vec::new();
    for silence in open.silences(view.now()) {
        let alarm = match silence.shelf {
            Some((key, _)) => alarms::newest(&mut view.db.read().await?, silence.station, key).await?,
            None => None,
        };
        found.push((silence.clone(), alarm));
    }
    Ok(found)
}

/// The shelf in force on an alarm's watch, unless the alarm rings past it.
pub async fn shelf_of(centre: &Centre, alarm: &Alarm) -> Result<Option<Silence>> {
    let all = alarm_silences::current(&mut centre.db.read().await?, centre.now()).await?;
    let has_outgrown = alarm.is_active() && alarm.mute.is_none();
    Ok(all.into_iter().find(|silence| silence.is_for(alarm.station, Some(alarm.key)) && !has_outgrown))
}
