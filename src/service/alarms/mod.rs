//! Alarms: raising them, handling them, and reading them.

pub(super) mod assess;
pub mod coverage;
mod desk;
pub mod handling;
pub mod past;
pub mod patrol;
pub mod rules;

use super::live;
use super::view::View;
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

pub async fn get(centre: &Centre, id: AlarmId) -> Result<Alarm> {
    find(&mut centre.db.read().await?, id).await
}

pub async fn journal(centre: &Centre, id: AlarmId) -> Result<Vec<Entry>> {
    Ok(alarms::journal(&mut centre.db.read().await?, id).await?)
}

/// Narrows a filter to the station that has this code or, if none has, to the deleted ones that had it.
pub async fn at_station(centre: &Centre, filter: Filter, code: Option<String>) -> Result<Filter> {
    let Some(code) = code else { return Ok(filter) };
    let found = centre.directory().station(&code);
    match found {
        Ok(station) => Ok(Filter { station: Some(station.id), ..filter }),
        Err(_) if !code.contains('\0') && alarms::has_former(&mut centre.db.read().await?, &code).await? => {
            Ok(Filter { former_code: Some(code), ..filter })
        }
        Err(error) => Err(error),
    }
}

/// The stations that `text` finds, for [`Filter::search`].
pub fn search(centre: &Centre, text: &str) -> Option<(String, Vec<StationId>)> {
    let text = Some(text.trim()).filter(|text| !text.is_empty())?;
    Some((
        text.to_owned(),
        centre.directory().stations().filter(|station| station.matches(text)).map(|station| station.id).collect(),
    ))
}

/// Newest first, from the alarm with this raising time and ID on.
pub async fn list(centre: &Centre, filter: &Filter, from: (Timestamp, AlarmId), limit: usize) -> Result<Vec<Alarm>> {
    Ok(alarms::list(&mut centre.db.read().await?, filter, from, limit as u32).await?)
}

/// The watches that rang most, each with its newest alarm; and the count of all alarms that rang.
pub async fn noisiest(centre: &Centre, span: Span) -> Result<(Vec<(Alarm, Noise)>, i64)> {
    let (mut db, mut found) = (centre.db.read().await?, Vec::new());
    let (noises, total) = alarms::noisiest(&mut db, span, centre.now(), NOISIEST).await?;
    for noise in noises {
        found.push((find(&mut db, noise.newest).await?, noise));
    }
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
