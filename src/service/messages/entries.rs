//! Stores the values that an observer types at a station.

use crate::domain::channel::{Channel, ChannelId, Quantity};
use crate::domain::sample::Sample;
use crate::domain::station::{Station, StationId};
use crate::domain::time::Timestamp;
use crate::service::ingest::recorder::Recorder;
use crate::service::{Centre, Result, change};
use crate::store::{Connection, originals, samples};

pub struct TypedSample {
    pub channel: ChannelId,
    pub sample: Sample,
    /// The observer typed the time too. Otherwise it is the time of sending.
    pub is_dated: bool,
}

/// `samples_of` is given the station as it is inside the transaction. Storing a sample again changes nothing.
pub async fn add(
    centre: &Centre,
    station: StationId,
    samples_of: impl FnOnce(&Station) -> Vec<TypedSample>,
) -> Result<()> {
    let mut db = change::begin_alone(centre).await?;
    let Some(station) = centre.directory().get(station) else { return Ok(()) };
    let mut recorder = Recorder::new(centre);
    for TypedSample { channel, sample, is_dated } in samples_of(&station) {
        let Some(channel) = station.channel_by_id(channel) else { continue };
        if let Some(time) = free_time(&mut db, channel, &sample, is_dated).await? {
            recorder.add_sample(&station, channel.id, Sample { time, ..sample });
        }
    }
    recorder.write(&mut db).await?;
    db.commit().await?;
    centre.announce();
    Ok(())
}

/// What the station measured is never overwritten. An entry goes a millisecond after a fault, or after a report that
/// merely left in the same second.
async fn free_time(db: &mut Connection, channel: &Channel, new: &Sample, is_dated: bool) -> Result<Option<Timestamp>> {
    let stored = samples::at(db, channel.id, &[new.time, new.time.next()]).await?;
    let stored = originals::of(db, channel.id, &stored).await?;
    Ok(match stored.as_slice() {
        [] => Some(new.time),
        _ if channel.spec.quantity == Quantity::Rain => None,
        [old] if old.time == new.time && old.number != new.number && (!is_dated || old.value().is_none()) => {
            Some(new.time.next())
        }
        _ => None,
    })
}
