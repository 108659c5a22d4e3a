//! What a status needs of a channel's last hours. It is read for many channels at once, and kept until the channel is
//! written to.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use super::reading::Earlier;
use super::recent_rain::RecentRain;
use crate::domain::channel::{Channel, ChannelId};
use crate::domain::condition::{LOOK_BACK, Tendency, tendency, tendency_times};
use crate::domain::sample::{Latest, Sample};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{DAY, MINUTE, Span, TimeDelta, Timestamp};
use crate::service::history::Series;
use crate::service::{Centre, Result, lock};
use crate::store::Connection;
use crate::store::sample_sets::{self, Wanted};

/// A tendency is looked for this far back first, and only then as far as [`LOOK_BACK`].
const USUAL_REACH: TimeDelta = TimeDelta::minutes(90);
/// A level that comes at least this often is read only around the times that its tendency compares.
const FREQUENT: TimeDelta = TimeDelta::seconds(90);

#[derive(Default)]
pub struct Recent {
    tendencies: Kept<Option<Tendency>>,
    rains: Kept<Arc<RecentRain>>,
    pub(super) paces: Kept<Option<TimeDelta>>,
}

impl Recent {
    /// Drops what is kept for channels that have been deleted.
    pub fn keep_only_listed(&self, centre: &Centre) {
        let stations = centre.unlimited_view().stations();
        let listed: HashSet<_> =
            stations.iter().flat_map(|station| &station.channels).map(|channel| channel.id).collect();
        self.keep_only(&listed);
    }

    pub fn keep_only(&self, channels: &HashSet<ChannelId>) {
        lock(&self.tendencies.0).retain(|id, _| channels.contains(id));
        lock(&self.rains.0).retain(|id, _| channels.contains(id));
        lock(&self.paces.0).retain(|id, _| channels.contains(id));
    }
}

struct Versioned<T> {
    version: (Timestamp, i64),
    value: T,
}

pub(super) struct Kept<T>(Mutex<HashMap<ChannelId, Versioned<T>>>);

impl<T> Default for Kept<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> Kept<T> {
    pub fn get(&self, channel: ChannelId, latest: &Latest) -> Option<T> {
        let all = lock(&self.0);
        all.get(&channel).filter(|known| known.version == latest.version).map(|known| known.value.clone())
    }

    pub fn put(&self, channel: ChannelId, latest: &Latest, value: T) {
        lock(&self.0).insert(channel, Versioned { version: latest.version, value });
    }
}

/// A channel that has a sample.
pub struct Source<'a> {
    pub station: &'a Arc<Station>,
    pub channel: &'a Channel,
    pub latest: Latest,
}

/// The samples of each channel within its span, oldest first. Spans that are alike share one statement.
async fn read_spans(
    db: &mut Connection,
    spans: Vec<(ChannelId, Span)>,
    wanted: Wanted,
) -> Result<HashMap<ChannelId, Vec<Sample>>> {
    let mut groups = HashMap::<(Timestamp, Timestamp), HashMap<ChannelId, Span>>::new();
    for (channel, span) in spans.into_iter().filter(|(_, span)| !span.is_empty()) {
        let from = span.from.floor(MINUTE);
        let to = span.to.previous().floor(MINUTE) + MINUTE;
        groups.entry((from, to)).or_default().insert(channel, span);
    }
    let mut found = HashMap::<_, Vec<_>>::new();
    for ((from, to), members) in groups {
        let channels: Vec<_> = members.keys().copied().collect();
        for (channel, sample) in sample_sets::of_channels(db, &channels, Span::new(from, to), wanted).await? {
            if members.get(&channel).is_some_and(|span| span.contains(sample.time)) {
                found.entry(channel).or_default().push(sample);
            }
        }
    }
    for samples in found.values_mut() {
        samples.sort_by_key(|sample| sample.time);
    }
    Ok(found)
}

