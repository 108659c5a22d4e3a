//! Rain as running totals, as tips, and at either end of its period.

use super::*;

#[tokio::test]
async fn running_total_is_a_question() {
    let gauge = Gauge::of("rain").await;
    assert_eq!(gauge.import(fixture("rain-running-total.csv"), "").await.refusal(), "422 rain ask-rain");
    assert_eq!(gauge.import(fixture("rain-total-with-reset.csv"), "map=2:v").await.refusal(), "422 rain ask-rain");
}

#[tokio::test]
async fn running_total_gives_its_tips() {
    let gauge = Gauge::with("rain", "rain-running-total.csv", "rain=running_total").await;
    assert_eq!(gauge.values().await, [0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.0]);
    let days = gauge.app.items("stations/A/channels/v/aggregates?interval=day").await;
    assert_eq!(days[0]["sum"], 1.2);
}

#[tokio::test]
async fn restart_of_a_total_is_estimated() {
    let gauge = Gauge::with("rain", "rain-total-with-reset.csv", "rain=running_total").await;
    assert_eq!(gauge.values().await, [2.5, 3.5, 0.5, 1.0, 2.0]);
    let qualities = column(&gauge.app.samples("A", "v").await, "quality");
    assert_eq!(qualities, json!(["good", "good", "good", "estimated", "good"]));
}

#[tokio::test]
async fn total_may_run_newest_first() {
    let gauge = Gauge::of("rain").await;
    let file = "Time,Rain\n2024-06-14 07:00,18\n2024-06-14 06:00,14.5\n2024-06-14 05:00,12\n";
    gauge.import(file, "rain=running_total").await.ok();
    assert_eq!(gauge.samples().await, ["2024-06-14 06:00 = 2.5", "2024-06-14 07:00 = 3.5"]);
}

#[tokio::test]
async fn tips_in_one_minute_are_added() {
    assert_eq!(Gauge::with("rain", "tips-in-one-minute.csv", "").await.values().await, [0.2, 0.6, 0.2]);
}

#[tokio::test]
async fn repeated_row_at_a_regular_step_counts_once() {
    let gauge = Gauge::of("rain").await;
    gauge.import([fixture("rain-five-minute.csv"), b"2024-06-14 15:00,0.5\n".to_vec()].concat(), "").await.ok();
    assert_eq!(gauge.sum().await, 6.0);
}

#[tokio::test]
async fn unclear_same_times_are_a_question() {
    let gauge = Gauge::of("rain").await;
    let file = "Time,Rain\n2024-06-14 15:02,0.4\n2024-06-14 15:03,0.2\n2024-06-14 15:03,0.2\n";
    assert_eq!(gauge.import(file, "").await.refusal(), "422 same_time ask-same-time");
    gauge.import(file, "same_time=tips").await.ok();
    assert_eq!(gauge.sum().await, 0.8);
}

#[tokio::test]
async fn start_of_a_period_moves_to_its_end() {
    let gauge = Gauge::with("rain", "rain-hourly.csv", "stamp=start").await;
    assert_eq!(gauge.samples().await[1], "2024-06-14 16:00 = 6");
}

#[tokio::test]
async fn date_may_name_the_end_of_its_rain_day() {
    let gauge = Gauge::with("rain", "date-as-eight-digits.csv", "stamp=end").await;
    assert_eq!(gauge.samples().await[0], "2024-03-14 08:00 = 2.5");
}

#[tokio::test]
async fn rain_of_a_month_is_no_days_rain() {
    let gauge = Gauge::of("rain").await;
    let file = "Date,Rain\n2023-05-01,120\n2023-06-01,310\n2023-07-01,95\n";
    assert_eq!(gauge.import(file, "").await.refusal(), "422 period ask-period");
    gauge.import(file, "period=month").await.ok();
    let sums = async |interval: &str| {
        column(&gauge.app.items(&format!("stations/A/channels/v/aggregates?interval={interval}")).await, "sum")
    };
    assert_eq!(sums("month").await, json!([120.0, 310.0, 95.0]));
    assert_eq!(sums("day").await, json!([null, null, null]));
}
