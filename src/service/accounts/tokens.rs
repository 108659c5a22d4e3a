//! API tokens.

use std::net::IpAddr;

use serde_json::json;

use super::secrets;
use crate::domain::account::{Actor, ActorKind, MAX_NAME, Rights};
use crate::domain::refusal::Refusals;
use crate::domain::time::{HOUR, TimeDelta};
use crate::service::change::Change;
use crate::service::commands::withdrawal;
use crate::service::{Centre, Error, Result};
use crate::store::tokens;
pub use crate::store::tokens::Token;

/// How closely a token's last use is recorded.
const USE_PRECISION: TimeDelta = HOUR;

pub async fn list(centre: &Centre) -> Result<Vec<Token>> {
    Ok(tokens::list(&mut centre.db.read().await?).await?)
}

/// Gives the secret, which cannot be had again.
pub async fn add(centre: &Centre, actor: &Actor, mut name: String, mut rights: Rights) -> Result<(Token, String)> {
    let mut found = Refusals::default();
    found.line("name", &mut name, MAX_NAME);
    rights.check(&mut found);
    found.finish()?;
    // A script may make its tokens before its stations, so only a person on a page is stopped.
    if actor.intent.is_from_page {
        super::users::check_groups(centre, &rights.control_groups, &[])?;
    }
    let secret = format!("gauge_{}", secrets::generate()?);
    let mut change = Change::shared(centre, actor).await?;
    let token = tokens::insert(&mut change.db, &name, rights, &secrets::digest(&secret), change.now).await?;
    change.commit("token.add", &name, json!({"id": token.id, "role": token.rights.role, "control_groups": token.rights.control_groups.join(", ")})).await?;
    Ok((token, secret))
}

pub async fn revoke(centre: &Centre, actor: &Actor, id: i64) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let token =
        tokens::revoke(&mut change.db, id, change.now).await?.ok_or_else(|| Error::not_found("err-no-token", id))?;
    withdrawal::after_lost_right(&mut change, &token.name, |_| false).await?;
    change.commit("token.revoke", &token.name, json!({"id": id})).await
}

pub async fn authenticate(centre: &Centre, secret: &str, address: Option<IpAddr>) -> Result<Option<Actor>> {
    let found = tokens::by_secret(&mut centre.db.read().await?, &secrets::digest(secret)).await?;
    let (Some(token), now) = (found, centre.now()) else { return Ok(None) };
    if token.last_used.is_none_or(|used| now - used >= USE_PRECISION) {
        let note = async {
            let mut db = centre.db.write().await?;
            tokens::used(&mut db, token.id, now).await?;
            db.commit().await
        };
        note.await.unwrap_or_else(|error| tracing::warn!("could not note the use of a token: {error}"));
    }
    Ok(Some(Actor::new(ActorKind::Token, token.name, token.rights, address)))
}
