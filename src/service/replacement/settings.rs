//! A station's settings as a replacement leaves them.

use serde_json::{Value, json};

use super::NewSettings;
use crate::domain::channel::Quantity;
use crate::domain::reading::Reading;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::replacement::rewiring;
use crate::domain::station::{Station, StationSpec};
use crate::service::adoption::{self, NewDevice};
use crate::service::{Error, Result};
use crate::store::{Connection, latest};

/// The station's settings, for the unit that has been calling if there is one. No channel is rewired yet.
pub fn starting_point(old: &Station, calling: Option<&NewDevice>) -> Result<StationSpec> {
    let mut spec = old.full_spec();
    if let Some(calling) = calling {
        let suggested = adoption::suggest(calling).ok_or_else(|| Error::conflict(Refusal::new("err-no-login")))?;
        spec.device = Some(spec.device.map_or(suggested.clone(), |device| device.named_as(&suggested)));
    }
    Ok(spec)
}

/// Gives them checked.
pub async fn resolve(
    db: &mut Connection,
    old: &Station,
    calling: Option<&NewDevice>,
    settings: &NewSettings,
) -> Result<StationSpec> {
    let start = starting_point(old, calling)?;
    let heard = calling.map_or(&[][..], |calling| &calling.heard);
    let mut spec = match settings {
        NewSettings::Whole(given) => {
            let spec = StationSpec { device: given.device.clone(), channels: given.channels.clone(), ..start };
            require_zeros(db, old, &spec, heard).await?;
            spec
        }
        NewSettings::Patch { device, channels } => {
            let mut patch = json!({"channels": channels.clone().unwrap_or(json!([]))});
            if let Some(device) = device {
                patch["device"] = device.clone();
            }
            let mut spec = start.patched(patch)?;
            rewire_stranded(db, old, &mut spec, heard, channels.as_ref()).await?;
            spec
        }
    };
    if spec.device.is_none() {
        return Err(Refusal::new("err-required").at("device.kind").into());
    }
    spec.check()?;
    if calling.is_some_and(|calling| !adoption::is_meant_for(calling, &spec)) {
        return Err(Refusal::new("err-not-this-device").at("device").into());
    }
    Ok(spec)
}

/// Another kind of device may give its level on another datum. A blank offset passes for 0 only where the level is seen
/// to go on from the station's last.
async fn require_zeros(db: &mut Connection, old: &Station, spec: &StationSpec, heard: &[Reading]) -> Result<()> {
    let Some(device) = &spec.device else { return Ok(()) };
    if old.spec.device.as_ref().is_some_and(|before| before.kind() == device.kind()) {
        return Ok(());
    }
    let latest = latest::of(db, Some(old.id)).await?;
    let mut found = Refusals::default();
    for (index, channel) in spec.channels.iter().flatten().enumerate() {
        let Some(before) = old.channel(&channel.key) else { continue };
        if channel.quantity != Quantity::Stage || channel.source.is_none() || channel.offset.is_some() {
            continue;
        }
        let last = latest.get(&before.id).and_then(|latest| latest.last_value).map(|point| point.value);
        let goes_on = last.is_some() && rewiring::is_certain(channel, device, heard, last);
        found.require(goes_on, &format!("channels[{index}].offset"), "err-replace-zero");
    }
    Ok(found.finish()?)
}

/// Rewires the channels that can go only one way. The rest are asked for, since a guess would pass for a level.
async fn rewire_stranded(
    db: &mut Connection,
    old: &Station,
    spec: &mut StationSpec,
    heard: &[Reading],
    given: Option<&Value>,
) -> Result<()> {
    let (Some(device), Some(channels)) = (&spec.device, &mut spec.channels) else { return Ok(()) };
    let latest = latest::of(db, Some(old.id)).await?;
    let is_other_kind = old.spec.device.as_ref().is_none_or(|before| before.kind() != device.kind());
    let all = channels.clone();
    let mut found = Refusals::default();
    for (index, channel) in channels.iter_mut().enumerate() {
        let Some(before) = old.channel(&channel.key) else { continue };
        let patch =
            given.and_then(Value::as_array).into_iter().flatten().find(|patch| patch["key"] == channel.key.as_str());
        if let Some(patch) = patch
            && before.spec.source != channel.source
        {
            // The old input's scale says nothing of another kind of device, so only what was given holds.
            if is_other_kind && channel.source.is_some() {
                channel.scale.take_if(|_| patch["scale"].is_null());
                channel.offset.take_if(|_| patch["offset"].is_null());
                channel.current_loop.take_if(|_| patch["current_loop"].is_null());
                channel.voltage_input.take_if(|_| patch["voltage_input"].is_null());
                channel.no_value.take_if(|_| patch["no_value"].is_null());
            }
        } else if rewiring::is_stranded(channel, device) {
            let last = latest.get(&before.id).and_then(|latest| latest.last_value).map(|point| point.value);
            let proposal = rewiring::propose(channel, &all, device, heard);
            match proposal.filter(|proposal| patch.is_none() && rewiring::is_certain(proposal, device, heard, last)) {
                Some(proposal) => *channel = proposal,
                None => {
                    let refusal = Refusal::new("err-replace-input").quoting(&channel.key);
                    found.add(&format!("channels[{index}].source"), refusal.with("sources", device.source_summary()));
                }
            }
        }
    }
    Ok(found.finish()?)
}
