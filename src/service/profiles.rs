//! Saving a Modbus instrument's register map, to use again.

use serde_json::json;

use super::change::Change;
use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::channel::ChannelSpec;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationSpec;
use crate::store::profiles;
pub use crate::store::profiles::Profile;

const MAX_PROFILES: usize = 200;

pub async fn list(centre: &Centre) -> Result<Vec<Profile>> {
    Ok(profiles::list(&mut centre.db.read().await?).await?)
}

/// Control is enabled relay by relay, so no profile brings it along.
pub async fn add(centre: &Centre, actor: &Actor, mut name: String, channels: Vec<ChannelSpec>) -> Result<Profile> {
    let (mut found, channels) =
        (Refusals::default(), channels.into_iter().map(|channel| ChannelSpec { controllable: false, ..channel }));
    let mut spec = StationSpec {
        device: Some(Device::blank(DeviceKind::with_registers())),
        channels: Some(channels.collect()),
        ..StationSpec::default()
    };
    found.line("name", &mut name, 60);
    spec.check_channels(&mut found);
    let channels = spec.channels.unwrap_or_default();
    found.require(!channels.is_empty(), "channels", "err-required");
    found.finish()?;
    let mut change = Change::exclusive(centre, actor).await?;
    let others = profiles::list(&mut change.db).await?;
    if others.iter().any(|other| other.name == name) {
        return Err(Error::conflict(Refusal::new("err-profile-taken").quoting(&name).at("name")));
    }
    if others.len() >= MAX_PROFILES {
        return Err(Error::conflict(Refusal::new("err-too-many").with("max", MAX_PROFILES)));
    }
    let id = profiles::insert(&mut change.db, &name, &channels).await?;
    change.commit("profile.add", &name, json!({"channels": channels.len()})).await?;
    Ok(Profile { id, name, channels })
}

/// Stations that were given it keep their channels.
pub async fn delete(centre: &Centre, actor: &Actor, id: i64) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    let name = profiles::delete(&mut change.db, id).await?.ok_or_else(|| Error::not_found("err-no-profile", id))?;
    change.commit("profile.delete", &name, json!({})).await
}
