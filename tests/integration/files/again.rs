//! Importing the same time twice, undoing one of two imports, and importing our own exports.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::*;

const START: &str = "2024-06-01T00:00:00Z";

/// Rows that end each `step` minutes from after `from` up to `to`.
fn table(title: &str, step: i64, (from, to): (i64, i64), value: impl Fn(i64) -> f64) -> String {
    let minutes = (from + step..=to).step_by(step as usize);
    let rows = minutes.map(|minute| format!("{},{}\n", written(at(START) + minute * MINUTE), value(minute)));
    format!("Time,{title}\n{}", rows.collect::<String>())
}

#[tokio::test]
async fn rain_at_two_steps_counts_once() {
    for names in [["rain-hourly.csv", "rain-five-minute.csv"], ["rain-five-minute.csv", "rain-hourly.csv"]] {
        let gauge = Gauge::with("rain", names[0], "").await;
        for query in ["", "overwrite=true"] {
            gauge.import(fixture(names[1]), query).await.ok();
            assert_eq!(gauge.sum().await, 6.0, "{names:?} {query}");
        }
    }
}

#[tokio::test]
async fn finer_rain_fills_a_gap() {
    let gauge = Gauge::of("rain").await;
    gauge.import(table("Rain", 60, (0, 180), |_| 6.0), "").await.ok();
    gauge.import(table("Rain", 60, (300, 480), |_| 6.0), "").await.ok();
    for _ in 0..2 {
        gauge.import(table("Rain", 5, (0, 480), |_| 0.5), "").await.ok();
        assert_eq!(gauge.sum().await, 48.0);
    }
}

#[tokio::test]
async fn hour_that_filled_a_gap_stays_an_hour() {
    let gauge = Gauge::of("rain").await;
    gauge.import(table("Rain", 5, (0, 60), |_| 0.5), "").await.ok();
    gauge.import(table("Rain", 5, (120, 180), |_| 0.5), "").await.ok();
    gauge.import(table("Rain", 60, (0, 180), |_| 6.0), "").await.ok();
    gauge.import(table("Rain", 5, (0, 180), |_| 0.5), "").await.ok();
    assert_eq!(gauge.sum().await, 18.0);
}

#[tokio::test]
async fn long_file_of_mixed_steps_does_not_overlap_itself() {
    let gauge = Gauge::of("rain").await;
    let rows = (0..7_000).rev().map(|row| format!("{},0.2\n", written(at(START) + (row * 20 + row % 2 * 15) * MINUTE)));
    let outcome = gauge.import(format!("Time,Rain\n{}", rows.collect::<String>()), "").await.ok();
    assert_eq!((&outcome["imported"], &outcome["skipped"]), (&json!(7_000), &json!(0)));
}

#[tokio::test]
async fn undo_keeps_what_a_later_file_holds() {
    let gauge = Gauge::of("stage").await;
    let first = gauge.import(table("Level", 60, (0, 180), |minute| minute as f64 / 60.0), "").await.ok();
    let second =
        gauge.import(table("Level", 60, (60, 240), |minute| if minute == 120 { 2.0 } else { 4.5 }), "").await.ok();
    gauge.undo(&first).await;
    assert_eq!(gauge.values().await, [2.0, 4.5, 4.5]);
    let record = gauge.app.get(&format!("imports/{}", second["id"])).await.ok();
    assert_eq!((&record["imported"], &record["stored_later"]), (&json!(3), &json!(2)));
    gauge.undo(&second).await;
    assert!(gauge.values().await.is_empty());
}

#[tokio::test]
async fn undone_file_is_not_offered_again() {
    let gauge = Gauge::of("stage").await;
    let first = gauge.import(table("Level", 60, (0, 120), |_| 1.0), "").await.ok();
    let second = gauge.import(table("Level", 60, (60, 180), |_| 1.0), "").await.ok();
    gauge.undo(&second).await;
    gauge.undo(&first).await;
    assert!(gauge.values().await.is_empty());
}

