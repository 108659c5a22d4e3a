//! Stations as they are now.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::history::{Past, Series};
use super::{Centre, Result, lock};
use crate::domain::alarm::Alarm;
use crate::domain::alarm::silence::{Silence, maintenance_version};
use crate::domain::channel::{Channel, ChannelId, Quantity};
use crate::domain::condition::{Condition, Contact, Facts, LOOK_BACK, Tendency, is_stale, tendency};
use crate::domain::coverage::{Coverage, Marks};
use crate::domain::intent::Version;
use crate::domain::pace;
use crate::domain::reading::RawValues;
use crate::domain::sample::{Latest, Sample};
use crate::domain::station::{Station, StationId};
use crate::domain::summary::Summary;
use crate::domain::time::{DAY, MINUTE, SECOND, Span, TimeDelta, Timestamp};
use crate::store::{Connection, alarm_silences, alarms, contacts, latest, samples};

/// Rows as they come from the database are large, and a long read holds up its checkpoints.
const STATIONS_AT_ONCE: usize = 250;

pub struct Status {
    pub station: Arc<Station>,
    pub contact: Contact,
    pub condition: Condition,
    /// The active ones, worst first.
    pub alarms: Vec<Alarm>,
    pub maintenance: Option<Silence>,
    pub latest: HashMap<ChannelId, Latest>,
    rain: Arc<Glance>,
    /// The station with the paces of its feeds as their expected intervals. It is what ages are held against.
    paced: Arc<Station>,
}

impl Status {
    pub fn is_stale(&self, channel: &Channel, time: Timestamp, now: Timestamp) -> bool {
        let channel = self.paced.channel_by_id(channel.id).unwrap_or(channel);
        is_stale(&self.paced, channel, time, now)
    }

    pub fn maintenance_version(&self) -> Version {
        maintenance_version(&self.alarms, self.maintenance.as_ref())
    }

