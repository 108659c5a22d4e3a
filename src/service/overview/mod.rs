//! Stations as they are now.

mod reading;
mod recent;
mod recent_rain;

use std::collections::HashMap;
use std::sync::Arc;

pub(super) use self::reading::{Earlier, read};
pub(super) use self::recent::Recent;
pub use self::recent_rain::{RainTotal, RecentRain};
use super::view::View;
use super::{Centre, Error, Result, live};
use crate::domain::alarm::Alarm;
use crate::domain::alarm::silence::{Silence, maintenance_version};
use crate::domain::channel::{Channel, ChannelId};
use crate::domain::condition::{Condition, Contact, is_stale};
use crate::domain::intent::Version;
use crate::domain::reading::RawValues;
use crate::domain::sample::Latest;
use crate::domain::station::{Station, StationId};
use crate::domain::time::Timestamp;
use crate::store::contacts;

/// Rows as they come from the database are large, and a long read holds up its checkpoints.
pub(super) const STATIONS_AT_ONCE: usize = 250;

pub struct Status {
    pub station: Arc<Station>,
    pub contact: Contact,
    pub condition: Condition,
    /// The active ones, worst first.
    pub alarms: Vec<Alarm>,
    pub maintenance: Option<Silence>,
    pub latest: HashMap<ChannelId, Latest>,
    /// Until then only a change in the database can change it.
    pub(super) holds_until: Option<Timestamp>,
    is_all_stale: bool,
    rain: Option<Arc<RecentRain>>,
    /// The station with the paces of its feeds as their expected intervals. It is what ages are held against.
    paced: Arc<Station>,
}

/// What a map or a list needs of a status. One is kept for every station, so it is small.
pub struct BriefStatus {
    pub station: Arc<Station>,
    pub condition: Condition,
    /// The active ones, worst first.
    pub alarms: Box<[Alarm]>,
    pub in_maintenance: bool,
    /// No channel's latest sample speaks for the present.
    pub is_all_stale: bool,
    /// Of its first gauge, if that has ever had a sample.
    pub rain: Option<Arc<RecentRain>>,
}

impl Status {
    pub fn is_stale(&self, channel: &Channel, time: Timestamp, now: Timestamp) -> bool {
        let channel = self.paced.channel_by_id(channel.id).unwrap_or(channel);
        is_stale(&self.paced, channel, time, now)
    }

    pub fn maintenance_version(&self) -> Version {
        maintenance_version(&self.alarms, self.maintenance.as_ref())
    }

    pub fn in_brief(&self) -> BriefStatus {
        BriefStatus {
            station: self.station.clone(),
            condition: self.condition.clone(),
            alarms: self.alarms.as_slice().into(),
            in_maintenance: self.maintenance.is_some(),
            is_all_stale: self.is_all_stale,
            rain: self.rain.clone(),
        }
    }
}

/// The same as [`of`], for stations whose rain is shown.
pub async fn shown(centre: &Centre, stations: Vec<Arc<Station>>) -> Result<Vec<Status>> {
    let statuses = of(centre, stations).await?;
    for rain in statuses.iter().filter_map(|status| status.rain.as_ref()) {
        rain.judge(centre).await?;
    }
    Ok(statuses)
}

pub async fn one(view: View<'_>, code: &str) -> Result<Status> {
    let station = view.station(code)?;
    shown(&view, vec![station]).await?.pop().ok_or_else(|| Error::not_found("err-no-station", code))
}

pub async fn of(centre: &Centre, stations: Vec<Arc<Station>>) -> Result<Vec<Status>> {
    let alarms = live::alarms(centre.unlimited_view()).await?;
    let mut statuses = Vec::with_capacity(stations.len());
    for some in stations.chunks(STATIONS_AT_ONCE) {
        statuses.extend(read(centre, some, &alarms, &HashMap::new()).await?);
    }
    Ok(statuses)
}

/// The device's last live reading, before scaling.
pub async fn raw_values(centre: &Centre, station: StationId) -> Result<RawValues> {
    Ok(contacts::raw_values(&mut centre.db.read().await?, station).await?)
}

pub async fn last_reading(centre: &Centre, station: StationId) -> Result<Option<Timestamp>> {
    Ok(contacts::of(&mut centre.db.read().await?, Some(station))
        .await?
        .remove(&station)
        .and_then(|contact| contact.last_reading))
}
