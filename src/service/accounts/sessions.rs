//! Signing in and out.

use std::net::IpAddr;

use serde_json::json;

use super::secrets;
use crate::domain::account::{Actor, ActorKind, MAX_NAME, Role, name_key};
use crate::domain::refusal::Refusal;
use crate::domain::time::{HOUR, SECOND, TimeDelta};
use crate::service::change::Change;
use crate::service::{Centre, Error, Result, lock};
use crate::store::users::{self, User};

/// A session ends when it has not been used for this long. A wall screen keeps its own alive.
const IDLE_LIMIT: TimeDelta = TimeDelta::days(14);

fn actor(user: User, address: Option<IpAddr>) -> Actor {
    Actor::new(ActorKind::User, user.name, user.rights, address)
}

/// Gives the new session's secret.
pub async fn sign_in(centre: &Centre, name: &str, password: &str, address: Option<IpAddr>) -> Result<String> {
    let user = check_password(centre, name, password, address).await?;
    let (id, actor) = (user.id, actor(user, address));
    let mut change = Change::shared(centre, &actor).await?;
    let secret = start(&mut change, id).await?;
    change.commit("session.start", &actor.name, json!({})).await?;
    Ok(secret)
}

/// Answers alike, and takes as long, for an unknown name as for a wrong password.
pub(super) async fn check_password(
    centre: &Centre,
    name: &str,
    password: &str,
    address: Option<IpAddr>,
) -> Result<User> {
    let key: String = name_key(name).replace('\0', " ").chars().take(4 * MAX_NAME).collect();
    let turn = centre.gate.turn().await?;
    let admitted = lock(&centre.gate.throttle).admit(address, &key, centre.now());
    admitted.map_err(|wait| Error::Throttled { seconds: wait / SECOND + 1 })?;
    let user = users::by_name(&mut centre.db.read().await?, &key).await?;
    let right =
        secrets::verify_password(centre, password, user.as_ref().map(|user| user.password_hash.clone())).await?;
    match user {
        Some(user) if right => {
            lock(&centre.gate.throttle).succeeded(address, &key);
            Ok(user)
        }
        _ => {
            drop(turn);
            // A name that is nobody's is not logged: it is often a password typed in the wrong box.
            let visitor = Actor::new(ActorKind::Visitor, String::new(), Role::Viewer.into(), address);
            let target = user.map(|user| user.name).unwrap_or_default();
            Change::shared(centre, &visitor).await?.commit("session.refuse", &target, json!({})).await?;
            Err(Error::Denied(Refusal::new("err-sign-in").into()))
        }
    }
}

pub(super) async fn start(change: &mut Change<'_>, user: i64) -> Result<String> {
    let secret = secrets::generate()?;
    users::end_expired_sessions(&mut change.db, change.now).await?;
    users::start_session(&mut change.db, &secrets::digest(&secret), user, change.now + IDLE_LIMIT).await?;
    Ok(secret)
}

pub async fn authenticate(centre: &Centre, secret: &str, address: Option<IpAddr>) -> Result<Option<Actor>> {
    let (hash, now) = (secrets::digest(secret), centre.now());
    let found = users::by_session(&mut centre.db.read().await?, &hash, now).await?;
    let Some((user, expires)) = found else { return Ok(None) };
    if expires < now + IDLE_LIMIT - HOUR {
        let extend = async {
            let mut db = centre.db.write().await?;
            users::extend_session(&mut db, &hash, now + IDLE_LIMIT).await?;
            db.commit().await
        };
        // A full disk must not stop people from looking.
        extend.await.unwrap_or_else(|error| tracing::warn!("could not extend a session: {error}"));
    }
    Ok(Some(actor(user, address)))
}

pub async fn sign_out(centre: &Centre, actor: &Actor, secret: &str) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    users::end_session(&mut change.db, &secrets::digest(secret)).await?;
    change.commit("session.end", &actor.name, json!({})).await
}
