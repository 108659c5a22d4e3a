//! A row of the rain table against the plain method, which reads every hour and every sample.

use proptest::prelude::*;
use serde_json::json;

use super::greatest;
use super::row::{self, Layout};
use crate::domain::account::Actor;
use crate::domain::calendar::Interval;
use crate::domain::report::Entry;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::station::StationSpec;
use crate::domain::time::{DAY, MINUTE, SECOND, Timestamp, at};
use crate::service::history::{Past, Series, summariser};
use crate::service::{Centre, Clock, stations};
use crate::store::sample_sets::Fall;
use crate::store::{Database, sample_days, samples};

const DAYS: usize = 20;

async fn plain_row(centre: &Centre, series: &Series, layout: &Layout) -> Vec<Entry> {
    let past = Past::read(centre, series.clone(), layout.span).await.unwrap();
    let mut entries = Vec::new();
    for period in &layout.periods {
        let is_future = period.span.from >= centre.now();
        entries.push(if is_future { Entry::Empty } else { Entry::figure(past.usual(period.span)) });
    }
    entries.push(Entry::figure(past.usual(layout.span)));
    let mut db = centre.db.read().await.unwrap();
    let all = samples::all(&mut db, series.channel.id, series.calendar.stamps(layout.span)).await.unwrap();
    let falls: Vec<_> = all.iter().filter_map(Fall::of).collect();
    entries.extend(greatest::entries(&past, layout.span, &falls, centre.now()));
    entries
}

#[derive(Clone, Copy, Debug)]
enum Event {
    Shower { depth: f64, samples: usize },
    Silence { samples: usize, is_told: bool },
    Suspect,
    Bad,
    Late,
}

fn event() -> impl Strategy<Value = Event> {
    let depth = prop::sample::select(&[0.1, 0.2, 0.5, 0.254, 0.0001, 3.0, -0.5][..]);
    prop_oneof![
        5 => (depth, 1..30usize).prop_map(|(depth, samples)| Event::Shower { depth, samples }),
        2 => (1..70usize, any::<bool>()).prop_map(|(samples, is_told)| Event::Silence { samples, is_told }),
        1 => Just(Event::Suspect),
        1 => Just(Event::Bad),
        1 => Just(Event::Late),
    ]
}

/// The clocks of both Sydney and Lord Howe go back within these days.
fn start() -> Timestamp {
    at("2024-03-28T00:00:00Z")
}

fn record(minutes: i64, events: &[(prop::sample::Index, Event)]) -> Vec<Sample> {
    let step = minutes * MINUTE;
    let count = DAYS as i64 * DAY / step;
    let mut all: Vec<_> = (0..count).map(|n| Sample::good(start() + n * step, 0.0, Origin::Entered)).collect();
    for (place, event) in events {
        let place = place.index(all.len() - 1);
        match *event {
            Event::Shower { depth, samples } => {
                all.iter_mut().skip(place).take(samples).for_each(|sample| sample.number = Some(depth));
            }
            Event::Silence { samples, is_told } => {
                let since = all[place].time;
                all.drain(place + 1..(place + 1 + samples).min(all.len() - 1));
                if is_told {
                    all[place + 1] = Sample { number: Some(4.0), since: Some(since), ..all[place + 1] };
                }
            }
            Event::Suspect => {
                all[place] = Sample { number: Some(9.0), ..all[place].flagged(Quality::Suspect, Flag::Spike) }
            }
            Event::Bad => {
                all[place] = Sample { number: Some(99.0), ..all[place].flagged(Quality::Bad, Flag::MarkedBad) }
            }
            Event::Late => all[place].time += 7 * SECOND,
        }
    }
    all
}

async fn compare(zone: &str, hour: u32, record: Vec<Sample>) {
    let folder = tempfile::tempdir().unwrap();
    let database = Database::open_file(&folder.path().join("db")).await.unwrap();
    let now = start() + DAYS as i64 * DAY - 100 * MINUTE;
    let (centre, _) = Centre::open(database, Clock::manual(now.millis())).await.unwrap();
    let spec = json!({"code": "A", "name": "A", "time_zone": zone, "channels": [{"key": "rain", "quantity": "rain"}]});
    let station = stations::create(&centre, &Actor::console(), StationSpec::from_json(spec).unwrap()).await.unwrap();
    let series = Series::of(&centre, &station, &station.channels[0]);
    let rows: Vec<_> = record.into_iter().map(|sample| (series.channel.id, sample)).collect();
    let days: std::collections::BTreeSet<_> =
        rows.iter().map(|(id, sample)| (*id, sample_days::day_of(sample.time))).collect();
    let mut db = centre.db.write().await.unwrap();
    samples::insert(&mut db, &rows).await.unwrap();
    sample_days::mark_changed(&mut db, days).await.unwrap();
    db.commit().await.unwrap();
    summariser::catch_up(&centre).await.unwrap();

    let dates: Vec<_> = series.calendar.date_at(start() - DAY).iter_days().take(DAYS + 3).collect();
    for (dates, interval) in [(&dates[..], Interval::Day), (&dates[9..13], Interval::Hour)] {
        let layout = Layout::new(&series, dates, hour, interval);
        let row = row::read(&centre, series.clone(), &layout).await.unwrap();
        assert_eq!(row, plain_row(&centre, &series, &layout).await);
        assert!(row.iter().any(|entry| matches!(entry, Entry::Figure(_))) || interval == Interval::Hour);
    }
}

proptest! {
    #![proptest_config(crate::seeded(24))]

    #[test]
    fn row_equals_the_plain_method(
        zone in prop::sample::select(&["UTC", "Asia/Kolkata", "Australia/Sydney", "Australia/Lord_Howe"][..]),
        hour in prop::sample::select(&[0, 8][..]),
        minutes in prop::sample::select(&[20, 30, 60, 90][..]),
        events in prop::collection::vec((any::<prop::sample::Index>(), event()), 0..10),
    ) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(compare(zone, hour, record(minutes, &events)));
    }
}
