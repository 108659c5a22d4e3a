//! Changing the office's settings.

use serde_json::{Value, json};

use super::change::Change;
use super::{Centre, Result, stations};
use crate::domain::account::Actor;
use crate::domain::json::{changes, decode, merge};
use crate::domain::office::Office;
use crate::store;

pub async fn update(centre: &Centre, actor: &Actor, patch: Value) -> Result<Office> {
    let mut change = Change::exclusive(centre, actor).await?;
    change.check_seen(&centre.office().version())?;
    let (office, detail) = apply(&mut change, patch).await?;
    if !detail.is_null() {
        change.commit("office.update", "", detail).await?;
    }
    Ok(office)
}

/// Gives the new settings, and what differs from the old, which is null if nothing does.
pub(super) async fn apply(change: &mut Change<'_>, patch: Value) -> Result<(Office, Value)> {
    let old = change.centre.office();
    let mut document = json!(*old);
    merge(&mut document, patch);
    let mut office: Office = decode(document)?;
    office.check()?;
    if office == *old {
        return Ok((office, Value::Null));
    }
    let mut moved = Vec::new();
    for station in change.centre.directory().stations() {
        let channels = station.channels.iter();
        moved.extend(channels.filter(|c| station.calendar(c, &old) != station.calendar(c, &office)).map(|c| c.id));
    }
    stations::redo_summaries(&mut change.db, moved).await?;
    store::office::set(&mut change.db, &office).await?;
    store::office::next_revision(&mut change.db).await?;
    let detail = changes(&json!(*old), &json!(office)).into();
    Ok((office, detail))
}
