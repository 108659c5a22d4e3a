//! Creating, changing and deleting stations and their channels.

use std::sync::Arc;

use serde_json::{Value, json};

use super::alarms::coverage;
use super::change::{self, Change};
use super::notices::outbox::Outbox;
use super::replacement::rewiring::{Handover, Rewiring};
use super::{Centre, Error, Result, adoption, commands};
use crate::domain::account::Actor;
use crate::domain::alarm::Alarm;
use crate::domain::alarm::silence::maintenance_version;
use crate::domain::channel::{Channel, ChannelId, ChannelSpec};
use crate::domain::device::dial_in::Login;
use crate::domain::intent::Version;
use crate::domain::json::changes;
use crate::domain::refusal::Refusal;
use crate::domain::station::{Station, StationId, StationSpec};
use crate::domain::time::Span;
use crate::domain::unit::Unit;
use crate::store::{self, Connection, sample_days, samples, summaries};

/// The station as an edit leaves it.
pub enum Edit {
    /// As the API takes it.
    Patch(Value),
    /// As a form gives it. Channels that are left out stay.
    Whole(Box<StationSpec>),
}

pub async fn create(centre: &Centre, actor: &Actor, spec: StationSpec) -> Result<Arc<Station>> {
    let mut change = Change::exclusive(centre, actor).await?;
    let station = save(&mut change, None, spec).await?;
    adoption::take_if_unambiguous(&mut change, &station).await?;
    change.commit("station.create", &station.spec.code, differences(None, &station)).await?;
    Ok(station)
}

pub async fn update(centre: &Centre, actor: &Actor, code: &str, edit: Edit) -> Result<Arc<Station>> {
    let mut change = Change::exclusive(centre, actor).await?;
    let old = centre.view(actor).station(code)?;
    change.check_seen(&old.version())?;
    let spec = match edit {
        Edit::Patch(patch) => old.full_spec().patched(patch)?,
        Edit::Whole(spec) => *spec,
    };
    let station = save(&mut change, Some(&old), spec).await?;
    coverage::warn_of_edit(centre, actor, &mut change.db, &old, &station).await?;
    if !has_same_device(&old, &station.spec) {
        adoption::take_if_unambiguous(&mut change, &station).await?;
    }
    change.commit("station.update", &station.spec.code, differences(Some(&old), &station)).await?;
    super::rework::hasten(centre, station.id).await;
    Ok(station)
}

pub(super) fn has_same_device(old: &Station, new: &StationSpec) -> bool {
    match (&old.spec.device, &new.device) {
        (Some(old), Some(new)) => old.is_same_box(new),
        (old, new) => old.is_none() && new.is_none(),
    }
}

/// What changed, with channels named by their keys.
pub(super) fn differences(old: Option<&Station>, new: &Station) -> Value {
    let document = |station: &Station| {
        let mut document = json!(station.spec);
        document["channels"] = station.channels.iter().map(|c| (c.spec.key.clone(), json!(c.spec))).collect();
        document
    };
    changes(&old.map_or(Value::Null, document), &document(new)).into()
}

/// Checks and writes a station, and gives it as it now stands.
pub(super) async fn save(change: &mut Change<'_>, old: Option<&Station>, spec: StationSpec) -> Result<Arc<Station>> {
    save_with(change, old, spec, None).await
}

/// The same. `handover` says that the unit is another, whatever the settings say.
pub(super) async fn save_with(
    change: &mut Change<'_>,
    old: Option<&Station>,
    mut spec: StationSpec,
    handover: Option<Handover>,
) -> Result<Arc<Station>> {
    spec.check()?;
    check_unique(&change.centre.directory(), old.map(|old| old.id), &spec)?;
    let (db, office) = (&mut change.db, change.centre.office());
    let revision = store::office::next_revision(db).await?;
    let id = match old {
        Some(old) => store::stations::update(db, old.id, &spec, revision).await.map(|()| old.id)?,
        None => store::stations::insert(db, &spec, revision).await?,
    };
    let mut rewiring = None;
    if let Some(old) = old {
        check_rewiring(change, old, &spec).await?;
        rewiring = Some(Rewiring::begin(change, old, &spec, handover).await?);
    }
    let db = &mut change.db;
    for (index, channel) in spec.channels.iter().flatten().enumerate() {
        let mut wiring = (0, None);
        if let Some((before, rewiring)) = old.and_then(|old| old.channel(&channel.key)).zip(rewiring.as_ref()) {
            check_meaning(db, before, channel, index).await?;
            if before.spec.tests != channel.tests {
                store::reworks::insert(db, before.id, Span::ALL).await?;
            }
            let carried = rewiring.carry_over(db, before, channel).await?;
            wiring = (carried.counter_series, carried.rewired);
        }
        store::stations::save_channel(db, id, channel, wiring).await?;
    }
    let db = &mut change.db;

    let station = reassess(change.centre, db, revision).await?;
    if old.is_some_and(|old| old.zone(&office) != station.zone(&office)) {
        redo_summaries(db, station.channels.iter().map(|channel| channel.id).collect()).await?;
    }
    if let Some(old) = old {
        commands::withdrawal::after_edit(change, old, &station).await?;
        if old.spec.group != station.spec.group {
            Outbox::new(change.centre).catch_up(&mut change.db, Some(&station)).await?;
        }
    }
    Ok(station)
}

