//! The plans and states of the stations that this server holds, and loading them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::contact::ContactState;
use crate::domain::alarm::Key;
use crate::domain::alarm::measure::{Measure, Window};
use crate::domain::channel::{Channel, ChannelId};
use crate::domain::correction::staff::LONGEST_STEP;
use crate::domain::ingest::Plan;
use crate::domain::ingest::neighbours::{NEEDED, Neighbours};
use crate::domain::ingest::state::{ChannelState, State};
use crate::domain::quality::Tests;
use crate::domain::rain::{Counter, CounterReading, Gauge, SETTLED_AFTER};
use crate::domain::sample::Latest;
use crate::domain::station::{Station, StationId};
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::{LATEST, Span, Timestamp};
use crate::service::{Centre, lock};
use crate::store::holds::{self, Token};
use crate::store::{
    Connection, Result, alarm_delays, alarms, contacts, counters, latest, originals, replacements, samples, states,
};

/// All that is kept in memory for one station.
pub struct Held {
    pub plan: Plan,
    pub state: State,
    pub contact: ContactState,
    pub token: Token,
    /// See [`crate::store::Database::upsets`].
    pub upsets: usize,
}

/// A transaction takes out the states that it works on, and puts them back only once it has committed. So whatever
/// becomes of it, no state here is ahead of the database.
#[derive(Default)]
pub struct States(Mutex<HashMap<StationId, Box<Held>>>);

impl States {
    pub fn take(&self, station: StationId) -> Option<Box<Held>> {
        lock(&self.0).remove(&station)
    }

    pub fn put(&self, held: Box<Held>) {
        lock(&self.0).insert(held.plan.station.id, held);
    }

    /// Frees the memory of stations that have been deleted.
    pub fn keep_only(&self, exists: impl Fn(StationId) -> bool) {
        lock(&self.0).retain(|station, _| exists(*station));
    }

    pub fn count(&self) -> usize {
        lock(&self.0).len()
    }
}

/// What is read for all the stations at once.
struct Stored {
    latest: HashMap<ChannelId, Latest>,
    occupied_hours: HashMap<ChannelId, i64>,
    counts: HashMap<ChannelId, Vec<CounterReading>>,
    busy: HashMap<StationId, Vec<Key>>,
    reviewed_until: HashMap<StationId, Timestamp>,
}

/// Releases the stations, and reads their states. The caller takes the holds under `token`.
pub async fn load(centre: &Centre, db: &mut Connection, stations: &[Arc<Station>], token: Token) -> Result<Vec<Held>> {
    let upsets = centre.db.upsets();
    let ids: Vec<_> = stations.iter().map(|station| station.id).collect();
    holds::release(db, &ids).await?;
    let gauges = stations.iter().flat_map(|station| &station.channels).filter(|channel| channel.spec.counts_tips());
    let gauges: Vec<_> = gauges.map(|channel| channel.id).collect();
    let mut stored = Stored {
        latest: latest::of_some(db, &ids).await?,
        occupied_hours: states::occupied_hours(db, &ids).await?,
        counts: counters::last_of(db, &gauges, SETTLED_AFTER).await?,
        busy: busy_watches(db, &ids).await?,
        reviewed_until: reviewed_until(db, &ids, centre.now()).await?,
    };
    let contacts = contacts::of_some(db, &ids).await?;
    let mut all = Vec::with_capacity(stations.len());
    for station in stations {
        let shared_rules = centre.directory().shared_rules();
        let plan = Plan::compile(station.clone(), shared_rules, centre.office());
        let state = load_state(db, &plan, &mut stored).await?;
        let contact = ContactState::new(contacts.get(&station.id).and_then(|contact| contact.last_reading));
        all.push(Held { plan, state, contact, token, upsets });
    }
    Ok(all)
}

