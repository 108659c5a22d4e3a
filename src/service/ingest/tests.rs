//! Rain through the real recorder and database, which work it out again only around each new reading.

use proptest::prelude::*;
use serde_json::json;

use super::recorder::Recorder;
use crate::domain::account::Actor;
use crate::domain::rain::{CounterReading, Gauge};
use crate::domain::reading::Reading;
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::StationSpec;
use crate::domain::time::{DAY, MILLISECOND, MINUTE, SECOND, Span, TimeDelta, Timestamp};
use crate::service::{Centre, Clock, change, stations};
use crate::store::{Database, latest, samples};

/// 21:00 UTC, so that a clear at midnight falls among the readings.
const START: Timestamp = Timestamp::from_millis(TimeDelta::days(20_000).millis() - TimeDelta::minutes(180).millis());

/// Files the batches in turn. Gives the stored rain, the latest sample, and the rain of all the readings at once.
async fn file(batches: &[Vec<CounterReading>], clears: bool) -> (Vec<Sample>, Option<Sample>, Vec<Sample>) {
    let folder = tempfile::tempdir().unwrap();
    let database = Database::open_file(&folder.path().join("db")).await.unwrap();
    let (centre, _) = Centre::open(database, Clock::manual((START + DAY).millis())).await.unwrap();
    let device = json!({"kind": "w02g", "id": "123456789", "daily_clear": clears.then_some("00:00")});
    let channels = json!([{"key": "rain", "quantity": "rain", "source": "pulse1", "scale": 0.5}]);
    let spec =
        StationSpec::from_json(json!({"code": "A", "name": "A", "device": device, "channels": channels})).unwrap();
    let station = stations::create(&centre, &Actor::console(), spec).await.unwrap();
    let mut db = change::begin(&centre).await.unwrap();
    for batch in batches {
        let mut recorder = Recorder::new(&centre);
        for &CounterReading { time, origin, count, .. } in batch {
            recorder.add_reading(&station, &Reading::new(time, origin, [("pulse1".into(), count.into())].into()));
        }
        recorder.write(&mut db).await.unwrap();
    }

    let (channel, office, mut all) = (&station.channels[0], centre.office(), batches.concat());
    all.sort_by_key(|reading| (reading.time, reading.origin));
    let gauge =
        Gauge { channel, office: &office, daily_clear: clears.then_some((chrono::NaiveTime::MIN, chrono_tz::UTC)) };
    let newest = latest::of(&mut db, None).await.unwrap().remove(&channel.id).map(|latest| latest.sample);
    (samples::range(&mut db, channel.id, Span::ALL, 10_000).await.unwrap(), newest, gauge.rain(&all))
}

proptest! {
    #![proptest_config(crate::seeded(40))]

    #[test]
    fn totals_are_the_tips_shown_in_any_order_with_wraps_clears_and_a_clock_a_minute_off(
        tips in prop::collection::vec(prop_oneof![Just(0u16), 0..4u16], 480),
        (live_step, stored_step) in (2..25usize, prop::sample::select(&[5usize, 10, 30, 60][..])),
        skew in -60..=60i64,
        (clears, first_count) in (any::<bool>(), 65_200..=u16::MAX),
        shuffle in prop::collection::vec(any::<u32>(), 400),
    ) {
        // Tips fall half way through each minute of the unit's own clock.
        let count = |minute: usize| match minute {
            180.. if clears => tips[180..minute].iter().sum(),
            _ => tips[..minute].iter().fold(if clears { 40 } else { first_count }, |count, tips| count.wrapping_add(*tips)),
        };
        let reading = |minute: usize, origin, shift| CounterReading { time: START + minute as i64 * MINUTE + shift, origin, count: count(minute), series: 0, inferred: false };
        let live: Vec<_> = (0..480).step_by(live_step).filter(|minute| !(250..370).contains(minute)).collect();
        let stored: Vec<_> = (0..480).step_by(stored_step).collect();
        let mut batches: Vec<_> = live.iter().map(|minute| vec![reading(*minute, Origin::Live, 7 * MILLISECOND - skew * SECOND)]).collect();
        batches.extend(stored.chunks(7).map(|page| page.iter().map(|minute| reading(*minute, Origin::Stored, TimeDelta::ZERO)).collect()));
        let mut order = shuffle.iter();
        batches.sort_by_cached_key(|_| order.next());

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (rain, newest, at_once) = runtime.block_on(file(&batches, clears));
        prop_assert_eq!(&rain, &at_once);
        prop_assert_eq!(newest, rain.last().copied());
        let last = |end: usize| live.iter().chain(&stored).copied().filter(|minute| *minute < end).max().unwrap();
        let shown = if clears { count(last(180)) - 40 + count(last(480)) } else { count(last(480)).wrapping_sub(first_count) };
        prop_assert_eq!(rain.iter().filter_map(Sample::value).sum::<f64>(), f64::from(shown) * 0.5);
    }
}