/// Each file has the same rain, a millimetre in ten minutes, at its own step and for its own hours.
#[tokio::test]
async fn rain_is_that_of_the_files_that_are_not_undone() {
    let file = (proptest::sample::select(vec![5i64, 10, 30, 60]), 0..8i64, 3..7i64);
    let story = (proptest::collection::vec(file, 3), Just(vec![0, 1, 2]).prop_shuffle());
    let mut runner = TestRunner::deterministic();
    for _ in 0..8 {
        let (files, order) = story.new_tree(&mut runner).unwrap().current();
        let gauge = Gauge::of("rain").await;
        let mut hours = Vec::new();
        let mut imports = Vec::new();
        for (step, first, count) in &files {
            let rows = table("Rain", *step, (first * 60, (first + count) * 60), |_| *step as f64 / 10.0);
            imports.push(gauge.import(rows, "").await.ok());
            // One that stores nothing leaves no record.
            hours.push(if imports[imports.len() - 1]["id"].is_null() { 0..0 } else { *first..first + count });
        }
        for place in order {
            let covered = (0..16).filter(|hour| hours.iter().any(|own| own.contains(hour))).count();
            assert_eq!(gauge.sum().await, 6.0 * covered as f64, "{files:?} {hours:?}");
            if !std::mem::take(&mut hours[place]).is_empty() {
                gauge.undo(&imports[place]).await;
            }
        }
        assert!(gauge.values().await.is_empty());
    }
}

#[tokio::test]
async fn export_of_hours_comes_back_in_its_hours() {
    let gauge = Gauge::with("rain", "rain-hourly-export.csv", "map=2:v").await;
    assert_eq!(gauge.samples().await[1], "2024-06-14 15:00 = 6");
}

#[tokio::test]
async fn export_of_days_comes_back_in_its_rain_days() {
    let gauge = Gauge::with("rain", "rain-daily-export.csv", "map=2:v").await;
    assert_eq!(gauge.samples().await, ["2024-06-15 08:00 = 6"]);
}

#[tokio::test]
async fn export_of_any_period_gives_the_same_totals() {
    let source = Gauge::of("rain").await;
    source
        .import(table("Rain", 30, (29 * 1_440, 31 * 1_440), |minute| (minute % 7) as f64 / 2.0), "rain=depth")
        .await
        .ok();
    for interval in ["hour", "day", "month"] {
        let totals = async |gauge: &Gauge| {
            let periods = gauge.app.items(&format!("stations/A/channels/v/aggregates?interval={interval}")).await;
            (column(&periods, "start"), column(&periods, "sum"))
        };
        for format in ["csv", "xlsx"] {
            let export =
                source.app.download(&format!("exports/samples?series=A/v&interval={interval}&format={format}")).await;
            let copy = Gauge::of("rain").await;
            copy.import(export, "map=2:v").await.ok();
            assert_eq!(totals(&copy).await, totals(&source).await, "{interval} {format}");
        }
    }
}

#[tokio::test]
async fn corrected_export_is_not_corrected_again() {
    let gauge = Gauge::of("stage").await;
    let import = gauge.import(table("Level", 60, (0, 120), |_| 1.0), "").await.ok();
    let correction =
        json!({"kind": "offset", "from": START, "to": "2024-06-02T00:00:00Z", "value": 0.5, "reason": "datum"});
    gauge.app.post("stations/A/channels/v/corrections", correction).await.ok();
    let export = gauge.app.download("exports/samples?series=A/v").await;
    gauge.undo(&import).await;
    gauge.import(export, "").await.ok();
    assert_eq!(gauge.values().await, [1.5, 1.5]);
}

#[tokio::test]
async fn exported_mean_is_no_sample_among_its_own() {
    let gauge = Gauge::of("stage").await;
    gauge.import(table("Level", 60, (0, 180), |minute| minute as f64 / 60.0), "").await.ok();
    let export = gauge.app.download("exports/samples?series=A/v&interval=day").await;
    assert_eq!(skipped(&gauge.import(export, "map=2:v&period=day").await.ok()), json!(["mean-on-samples"]));
}

#[tokio::test]
async fn export_with_a_row_for_each_station_comes_back() {
    let gauge = Gauge::of("stage").await;
    let import = gauge.import(table("Level", 60, (0, 120), |minute| minute as f64 / 60.0), "").await.ok();
    let export = gauge.app.download("exports/samples?station=A&layout=by_station&marks=true").await;
    gauge.undo(&import).await;
    gauge.app.upload("imports", export).await.ok();
    assert_eq!(gauge.values().await, [1.0, 2.0]);
}