    /// The rain of at most the last day. It is marked as incomplete for a silence only after [`judge_rain`].
    pub fn recent_rain(&self, length: TimeDelta, now: Timestamp) -> RainTotal {
        let period = Span::new(now - length, now);
        let summary = Summary::of_recent(&self.rain.rain, period);
        let judged = lock(&self.rain.judged);
        let is_covered = judged.as_ref().is_none_or(|judged| judged.coverage.is_complete_so_far(period, now));
        RainTotal { depth: summary.total(), marks: Marks::of(&summary, is_covered) }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct RainTotal {
    /// `None` is no data, which is not the same as no rain.
    pub depth: Option<f64>,
    pub marks: Marks,
}

/// What was last read of each channel's recent past. It holds until the channel is written to.
#[derive(Default)]
pub(super) struct Recent(Mutex<HashMap<ChannelId, Arc<Glance>>>);

#[derive(Default)]
struct Glance {
    version: (Timestamp, i64),
    tendency: Option<Tendency>,
    rain: Vec<Sample>,
    /// Looked for only once the channel has been quiet for a while.
    pace: OnceLock<Option<TimeDelta>>,
    /// Looked for only once the rain is shown.
    judged: Mutex<Option<Judged>>,
}

/// Where a gauge's last day has silences.
struct Judged {
    /// The expected interval that it was held against.
    interval: Option<TimeDelta>,
    coverage: Arc<Coverage>,
}

/// Finds the silences in the last day's rain of these stations. That reads days of samples, so it is done only for
/// stations that are shown, and is kept until the gauge is written to.
pub async fn judge_rain(centre: &Centre, statuses: &[&Status]) -> Result<()> {
    let now = centre.now();
    let day = Span::new(now - DAY, now);
    for status in statuses {
        let Some(gauge) = status.station.first_of(Quantity::Rain) else { continue };
        let interval = status.station.interval_of(gauge);
        let is_known = lock(&status.rain.judged).as_ref().is_some_and(|judged| judged.interval == interval);
        if is_known || status.rain.rain.is_empty() {
            continue;
        }
        let past = Past::read(centre, Series::of(centre, &status.station, gauge), day).await?;
        *lock(&status.rain.judged) = Some(Judged { interval, coverage: past.coverage(day) });
    }
    Ok(())
}

/// The same as [`of`], for stations whose rain is shown.
pub async fn shown(centre: &Centre, stations: Vec<Arc<Station>>) -> Result<Vec<Status>> {
    let statuses = of(centre, stations).await?;
    let borrowed: Vec<_> = statuses.iter().collect();
    judge_rain(centre, &borrowed).await?;
    Ok(statuses)
}

pub async fn one(centre: &Centre, code: &str) -> Result<Status> {
    let station = centre.directory().station(code)?;
    shown(centre, vec![station]).await?.pop().ok_or_else(|| super::Error::not_found("err-no-station", code))
}

pub async fn of(centre: &Centre, stations: Vec<Arc<Station>>) -> Result<Vec<Status>> {
    let mut statuses = Vec::with_capacity(stations.len());
    for some in stations.chunks(STATIONS_AT_ONCE) {
        statuses.extend(of_some(centre, some).await?);
    }
    Ok(statuses)
}

async fn of_some(centre: &Centre, stations: &[Arc<Station>]) -> Result<Vec<Status>> {
    let (mut db, ids) = (centre.db.read().await?, stations.iter().map(|station| station.id).collect::<Vec<_>>());
    let (mut contacts, mut all_latest) =
        (contacts::of_some(&mut db, &ids).await?, latest::of_some(&mut db, &ids).await?);
    let (office, mut statuses) = (centre.office(), Vec::with_capacity(stations.len()));
    let mut all_alarms = HashMap::<_, Vec<_>>::new();
    for alarm in alarms::active(&mut db, Some(&ids)).await? {
        all_alarms.entry(alarm.station).or_default().push(alarm);
    }
    let silences = alarm_silences::current(&mut db, centre.now()).await?.into_iter();
    let mut in_maintenance: HashMap<_, _> =
        silences.filter(|silence| silence.shelf.is_none()).map(|silence| (silence.station, silence)).collect();
    for station in stations.iter().cloned() {
        let (mut alarms, maintenance) =
            (all_alarms.remove(&Some(station.id)).unwrap_or_default(), in_maintenance.remove(&Some(station.id)));
        alarms.sort_by_key(|alarm| (alarm.mute.is_some(), std::cmp::Reverse(alarm.grade.severity), alarm.key));
        let latest: HashMap<_, _> =
            station.channels.iter().filter_map(|channel| all_latest.remove_entry(&channel.id)).collect();
        let contact = contacts.remove(&station.id).unwrap_or_default();
        let stage = glance(centre, &mut db, station.first_of(Quantity::Stage), &latest).await?;
        let gauge = glance(centre, &mut db, station.first_of(Quantity::Rain), &latest).await?;
        let (tendency, rain, now) = (stage.tendency, &gauge.rain, centre.now());
        let mut paced = station.clone();
        for (quantity, glance) in [(Quantity::Stage, &stage), (Quantity::Rain, &gauge)] {
            let Some(channel) = station.first_of(quantity) else { continue };
            if let Some(pace) = pace_if_quiet(&mut db, channel, latest.get(&channel.id), glance, now).await? {
                expect_every(&mut paced, channel.id, pace);
            }
        }
        let facts = Facts {
            station: &paced,
            office: &office,
            contact: &contact,
            latest: &latest,
            tendency,
            rain,
            alarms: &alarms,
            now,
        };
        let condition = facts.condition();
        statuses.push(Status { station, contact, condition, alarms, maintenance, latest, rain: gauge, paced });
    }
    Ok(statuses)
}

/// For a feed with no expected interval that has been quiet for so long that its pace could make it stale.
async fn pace_if_quiet(
    db: &mut Connection,
    channel: &Channel,
    latest: Option<&Latest>,
    glance: &Glance,
    now: Timestamp,
) -> Result<Option<TimeDelta>> {
    let Some(last) = latest.map(|latest| latest.sample.time) else { return Ok(None) };
    if !channel.spec.is_entered() || channel.spec.feed_interval().is_some() || now - last < 2 * pace::SHORTEST {
        return Ok(None);
    }
    if let Some(known) = glance.pace.get() {
        return Ok(*known);
    }
    let mut times = Vec::new();
    samples::scan(db, channel.id, Span::new(last - 2 * DAY, last.next()), |sample| times.push(sample.time)).await?;
    Ok(*glance.pace.get_or_init(|| pace::steady_step(&times)))
}

fn expect_every(station: &mut Arc<Station>, channel: ChannelId, interval: TimeDelta) {
    for each in Arc::make_mut(station).channels.iter_mut().filter(|each| each.id == channel) {
        Arc::make_mut(&mut each.spec).expected_interval_seconds = Some((interval / SECOND) as u32);
    }
}

async fn glance(
    centre: &Centre,
    db: &mut Connection,
    channel: Option<&Channel>,
    latest: &HashMap<ChannelId, Latest>,
) -> Result<Arc<Glance>> {
    let Some((channel, latest)) = channel.and_then(|channel| Some((channel, latest.get(&channel.id)?))) else {
        return Ok(Arc::default());
    };
    if let Some(known) = lock(&centre.views.recent.0).get(&channel.id).filter(|known| known.version == latest.version) {
        return Ok(known.clone());
    }
    let mut glance = Glance { version: latest.version, ..Glance::default() };
    if channel.spec.quantity == Quantity::Rain {
        let day = Span::new(centre.now() - DAY, latest.sample.time.next());
        if !day.is_empty() {
            glance.rain = samples::not_dry(db, channel.id, day).await?;
        }
        // A dry sample says only that there is data, and the newest says that for all.
        let dry = latest
            .last_value
            .filter(|last| last.value == 0.0 && glance.rain.iter().all(|known| known.time != last.time));
        glance.rain.extend(dry.map(|last| Sample::good(last.time, 0.0, latest.sample.origin)));
        glance.rain.sort_by_key(|sample| sample.time);
    } else {
        for reach in [90 * MINUTE, LOOK_BACK] {
            let (mut recent, end) = (Vec::new(), latest.sample.time.next());
            samples::scan(db, channel.id, Span::new(end - reach, end), |sample| recent.push(*sample)).await?;
            glance.tendency = tendency(&recent);
            if glance.tendency.is_some() {
                break;
            }
        }
    }
    let glance = Arc::new(glance);
    lock(&centre.views.recent.0).insert(channel.id, glance.clone());
    Ok(glance)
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