/// For an edit that may lead the station's relays to other outputs.
async fn check_rewiring(change: &mut Change<'_>, old: &Station, new: &StationSpec) -> Result<()> {
    let first_coil = |spec: &StationSpec| spec.device.as_ref().map(|device| device.coil(1));
    if first_coil(&old.spec) == first_coil(new) && has_same_device(old, new) {
        return Ok(());
    }
    // The "off" of a pulse must go to the coil that its "on" went to.
    commands::check_no_pulse(&mut change.db, old.id).await?;
    commands::lockouts::follow_rewiring(change, old, new).await
}

/// Reads back the station that was changed at `revision`, and brings its alarms into line with it.
async fn reassess(centre: &Centre, db: &mut Connection, revision: i64) -> Result<Arc<Station>> {
    let saved = store::stations::changed_since(db, revision - 1).await?.good.pop();
    let station = Arc::new(saved.ok_or_else(|| Error::internal("a station was gone as soon as it was saved"))?);
    let shared = centre.directory().shared_rules();
    super::alarms::assess::settings(centre, db, std::slice::from_ref(&station), &shared).await?;
    Ok(station)
}

/// For channels whose days now start at other times.
pub(super) async fn redo_summaries(db: &mut Connection, channels: Vec<ChannelId>) -> Result<()> {
    for channel in channels {
        summaries::delete_all(db, channel).await?;
        sample_days::mark_all_changed(db, channel).await?;
    }
    Ok(())
}

pub(super) fn check_unique(
    directory: &super::directory::Directory,
    id: Option<StationId>,
    spec: &StationSpec,
) -> Result<()> {
    if directory.is_code_taken(&spec.code, id) {
        return Err(Error::conflict(Refusal::new("err-code-taken").quoting(&spec.code).at("code")));
    }
    let Some(dial_in) = spec.device.as_ref().and_then(|device| device.dial_in()) else { return Ok(()) };
    for other in directory.subscribers(&dial_in.login).iter().filter(|other| Some(other.station.id) != id) {
        let devices = spec.device.as_ref().zip(other.station.spec.device.as_ref());
        let shares = devices.is_none_or(|(own, theirs)| own.shares_line_with(theirs));
        // Else a relay that is locked out at one station could be worked from the other.
        let mut relays =
            spec.channels.iter().flatten().filter(|channel| channel.controllable).filter_map(ChannelSpec::relay);
        let twice = other.dial_in.unit == dial_in.unit
            && matches!(dial_in.login, Login::Outbound(_))
            && relays.any(|relay| other.station.control_of(relay).is_some());
        if !shares || twice {
            let refusal = Refusal::new(if twice { "err-coil-taken" } else { "err-line-differs" })
                .with("station", other.station.title());
            return Err(Error::conflict(refusal.at(dial_in.login.field()).at("device")));
        }
    }
    directory.collision(&dial_in, id).map_or(Ok(()), |other| {
        let refusal = Refusal::new("err-login-taken").with("station", other.title());
        Err(Error::conflict(refusal.at(dial_in.login.field()).at("device")))
    })
}

/// Stored values have no quantity or unit of their own, so a new one would pass old levels off as rain, or metres as feet.
async fn check_meaning(db: &mut Connection, before: &Channel, after: &ChannelSpec, index: usize) -> Result<()> {
    let (field, key) = match Unit::parse(before.spec.unit()).zip(Unit::parse(after.unit())) {
        _ if before.spec.quantity != after.quantity => ("quantity", "err-quantity-fixed"),
        Some((old, new)) if old != new => ("unit", "err-unit-fixed"),
        _ if after.derived_from.is_some() && before.spec.derived_from != after.derived_from => {
            ("derived_from", "err-derived-fixed")
        }
        _ => return Ok(()),
    };
    let refusal = Refusal::new(key).at(&format!("channels[{index}].{field}"));
    if !before.ratings.is_empty() || sample_days::count(db, before.id).await? > 0 {
        Err(Error::conflict(refusal))
    } else {
        Ok(())
    }
}

