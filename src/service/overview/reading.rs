//! Works out the statuses of a set of stations.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use super::Status;
use super::recent::{self, Source};
use super::recent_rain::RecentRain;
use crate::domain::alarm::Alarm;
use crate::domain::channel::{Channel, ChannelId, Quantity};
use crate::domain::condition::{Facts, stale_times};
use crate::domain::pace;
use crate::domain::sample::Latest;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{DAY, SECOND, Span, TimeDelta, Timestamp};
use crate::service::live::OpenAlarms;
use crate::service::{Centre, Result};
use crate::store::{Connection, contacts, latest, samples};

/// What was read of a station's rain before, and the time before which none of its samples has changed since.
pub struct Earlier {
    pub rain: Arc<RecentRain>,
    pub holds_before: Timestamp,
}

pub async fn read(
    centre: &Centre,
    stations: &[Arc<Station>],
    alarms: &OpenAlarms,
    earlier: &HashMap<StationId, Earlier>,
) -> Result<Vec<Status>> {
    let ids: Vec<_> = stations.iter().map(|station| station.id).collect();
    let mut db = centre.db.read().await?;
    let mut contacts = contacts::of_some(&mut db, &ids).await?;
    let mut all_latest = latest::of_some(&mut db, &ids).await?;
    let stages = first_channels(stations, Quantity::Stage, &all_latest);
    let tendencies = recent::tendencies(centre, &mut db, &stages).await?;
    let gauges = first_channels(stations, Quantity::Rain, &all_latest);
    let mut rains = recent::rains(centre, &mut db, &gauges, earlier).await?;
    let office = centre.office();
    let now = centre.now();
    let mut all_alarms = active_by_station(alarms, &ids, now);
    let in_maintenance: HashMap<_, _> = alarms.maintenance(now).map(|silence| (silence.station, silence)).collect();

    let mut statuses = Vec::with_capacity(stations.len());
    for station in stations {
        let latest: HashMap<_, _> =
            station.channels.iter().filter_map(|channel| all_latest.remove_entry(&channel.id)).collect();
        let contact = contacts.remove(&station.id).unwrap_or_default();
        let alarms = all_alarms.remove(&station.id).unwrap_or_default();
        let maintenance = in_maintenance.get(&Some(station.id)).copied().cloned();
        let rain = rains.remove(&station.id);
        let paced = with_paces(centre, &mut db, station, &latest, now).await?;
        let facts = Facts {
            station: &paced.station,
            office: &office,
            contact: &contact,
            latest: &latest,
            tendency: tendencies.get(&station.id).copied(),
            rain: rain.as_ref().map_or(&[], |rain| rain.samples()),
            alarms: &alarms,
            now,
        };
        let condition = facts.condition();
        let all_stale_at = stale_times(station, &latest).into_iter().max();
        let maintenance_ends = maintenance.as_ref().map(|silence| silence.until);
        let changes = [facts.next_change(), all_stale_at, maintenance_ends, paced.next_look];
        statuses.push(Status {
            station: station.clone(),
            contact,
            condition,
            alarms,
            maintenance,
            latest,
            holds_until: changes.into_iter().flatten().filter(|time| *time > now).min(),
            is_all_stale: all_stale_at.is_none_or(|time| time <= now),
            rain,
            paced: paced.station,
        });
    }
    Ok(statuses)
}

/// Each station's first channel of a quantity, if that has a sample.
fn first_channels<'a>(
    stations: &'a [Arc<Station>],
    quantity: Quantity,
    latest: &HashMap<ChannelId, Latest>,
) -> Vec<Source<'a>> {
    let source = |station: &'a Arc<Station>| {
        let channel = station.first_of(quantity)?;
        Some(Source { station, channel, latest: *latest.get(&channel.id)? })
    };
    stations.iter().filter_map(source).collect()
}

fn active_by_station(open: &OpenAlarms, stations: &[StationId], now: Timestamp) -> HashMap<StationId, Vec<Alarm>> {
    let mut found: HashMap<_, _> = stations.iter().map(|id| (*id, Vec::new())).collect();
    for alarm in open.active() {
        if let Some(own) = alarm.station.and_then(|id| found.get_mut(&id)) {
            let mut alarm = alarm.clone();
            alarm.bring_forward(now);
            own.push(alarm);
        }
    }
    for own in found.values_mut() {
        own.sort_by_key(|alarm| (alarm.mute.is_some(), Reverse(alarm.grade.severity), alarm.key));
    }
    found
}

struct Paced {
    station: Arc<Station>,
    /// When a feed whose pace has not been looked for will have been quiet for long enough.
    next_look: Option<Timestamp>,
}

/// Gives a pace to each feed that has no expected interval, once it has been quiet for so long that one could make it
/// stale.
async fn with_paces(
    centre: &Centre,
    db: &mut Connection,
    station: &Arc<Station>,
    latest: &HashMap<ChannelId, Latest>,
    now: Timestamp,
) -> Result<Paced> {
    let mut paced = Paced { station: station.clone(), next_look: None };
    for channel in [Quantity::Stage, Quantity::Rain].into_iter().filter_map(|quantity| station.first_of(quantity)) {
        let Some(latest) = latest.get(&channel.id) else { continue };
        if !channel.spec.is_entered() || channel.spec.feed_interval().is_some() {
            continue;
        }
        let quiet_at = latest.sample.time + 2 * pace::SHORTEST;
        if now < quiet_at {
            paced.next_look = Some(paced.next_look.map_or(quiet_at, |other| other.min(quiet_at)));
        } else if let Some(pace) = pace_of(centre, db, channel, latest).await? {
            expect_every(&mut paced.station, channel.id, pace);
        }
    }
    Ok(paced)
}

async fn pace_of(
    centre: &Centre,
    db: &mut Connection,
    channel: &Channel,
    latest: &Latest,
) -> Result<Option<TimeDelta>> {
    let paces = &centre.views.recent.paces;
    if let Some(known) = paces.get(channel.id, latest) {
        return Ok(known);
    }
    let last = latest.sample.time;
    let mut times = Vec::new();
    samples::scan(db, channel.id, Span::new(last - 2 * DAY, last.next()), |sample| times.push(sample.time)).await?;
    let pace = pace::steady_step(&times);
    paces.put(channel.id, latest, pace);
    Ok(pace)
}

fn expect_every(station: &mut Arc<Station>, channel: ChannelId, interval: TimeDelta) {
    for each in Arc::make_mut(station).channels.iter_mut().filter(|each| each.id == channel) {
        Arc::make_mut(&mut each.spec).expected_interval_seconds = Some((interval / SECOND) as u32);
    }
}
