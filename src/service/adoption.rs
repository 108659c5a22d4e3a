//! Devices that no station claims, and making them into stations.

use std::sync::Arc;

use chrono_tz::Tz;
use serde_json::json;

use super::change::Change;
use super::ingest::recorder::Recorder;
use super::replacement::{self, Order};
use super::{Centre, Error, Result, stations};
use crate::domain::account::Actor;
use crate::domain::device::dial_in::Caller;
use crate::domain::device::{Device, Stranger};
use crate::domain::reading::Reading;
use crate::domain::refusal::Refusal;
use crate::domain::replacement::{Fitted, Replacement, ReplacementId, ReplacementKind};
use crate::domain::sample::Origin;
use crate::domain::station::{Station, StationSpec};
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp, from_wall, local};
use crate::protocol::codec;
pub use crate::store::new_devices::{NewDevice, Sighting};
use crate::store::{Connection, contacts, new_devices, replacements};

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
        if !for_admin && codec::all().any(|codec| codec.may_hold_password(&device.last.sent)) {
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

pub(super) async fn find(db: &mut Connection, id: i64) -> Result<NewDevice> {
    let device = new_devices::list(db).await?.into_iter().find(|device| device.id == id);
    let device = device.ok_or_else(|| Error::not_found("err-no-new-device", id))?;
    let heard = new_devices::last_readings(db, id, device.unit.unwrap_or(0), READINGS_CONSULTED).await?;
    Ok(NewDevice { heard, ..device })
}

/// The settings that would claim this device.
pub fn suggest(device: &NewDevice) -> Option<Device> {
    Device::suggest(&Stranger {
        caller: &caller(device)?,
        reason: device.last.reason,
        linked: device.last.linked,
        unit: device.unit,
        heard: &device.heard,
    })
}

pub async fn adopt(centre: &Centre, actor: &Actor, id: i64, home: Home, keep_readings: bool) -> Result<Arc<Station>> {
    match home {
        Home::New(spec) => make_station(centre, actor, id, *spec, keep_readings).await,
        Home::Existing(code) => {
            let order = Order::for_caller(id, keep_readings);
            Ok(replacement::replace_as(centre, actor, &code, order, "device.adopt").await?.station)
        }
    }
}

async fn make_station(
    centre: &Centre,
    actor: &Actor,
    id: i64,
    mut spec: StationSpec,
    keep: bool,
) -> Result<Arc<Station>> {
    let mut change = Change::exclusive(centre, actor).await?;
    let device = find(&mut change.db, id).await?;
    let suggested = suggest(&device).ok_or_else(|| Error::conflict(Refusal::new("err-no-login")))?;
    let settings = spec.device.get_or_insert(suggested);
    spec.channels.get_or_insert_with(|| settings.channels_for(&device.heard, spec.kind));
    let station = stations::save(&mut change, None, spec).await?;
    if !is_meant_for(&device, &station.spec) {
        return Err(Refusal::new("err-not-this-device").at("device").into());
    }
    let mut readings = take_readings(&mut change.db, &device, &station.spec, station.zone(&centre.office())).await?;
    if !keep {
        readings.clear();
        // Its memory holds the same readings, and a backfill would bring them in after all.
        let installation = Replacement {
            id: ReplacementId::default(),
            station: station.id,
            how: ReplacementKind::Told,
            made: change.now,
            made_by: Some(actor.name.clone()),
            old: Fitted::default(),
            new: Fitted::new(station.spec.device.as_ref(), device.last.sim.clone()),
            old_until: None,
            since: Some(change.now),
            note: None,
        };
        replacements::insert(&mut change.db, &installation, &[]).await?;
    }
    store_readings(&mut change, &device, &station, &readings).await?;
    let mut detail = stations::differences(None, &station);
    detail["early_readings"] = json!(readings.len());
    change.commit("device.adopt", &station.spec.code, detail).await?;
    Ok(station)
}

/// A station that is typed in for a device that has been calling gets its readings, unless several devices fit.
pub(super) async fn take_if_unambiguous(change: &mut Change<'_>, station: &Arc<Station>) -> Result<()> {
    let db = &mut change.db;
    let mut devices = new_devices::list(db).await?;
    devices.retain(|device| is_meant_for(device, &station.spec));
    let [device] = devices.as_slice() else { return Ok(()) };
    let mut readings = take_readings(db, device, &station.spec, station.zone(&change.centre.office())).await?;
    // While the old device still reported, the new one was on somebody's bench.
    let after = contacts::of(db, Some(station.id)).await?.remove(&station.id).and_then(|contact| contact.last_reading);
    readings.retain(|reading| after < Some(reading.time));
    if let Some(awaited) = replacements::latest_of(db, station.id).await? {
        let since = readings.iter().map(|reading| reading.time).fold(change.now, Timestamp::min);
        replacements::set_since(db, awaited.id, since).await?;
    }
    store_readings(change, device, station, &readings).await
}

fn caller(device: &NewDevice) -> Option<Caller> {
    let Sighting { login, sim, address, transport, .. } = device.last.clone();
    Some(Caller { login: login?, sim, address, transport })
}

pub(super) fn is_meant_for(device: &NewDevice, spec: &StationSpec) -> bool {
    let dial_in = spec.device.as_ref().and_then(|settings| settings.dial_in());
    dial_in.zip(caller(device)).is_some_and(|(dial_in, caller)| dial_in.admits(&caller).is_ok())
}

/// Takes the early readings that are meant for this station out of "new devices", and gives them their true times.
pub(super) async fn take_readings(
    db: &mut Connection,
    device: &NewDevice,
    spec: &StationSpec,
    zone: Tz,
) -> Result<Vec<Reading>> {
    let Some(dial_in) = spec.device.as_ref().and_then(|settings| settings.dial_in()) else { return Ok(Vec::new()) };
    let mut readings = new_devices::take_readings(db, device.id, dial_in.unit).await?;
    // Test reports were held only to propose channels, and dated ones until their zone should be known.
    readings.retain(|reading| reading.origin != Origin::Entered);
    for reading in readings.iter_mut().filter(|reading| reading.origin == Origin::Stored) {
        reading.time = from_wall(local(reading.time, Tz::UTC).naive_utc(), zone);
    }
    Ok(readings)
}

/// Files a device's early readings, and its link, under its station.
pub(super) async fn store_readings(
    change: &mut Change<'_>,
    device: &NewDevice,
    station: &Arc<Station>,
    readings: &[Reading],
) -> Result<()> {
    let Some(caller) = caller(device) else { return Ok(()) };
    let db = &mut change.db;
    let mut recorder = Recorder::new(change.centre);
    recorder.add_report(station, &readings.iter().collect::<Vec<_>>());
    recorder.write(db).await?;
    let Sighting { linked, time, .. } = device.last;
    contacts::heard(db, &[contacts::Heard { station: station.id, link: 0, linked, caller: &caller, time: Some(time) }])
        .await?;
    let horizon = change.now + FUTURE_TOLERANCE;
    if let Some(last) = readings.iter().filter(|reading| reading.time <= horizon).max_by_key(|reading| reading.time) {
        contacts::reported_if_newer(
            db,
            &[contacts::Reported { station: station.id, reading: last, witness: None }],
            horizon,
        )
        .await?;
    }
    Ok(())
}

/// Forgets a device and its readings. It is listed again if it calls again.
pub async fn dismiss(centre: &Centre, actor: &Actor, id: i64) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    let device = find(&mut change.db, id).await?;
    new_devices::delete(&mut change.db, id).await?;
    let target = device.last.login.map_or_else(|| device.last.address.to_string(), |login| login.to_text());
    change.commit("device.dismiss", &target, json!({"early_readings": device.readings})).await
}