/// Of each station whose level has one.
pub async fn tendencies(
    centre: &Centre,
    db: &mut Connection,
    stages: &[Source<'_>],
) -> Result<HashMap<StationId, Tendency>> {
    let kept = &centre.views.recent.tendencies;
    let mut found = HashMap::new();
    let mut unknown = Vec::new();
    for stage in stages {
        match kept.get(stage.channel.id, &stage.latest) {
            Some(Some(known)) => _ = found.insert(stage.station.id, known),
            Some(None) => {}
            None => unknown.push(stage),
        }
    }
    find_for_frequent(db, &unknown, &mut found).await?;
    for reach in [USUAL_REACH, LOOK_BACK] {
        find_within(db, &unknown, reach, &mut found).await?;
    }
    for stage in unknown {
        kept.put(stage.channel.id, &stage.latest, found.get(&stage.station.id).copied());
    }
    Ok(found)
}

/// A value that is close to each of the two times is nearer than any that was not read, so the tendency is the same.
async fn find_for_frequent(
    db: &mut Connection,
    stages: &[&Source<'_>],
    found: &mut HashMap<StationId, Tendency>,
) -> Result<()> {
    let mut frequent = stages.to_vec();
    frequent.retain(|stage| {
        let interval = stage.station.interval_of(stage.channel);
        stage.latest.sample.value().is_some() && interval.is_some_and(|interval| interval <= FREQUENT)
    });
    let mut spans = [Vec::new(), Vec::new()];
    for stage in &frequent {
        for (list, time) in spans.iter_mut().zip(tendency_times(stage.latest.sample.time)) {
            list.push((stage.channel.id, Span::new(time, time.next()).widened(FREQUENT / 2)));
        }
    }
    let [earlier, later] = spans;
    let earlier = read_spans(db, earlier, Wanted::All).await?;
    let later = read_spans(db, later, Wanted::All).await?;
    let has_value = |samples: &&Vec<Sample>| samples.iter().any(|sample| sample.value().is_some());
    for stage in frequent {
        if let Some(earlier) = earlier.get(&stage.channel.id).filter(has_value)
            && let Some(later) = later.get(&stage.channel.id).filter(has_value)
            && let Some(tendency) = tendency(&[earlier, later, &[stage.latest.sample][..]].concat())
        {
            found.insert(stage.station.id, tendency);
        }
    }
    Ok(())
}

/// Looks this far back for the tendencies that have not been found.
async fn find_within(
    db: &mut Connection,
    stages: &[&Source<'_>],
    reach: TimeDelta,
    found: &mut HashMap<StationId, Tendency>,
) -> Result<()> {
    let mut spans = Vec::new();
    for stage in stages.iter().filter(|stage| !found.contains_key(&stage.station.id)) {
        let end = stage.latest.sample.time.next();
        spans.push((stage.channel.id, Span::new(end - reach, end)));
    }
    let samples = read_spans(db, spans, Wanted::All).await?;
    for stage in stages {
        if let Some(tendency) = samples.get(&stage.channel.id).and_then(|samples| tendency(samples)) {
            found.insert(stage.station.id, tendency);
        }
    }
    Ok(())
}

/// A gauge's last day, while it is being read.
struct Partial<'a> {
    gauge: &'a Source<'a>,
    series: Series,
    known: Vec<Sample>,
    rest: Span,
}

/// Of each gauge. Only what has changed since `earlier` is read.
pub async fn rains(
    centre: &Centre,
    db: &mut Connection,
    gauges: &[Source<'_>],
    earlier: &HashMap<StationId, Earlier>,
) -> Result<HashMap<StationId, Arc<RecentRain>>> {
    let kept = &centre.views.recent.rains;
    let start = centre.now() - DAY;
    let mut found = HashMap::new();
    let mut partials = Vec::new();
    for gauge in gauges {
        let series = Series::of(centre, gauge.station, gauge.channel);
        if let Some(known) = kept.get(gauge.channel.id, &gauge.latest)
            && known.serves(&series, start)
        {
            found.insert(gauge.station.id, known);
            continue;
        }
        let mut rest = Span::new(start, gauge.latest.sample.time.next());
        let mut known = Vec::new();
        if let Some(earlier) = earlier.get(&gauge.station.id)
            && earlier.rain.serves(&series, start)
        {
            let unchanged = rest.within(Span::new(start, earlier.holds_before)).within(earlier.rain.span());
            known = earlier.rain.not_dry(unchanged);
            rest.from = unchanged.to.max(start);
        }
        partials.push(Partial { gauge, series, known, rest });
    }
    let spans: Vec<_> = partials.iter().map(|partial| (partial.gauge.channel.id, partial.rest)).collect();
    let mut read = read_spans(db, spans, Wanted::NotDry).await?;
    for Partial { gauge, series, mut known, .. } in partials {
        known.extend(read.remove(&gauge.channel.id).unwrap_or_default());
        let rain = Arc::new(RecentRain::new(series, start, known, &gauge.latest));
        // Late rain that has only just been committed is in the version, but not in what was carried over. The log
        // will tell of it, and this total must not then be found under that version.
        if !earlier.contains_key(&gauge.station.id) {
            kept.put(gauge.channel.id, &gauge.latest, rain.clone());
        }
        found.insert(gauge.station.id, rain);
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::domain::account::Actor;
    use crate::domain::station::StationSpec;
    use crate::domain::time::{HOUR, LATEST, at};
    use crate::service::entered::{self, Entry};
    use crate::service::{Clock, stations};
    use crate::store::{Database, latest};

    async fn enter(centre: &Centre, age: TimeDelta) {
        let entry = Entry { station: "A", channel: "rain", time: centre.now() - age, value: Some(1.0) };
        entered::add(centre, &Actor::console(), &[entry]).await.unwrap();
    }

    async fn read(centre: &Centre, station: &Arc<Station>, earlier: Option<Earlier>) -> Arc<RecentRain> {
        let mut db = centre.db.read().await.unwrap();
        let channel = &station.channels[0];
        let latest = latest::of(&mut db, None).await.unwrap()[&channel.id];
        let earlier = earlier.into_iter().map(|earlier| (station.id, earlier)).collect();
        let mut found = rains(centre, &mut db, &[Source { station, channel, latest }], &earlier).await.unwrap();
        found.remove(&station.id).unwrap()
    }

    #[tokio::test]
    async fn late_rain_during_a_refresh_is_found_by_the_next() {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open_file(&folder.path().join("db")).await.unwrap();
        let (centre, _) = Centre::open(database, Clock::manual(at("2024-07-01T12:00:00Z").millis())).await.unwrap();
        let spec = json!({"code": "A", "name": "A", "channels": [{"key": "rain", "quantity": "rain"}]});
        let station =
            stations::create(&centre, &Actor::console(), StationSpec::from_json(spec).unwrap()).await.unwrap();
        enter(&centre, MINUTE).await;
        let rain = read(&centre, &station, None).await;

        // This refresh read the log before the late rain was committed, and so carries all of the day over.
        enter(&centre, HOUR).await;
        read(&centre, &station, Some(Earlier { rain, holds_before: LATEST })).await;
        assert_eq!(read(&centre, &station, None).await.samples().len(), 2);
    }
}
