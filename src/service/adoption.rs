//! Devices that no station claims, and making them into stations.

use std::sync::Arc;

use serde_json::json;

use super::change::Change;
use super::ingest::recorder::Recorder;
use super::{Centre, Error, Result, stations};
use crate::domain::account::Actor;
use crate::domain::device::Device;
use crate::domain::device::dial_in::Caller;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Origin;
use crate::domain::station::{Station, StationSpec};
use crate::domain::time::{FUTURE_TOLERANCE, from_wall, local};
use crate::protocol::sl651::password;
pub use crate::store::new_devices::{NewDevice, Sighting};
use crate::store::{Connection, contacts, new_devices};

/// Not every report has every element, so channels are proposed from this many readings.
const READINGS_CONSULTED: u32 = 300;

pub enum Home {
    /// With no device of its own, it takes the suggested one.
    New(Box<StationSpec>),
    /// The code of a station whose device this one replaces.
    Existing(String),
}

pub async fn list(centre: &Centre, for_admin: bool) -> Result<Vec<NewDevice>> {
    let mut devices = new_devices::list(&mut centre.db.read().await?).await?;
    for device in &mut devices {
        if !for_admin && password::may_be_in(&device.last.sent) {
            device.last.sent.clear();
        }
    }
    Ok(devices)
}

/// Leaves out links that sent nothing like a login.
pub async fn count(centre: &Centre) -> Result<i64> {
    Ok(new_devices::count(&mut centre.db.read().await?).await?)
}

pub async fn get(centre: &Centre, id: i64) -> Result<NewDevice> {
    find(&mut centre.db.read().await?, id).await
}

async fn find(db: &mut Connection, id: i64) -> Result<NewDevice> {
    let device = new_devices::list(db).await?.into_iter().find(|device| device.id == id);
    let device = device.ok_or_else(|| Error::not_found("err-no-new-device", id))?;
    let heard = new_devices::last_readings(db, id, device.unit.unwrap_or(0), READINGS_CONSULTED).await?;
    Ok(NewDevice { heard, ..device })
}

/// The settings that would claim this device.
pub fn suggest(device: &NewDevice) -> Option<Device> {
    Some(Device::suggest(&caller(device)?, device.last.reason, device.last.linked, device.unit, &device.heard))
}

pub async fn adopt(centre: &Centre, actor: &Actor, id: i64, home: Home, keep_readings: bool) -> Result<Arc<Station>> {
    let mut change = Change::exclusive(centre, actor).await?;
    let device = find(&mut change.db, id).await?;
    let suggested = suggest(&device).ok_or_else(|| Error::conflict(Refusal::new("err-no-login")))?;
    let (old, spec) = match home {
        Home::New(spec) => {
            let settings = spec.device.unwrap_or(suggested);
            let channels = spec.channels.or_else(|| Some(settings.channels_for(&device.heard, spec.kind)));
            (None, StationSpec { device: Some(settings), channels, ..*spec })
        }
        Home::Existing(code) => {
            let old = centre.directory().station(&code)?;
            let mut spec = old.full_spec();
            spec.device = Some(spec.device.map_or(suggested.clone(), |device| device.named_as(&suggested)));
            (Some(old), spec)
        }
    };
    let station = stations::save(&mut change, old.as_deref(), spec).await?;
    if !is_meant_for(&device, &station) {
        return Err(Refusal::new("err-not-this-device").at("device").into());
    }
    let kept = take(&mut change, &device, &station, keep_readings).await?;
    let mut detail = stations::differences(old.as_deref(), &station);
    detail["early_readings"] = json!(kept);
    change.commit("device.adopt", &station.spec.code, detail).await?;
    Ok(station)
}

/// A station that is typed in for a device that has been calling gets its readings, unless several devices fit.
pub(super) async fn take_if_unambiguous(change: &mut Change<'_>, station: &Arc<Station>) -> Result<()> {
    let mut devices = new_devices::list(&mut change.db).await?;
    devices.retain(|device| is_meant_for(device, station));
    if let [device] = devices.as_slice() {
        take(change, device, station, true).await?;
    }
    Ok(())
}

fn caller(device: &NewDevice) -> Option<Caller> {
    let Sighting { login, sim, address, transport, .. } = device.last.clone();
    Some(Caller { login: login?, sim, address, transport })
}

fn is_meant_for(device: &NewDevice, station: &Station) -> bool {
    station.dial_in().zip(caller(device)).is_some_and(|(dial_in, caller)| dial_in.admits(&caller).is_ok())
}

/// Moves a device's early readings to its station, and gives their count.
async fn take(change: &mut Change<'_>, device: &NewDevice, station: &Arc<Station>, keep: bool) -> Result<usize> {
    let Some((dial_in, caller)) = station.dial_in().zip(caller(device)) else { return Ok(0) };
    let db = &mut change.db;
    let mut readings = new_devices::take_readings(db, device.id, dial_in.unit).await?;
    // Test reports were held only to propose channels, and dated ones until their zone should be known.
    readings.retain(|reading| reading.origin != Origin::Entered);
    let zone = station.zone(&change.centre.office());
    for reading in readings.iter_mut().filter(|reading| reading.origin == Origin::Stored) {
        reading.time = from_wall(local(reading.time, chrono_tz::UTC).naive_utc(), zone);
    }
    // While the old device still reported, the new one was on somebody's bench.
    let after = contacts::of(db, Some(station.id)).await?.remove(&station.id).and_then(|contact| contact.last_reading);
    readings.retain(|reading| keep && after.is_none_or(|after| reading.time > after));

    let mut recorder = Recorder::new(change.centre);
    recorder.add_report(station, &readings.iter().collect::<Vec<_>>());
    recorder.write(db).await?;
    let (linked, time) = (device.last.linked, device.last.time);
    contacts::heard(db, &[contacts::Heard { station: station.id, link: 0, linked, caller: &caller, time: Some(time) }])
        .await?;
    if let Some(last) = readings
        .iter()
        .filter(|reading| reading.time <= change.now + FUTURE_TOLERANCE)
        .max_by_key(|reading| reading.time)
    {
        contacts::reported(db, &[(station.id, last)]).await?;
    }
    Ok(readings.len())
}

/// Forgets a device and its readings. It is listed again if it calls again.
pub async fn dismiss(centre: &Centre, actor: &Actor, id: i64) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    let device = find(&mut change.db, id).await?;
    new_devices::delete(&mut change.db, id).await?;
    let target = device.last.login.map_or_else(|| device.last.address.to_string(), |login| login.to_text());
    change.commit("device.dismiss", &target, json!({"early_readings": device.readings})).await
}
