//! Backfill of a channel on the running total, from the five-minute rain that stations store.

use serde_json::{Value, json};

use crate::backfill::{fetch, finished};
use crate::support::rtu::{self, Rtu, observed};
use crate::support::*;

const SLOT: i64 = 5 * MINUTE;

async fn centre() -> TestApp {
    let app = TestApp::start().await;
    rtu::add(&app, json!({"timeout_seconds": 2}), json!([{"key": "rain", "quantity": "rain", "source": "26"}])).await;
    app
}

/// Reports 100 mm, stays silent for `length`, and reports `rise` tenths more.
async fn after_silence(app: &TestApp, length: i64, rise: i64) -> Rtu<'_> {
    Rtu::dial(app).await.report("2619 001000").await;
    app.pass(length);
    let mut rtu = Rtu::dial(app).await;
    assert_eq!(rtu.report(&format!("2619 {:06}", 1_000 + rise)).await, "ESC");
    rtu
}

/// Answers questions for `element`, and ignores the others, until the centre lets go. `tenths` gives a slot's rain by its end.
async fn answer_all(rtu: &mut Rtu<'_>, element: &str, tenths: impl Fn(i64) -> i64) {
    let hour = |digits: &str| {
        at(&format!("20{}-{}-{}T{}:00:00+08:00", &digits[..2], &digits[2..4], &digits[4..6], &digits[6..8]))
    };
    loop {
        let question = rtu.next().await;
        if !question.ends_with(element) {
            continue;
        }
        let from = hour(&question[9..17]);
        let ends = (from + SLOT..=hour(&question[17..25])).step_by(SLOT as usize);
        let write =
            |end| if element == "F460" { format!("{:02X}", tenths(end)) } else { format!("{:06}", tenths(end)) };
        let values: String = ends.map(write).collect();
        if rtu.say(0x38, &format!("{} 0418 000005 {element} {values}", observed(from + SLOT))).await == "EOT" {
            return;
        }
    }
}

/// Each sample that is not dry, as its minutes after `start` and its depth.
async fn wet(app: &TestApp, start: i64) -> Value {
    let samples = app.samples("A", "rain").await;
    let wet = samples.iter().filter(|sample| sample["value"] != 0.0);
    wet.map(|sample| json!([(at(sample["time"].as_str().unwrap()) - start) / MINUTE, sample["value"]])).collect()
}

/// 2 mm in the slot that ends after half an hour, and 4 mm in the one that ends after two hours.
fn showers(start: i64) -> impl Fn(i64) -> i64 {
    move |end| match (end - start) / MINUTE {
        30 => 20,
        120 => 40,
        _ => 0,
    }
}

#[tokio::test]
async fn gap_is_filled_from_either_form() {
    for element in ["F460", "2219"] {
        let app = centre().await;
        let start = app.clock.now();
        answer_all(&mut after_silence(&app, 3 * HOUR, 60).await, element, showers(start)).await;
        assert_eq!(wet(&app, start).await, json!([[30, 2.0], [120, 4.0]]), "{element}");
        let job = finished(&app, "backfills/1").await;
        assert_eq!([&job["state"], &job["skipped"]], [&json!("done"), &json!(0)]);
    }
}

#[tokio::test]
async fn gap_of_days_is_filled() {
    let app = centre().await;
    let start = app.clock.now();
    let mut rtu = after_silence(&app, 3 * DAY, 60).await;
    answer_all(&mut rtu, "F460", showers(start)).await;
    assert_eq!(wet(&app, start).await, json!([[30, 2.0], [120, 4.0]]));
    assert_eq!(app.samples("A", "rain").await.len(), 3 * 288);
}

#[tokio::test]
async fn later_totals_count_nothing_twice() {
    let app = centre().await;
    let start = app.clock.now();
    let mut rtu = after_silence(&app, DAY, 60).await;
    answer_all(&mut rtu, "F460", showers(start)).await;
    // A late report that has already seen the first tip of the next shower.
    rtu.say(0x32, &format!("{} 2619 001025", observed(start + 115 * MINUTE))).await;
    app.pass(HOUR);
    rtu.report("2619 001065").await;
    assert_eq!(wet(&app, start).await, json!([[30, 2.0], [115, 0.5], [120, 3.5], [1_500, 0.5]]));
}

#[tokio::test]
async fn slots_that_contradict_the_totals_are_left_out() {
    let app = centre().await;
    let start = app.clock.now();
    let mut rtu = after_silence(&app, 3 * HOUR, 300).await;
    let dry = format!("{} 0418 000000 F460 {}", observed(start + SLOT), "00".repeat(36));
    rtu.answer("38 ENQ 0 26070112260701150418000000F460", &dry).await;
    assert_eq!(finished(&app, "backfills/1").await["skipped"], 1);
    assert_eq!(wet(&app, start).await, json!([[180, 30.0]]));
}

#[tokio::test]
async fn history_before_the_first_report_is_fetched() {
    let app = centre().await;
    let start = app.clock.now() - 2 * DAY;
    fetch(&app, start, app.clock.now()).await;
    let mut rtu = Rtu::dial(&app).await;
    rtu.report("2619 001000").await;
    answer_all(&mut rtu, "F460", showers(start)).await;
    assert_eq!(wet(&app, start).await, json!([[30, 2.0], [120, 4.0]]));
}
