//! Test reports, manual entries and replies: what a station sends that is for people to read.

pub mod entries;
pub mod rain_totals;

use super::{Centre, Result, change};
use crate::domain::station::StationId;
use crate::domain::traffic::{Message, MessageKind};
use crate::protocol::codec;
use crate::store::messages;

/// Of each kind, for each station.
const KEPT: u32 = 500;
/// Only a body of many packets is longer.
const MAX_BYTES: usize = 8 << 10;

pub async fn is_known(centre: &Centre, station: StationId, function: u8, body: &[u8]) -> Result<bool> {
    Ok(messages::has(&mut centre.db.read().await?, station, function, &body[..body.len().min(MAX_BYTES)]).await?)
}

pub async fn add(centre: &Centre, station: StationId, mut message: Message) -> Result<()> {
    message.body.truncate(MAX_BYTES);
    let mut db = change::begin(centre).await?;
    messages::insert(&mut db, station, message, KEPT).await?;
    db.commit().await?;
    centre.announce();
    Ok(())
}

/// Newest first.
pub async fn list(
    centre: &Centre,
    station: StationId,
    kind: Option<MessageKind>,
    before: i64,
    limit: u32,
    for_admin: bool,
) -> Result<Vec<Message>> {
    let mut found = messages::list(&mut centre.db.read().await?, station, kind, before, limit).await?;
    if !for_admin {
        let reader = codec::message_reader(centre.directory().get(station).as_deref());
        found.iter_mut().for_each(|message| reader.remove_secrets(message));
    }
    Ok(found)
}

/// The body of the newest with this function, whichever server it came to.
pub async fn last(centre: &Centre, station: StationId, function: u8) -> Result<Option<Vec<u8>>> {
    Ok(messages::last(&mut centre.db.read().await?, station, function).await?)
}
