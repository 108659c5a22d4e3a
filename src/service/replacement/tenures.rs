//! Looks up the times at which each station's present unit was there.

use crate::domain::replacement::Tenure;
use crate::domain::station::Station;
use crate::domain::time::Timestamp;
use crate::store::{Connection, Result, past_wirings, replacements};

pub async fn of(db: &mut Connection, station: &Station, now: Timestamp) -> Result<Tenure> {
    let floor = replacements::latest_of(db, station.id).await?.map(|replacement| replacement.floor(now));
    Ok(Tenure { floor, past: past_wirings::of(db, station.id).await? })
}

/// For stations that have just sent records, each with the time of its earliest. Gives their tenures in that order.
pub async fn for_records(
    db: &mut Connection,
    sending: &[(&Station, Timestamp)],
    now: Timestamp,
) -> Result<Vec<Tenure>> {
    if sending.is_empty() {
        return Ok(Vec::new());
    }
    let ids: Vec<_> = sending.iter().map(|(station, _)| station.id).collect();
    let latest = replacements::latest(db, &ids).await?;
    let mut tenures = Vec::with_capacity(sending.len());
    for (station, earliest) in sending {
        let mut tenure = Tenure::default();
        if let Some(replacement) = latest.get(&station.id) {
            tenure.floor = Some(replacement.floor(now));
            // A station that reports through another has no call of its own to show that it is there.
            if replacement.since.is_none() {
                replacements::set_since(db, replacement.id, replacement.floor(now)).await?;
            }
        }
        if station.wired_channels().any(|channel| channel.rewired >= Some(*earliest)) {
            tenure.past = past_wirings::of(db, station.id).await?;
        }
        tenures.push(tenure);
    }
    Ok(tenures)
}
