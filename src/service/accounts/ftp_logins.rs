//! The FTP login by which a station's camera uploads.

use std::net::IpAddr;

use serde_json::json;

use super::{secrets, suggest_password};
use crate::domain::account::Actor;
use crate::domain::intent::Version;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationId;
use crate::service::change::Change;
use crate::service::{Centre, Error, Result, lock};
use crate::store::{Connection, pictures};

/// Units leave the factory with a password of six.
const PASSWORD_LENGTH: (usize, usize) = (6, 64);

pub async fn name_of(centre: &Centre, station: StationId) -> Result<Option<String>> {
    Ok(pictures::login_name(&mut centre.db.read().await?, station).await?)
}

pub async fn version(centre: &Centre, station: StationId) -> Result<Version> {
    version_in(&mut centre.db.read().await?, station).await
}

/// The hash is salted, so it differs with every new login and tells nothing of the password.
async fn version_in(db: &mut Connection, station: StationId) -> Result<Version> {
    let login = match pictures::login_name(db, station).await? {
        Some(name) => pictures::login(db, &name).await?,
        None => None,
    };
    Ok(Version::of((station, login)))
}

/// Gives the name and the password. By default they are the station's code and a random one.
pub async fn set(
    centre: &Centre,
    actor: &Actor,
    code: &str,
    name: Option<String>,
    password: Option<String>,
) -> Result<(String, String)> {
    let station = centre.view(actor).station(code)?;
    let (mut name, password) =
        (name.unwrap_or_else(|| station.spec.code.clone()), password.map_or_else(suggest_password, Ok)?);
    let (mut found, (min, max)) = (Refusals::default(), PASSWORD_LENGTH);
    found.identifier("user", &mut name);
    if !(min..=max).contains(&password.len()) || !password.bytes().all(|byte| byte.is_ascii_graphic()) {
        found.add("password", Refusal::new("err-ftp-password").with("min", min).with("max", max));
    }
    found.finish()?;
    let hash = secrets::hash_password(centre, &password).await?;
    let mut change = Change::exclusive(centre, actor).await?;
    let current = version_in(&mut change.db, station.id).await?;
    change.check_seen(&current)?;
    if pictures::login(&mut change.db, &name).await?.is_some_and(|(owner, _)| owner != station.id) {
        return Err(Error::conflict(Refusal::new("err-name-taken").quoting(&name).at("user")));
    }
    pictures::set_login(&mut change.db, station.id, &name, &hash).await?;
    change.commit("ftp.set", &station.spec.code, json!({"user": name})).await?;
    Ok((name, password))
}

pub async fn delete(centre: &Centre, actor: &Actor, code: &str) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    let station = centre.view(actor).station(code)?;
    let current = version_in(&mut change.db, station.id).await?;
    change.check_seen(&current)?;
    pictures::delete_login(&mut change.db, station.id).await?;
    change.commit("ftp.delete", &station.spec.code, json!({})).await
}

/// The station that this is the login of, if its networks allow the address.
pub async fn authenticate(centre: &Centre, name: &str, password: &str, address: IpAddr) -> Result<Option<StationId>> {
    let name: String = name.chars().filter(char::is_ascii_graphic).take(64).collect();
    if lock(&centre.gate.ftp_throttle).admit(Some(address), &name, centre.now()).is_err() {
        return Ok(None);
    }
    let (station, hash) = pictures::login(&mut centre.db.read().await?, &name).await?.unzip();
    if !secrets::verify_password(centre, password, hash).await? {
        return Ok(None);
    }
    lock(&centre.gate.ftp_throttle).succeeded(Some(address), &name);
    let station = station.and_then(|id| centre.directory().get(id));
    Ok(station
        .filter(|station| station.dial_in().is_none_or(|dial_in| dial_in.allows(address)))
        .map(|station| station.id))
}