async fn busy_watches(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<StationId, Vec<Key>>> {
    // A delay may become an alarm meanwhile, so the alarms are read second.
    let delays = alarm_delays::of(db, Some(stations)).await?;
    let mut watched: Vec<_> = delays.into_iter().map(|(watched, _)| watched).collect();
    watched.extend(alarms::active(db, Some(stations)).await?.into_iter().map(|alarm| (alarm.station, alarm.key)));
    Ok(by_station(watched))
}

/// Keeps the watches that samples move.
pub fn by_station(mut watched: Vec<(Option<StationId>, Key)>) -> HashMap<StationId, Vec<Key>> {
    watched.sort_unstable();
    watched.dedup();
    let mut keys = HashMap::<_, Vec<_>>::new();
    for (station, key) in watched {
        if let Some(station) = station
            && key.kind.follows_samples()
        {
            keys.entry(station).or_default().push(key);
        }
    }
    keys
}

async fn reviewed_until(
    db: &mut Connection,
    stations: &[StationId],
    now: Timestamp,
) -> Result<HashMap<StationId, Timestamp>> {
    let mut until = states::reviewed_until(db, stations, LONGEST_STEP).await?;
    for (station, replacement) in replacements::latest(db, stations).await? {
        // Until the new unit has called, nobody knows from when its records count.
        let old_until = if replacement.since.is_some() { replacement.floor(now).previous() } else { LATEST };
        let known = until.entry(station).or_insert(old_until);
        *known = old_until.max(*known);
    }
    Ok(until)
}

async fn load_state(db: &mut Connection, plan: &Plan, stored: &mut Stored) -> Result<State> {
    let station = &*plan.station;
    let mut channels = Vec::with_capacity(station.channels.len());
    let mut counters = Vec::new();
    let mut neighbours = Vec::new();
    for (place, channel) in station.channels.iter().enumerate() {
        let latest = stored.latest.get(&channel.id);
        let newest = latest.map(|latest| latest.sample.time);
        channels.push(ChannelState::new(latest, stored.occupied_hours.get(&channel.id).copied()));
        if let Some(counts) = stored.counts.get(&channel.id)
            && let Some(counter) = settled_counter(plan, channel, counts, newest)
        {
            counters.push((place, counter));
        }
        if let Some(tests) = &channel.spec.tests
            && let Some(passed) = load_neighbours(db, channel.id, tests, newest).await?
        {
            neighbours.push((place, passed));
        }
    }
    counters.shrink_to_fit();
    neighbours.shrink_to_fit();
    let rewired = station.channels.iter().filter_map(|channel| channel.rewired).max();
    Ok(State {
        channels: channels.into(),
        counters,
        neighbours,
        windows: load_windows(db, plan, &stored.latest).await?,
        busy: stored.busy.remove(&station.id).unwrap_or_default(),
        reviewed_until: stored.reviewed_until.get(&station.id).copied().max(rewired),
    })
}

fn settled_counter(
    plan: &Plan,
    channel: &Channel,
    counts: &[CounterReading],
    newest: Option<Timestamp>,
) -> Option<Counter> {
    let counter = Gauge::new(&plan.office, &plan.station, channel).settled(counts)?;
    // If its last count has no sample, some record further back has overruled it. A first count is only a baseline.
    let is_baseline = counts.len() == 1;
    (is_baseline || newest >= Some(counter.last.time)).then_some(counter)
}

/// Gives `None` if a test or a correction has changed one of the last samples.
async fn load_neighbours(
    db: &mut Connection,
    channel: ChannelId,
    tests: &Tests,
    newest: Option<Timestamp>,
) -> Result<Option<Neighbours>> {
    let mut neighbours = Neighbours::default();
    let Some(newest) = newest else { return Ok(Some(neighbours)) };
    let needed = Span::new(newest - tests.reach() - MAX_BRIDGE * NEEDED as i64, newest.next());
    samples::scan(db, channel, needed, |sample| neighbours.push(tests, sample)).await?;
    let measured = originals::of(db, channel, &neighbours.last).await?;
    Ok((measured == neighbours.last).then_some(neighbours))
}

async fn load_windows(
    db: &mut Connection,
    plan: &Plan,
    latest: &HashMap<ChannelId, Latest>,
) -> Result<Vec<(Key, Window)>> {
    let watches: Vec<_> = plan.watches().map(|(_, watch)| watch).filter(|watch| watch.key.kind.has_window()).collect();
    let mut windows = Vec::with_capacity(watches.len());
    for watch in watches {
        let mut measure = Measure::new(&watch);
        if let Some(latest) = latest.get(&watch.key.channel()) {
            let needed = Span::new(latest.sample.time - watch.spec.reach(), latest.sample.time.next());
            samples::scan(db, watch.key.channel(), needed, |sample| _ = measure.next(sample)).await?;
        }
        let mut window = Window::default();
        measure.swap_window(&mut window);
        windows.push((watch.key, window));
    }
    Ok(windows)
}