/// The most days on which any one of `channels` has samples.
pub async fn days_of_history(centre: &Centre, channels: &[Channel]) -> Result<i64> {
    let (mut db, mut days) = (centre.db.read().await?, 0);
    for channel in channels {
        days = days.max(sample_days::count(&mut db, channel.id).await?);
    }
    Ok(days)
}

/// Deleting ends alarms for good, so it rests on those that are active as well as on the settings.
pub fn deletion_version(station: &Station, active: &[Alarm]) -> Version {
    Version::of((station.version(), maintenance_version(active, None)))
}

/// Samples are deleted before the last transaction begins, so this cannot wait for that.
async fn check_seen_for_deleting(centre: &Centre, actor: &Actor, station: &Station) -> Result<()> {
    let current = if actor.intent.is_from_page {
        deletion_version(station, &store::alarms::active(&mut centre.db.read().await?, Some(&[station.id])).await?)
    } else {
        station.version()
    };
    actor.intent.check_seen(&current).map_err(Error::conflict)
}

/// A station that has history is deleted only if `confirm` repeats its code.
pub async fn delete(centre: &Centre, actor: &Actor, code: &str, confirm: Option<&str>) -> Result<()> {
    let station = centre.view(actor).station(code)?;
    check_seen_for_deleting(centre, actor, &station).await?;
    commands::check_no_pulse(&mut centre.db.read().await?, station.id).await?;
    let channels: Vec<_> = station.channels.iter().map(|channel| channel.id).collect();
    commands::lockouts::check_not_locked(&mut centre.db.read().await?, &channels).await?;
    let (mut change, days) = erase(centre, actor, &station.channels, &station.spec.code, confirm).await?;
    super::alarms::assess::retire(centre, &mut change.db, &station).await?;
    store::alarms::detach(&mut change.db, &station).await?;
    store::stations::delete(&mut change.db, station.id).await?;
    let detail = json!({"name": station.spec.name, "days_of_history": days});
    change.commit("station.delete", &station.spec.code, detail).await
}

/// A channel that has history is deleted only if `confirm` repeats its key.
pub async fn delete_channel(
    centre: &Centre,
    actor: &Actor,
    code: &str,
    key: &str,
    confirm: Option<&str>,
) -> Result<()> {
    let (station, channel) = centre.view(actor).channel(code, key)?;
    check_seen_for_deleting(centre, actor, &station).await?;
    if let Some(derived) = station.channels.iter().find(|other| other.spec.derived_from.as_deref() == Some(key)) {
        return Err(Error::conflict(Refusal::new("err-channel-needed").quoting(&derived.spec.key)));
    }
    commands::lockouts::check_not_locked(&mut centre.db.read().await?, &[channel.id]).await?;
    let mut without = Station::clone(&station);
    without.channels.retain(|other| other.id != channel.id);
    coverage::warn_of_edit(centre, actor, &mut centre.db.read().await?, &station, &without).await?;
    let (mut change, days) = erase(centre, actor, std::slice::from_ref(&channel), key, confirm).await?;
    let station = centre.view(actor).station(code)?;
    let revision = store::office::revision(&mut change.db).await?;
    store::alarms::detach_channel(&mut change.db, station.id, &channel).await?;
    store::stations::delete_channel(&mut change.db, channel.id).await?;
    store::stations::update(&mut change.db, station.id, &station.spec, revision).await?;
    for rule in station.rules.iter().filter(|rule| rule.spec.channel.as_deref() == Some(key)) {
        store::alarm_rules::delete(&mut change.db, rule.id).await?;
    }
    reassess(centre, &mut change.db, revision).await?;
    change.commit("channel.delete", &format!("{}/{key}", station.spec.code), json!({"days_of_history": days})).await
}

/// Deletes the channels' samples, and gives the change in which to delete the rest, with the days that they had.
async fn erase<'a>(
    centre: &'a Centre,
    actor: &'a Actor,
    channels: &[Channel],
    name: &str,
    confirm: Option<&str>,
) -> Result<(Change<'a>, i64)> {
    let days = days_of_history(centre, channels).await?;
    if days > 0 && confirm.map(str::trim) != Some(name) {
        return Err(Error::conflict(Refusal::new("err-confirm-delete").quoting(name).with("days", days).at("confirm")));
    }
    // Years of samples go a month at a time, so that other stations' reports get their turn.
    for channel in channels {
        let mut more = true;
        while more {
            let mut db = change::begin(centre).await?;
            more = samples::delete_some(&mut db, channel.id).await?;
            db.commit().await?;
        }
    }
    let mut change = Change::exclusive(centre, actor).await?;
    for channel in channels {
        while samples::delete_some(&mut change.db, channel.id).await? {}
    }
    store::office::next_revision(&mut change.db).await?;
    Ok((change, days))
}
