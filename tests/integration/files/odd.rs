//! Fillers, the impossible and the odd.

use super::*;

fn hourly(title: &str, values: &[f64]) -> String {
    let rows = values.iter().enumerate().map(|(hour, value)| format!("2024-05-20 {hour:02}:00,{value}\n"));
    format!("Time,{title}\n{}", rows.collect::<String>())
}

#[tokio::test]
async fn named_filler_is_no_value() {
    let gauge = Gauge::of("stage").await;
    let outcome = gauge.import(fixture("filler-777.csv"), "no_value=-777").await.ok();
    assert_eq!((gauge.values().await, &outcome["blank"]), (vec![1.52, 1.56], &json!(1)));
}

#[tokio::test]
async fn filler_that_the_file_names_is_no_value() {
    let gauge = Gauge::of("stage").await;
    gauge.import(format!("# Missing values are -99.9\n{}", hourly("Level", &[1.5, -99.9])), "").await.ok();
    assert_eq!(gauge.values().await, [1.5]);
}

#[tokio::test]
async fn chinese_trace_is_no_rain() {
    assert_eq!(Gauge::with("rain", "filler-32700.csv", "").await.values().await, [12.5, 0.0, 3.0]);
}

#[tokio::test]
async fn likely_filler_is_a_question() {
    let gauge = Gauge::of("discharge").await;
    let file = hourly("Flow", &[12.0, 9_999.0, 14.0]);
    assert_eq!(gauge.import(file.clone(), "").await.refusal(), "422 no_value ask-filler");
    gauge.import(file, "no_value=none").await.ok();
    assert_eq!(gauge.values().await, [12.0, 9_999.0, 14.0]);
}

#[tokio::test]
async fn impossible_value_is_left_out() {
    let gauge = Gauge::of("stage").await;
    assert_eq!(skipped(&gauge.import(fixture("filler-777.csv"), "").await.ok()), json!(["impossible"]));
    assert_eq!(gauge.values().await, [1.52, 1.56]);
}

#[tokio::test]
async fn many_impossible_values_refuse_the_file() {
    let gauge = Gauge::of("rain").await;
    let answer = gauge.import(hourly("Rain", &[20.0, 610.0, 55.0, 720.0, 0.0, 590.0, 30.0]), "").await;
    assert_eq!(answer.refusal(), "422 unit ask-impossible");
    assert!(gauge.values().await.is_empty());
}

async fn with_record() -> Gauge {
    let gauge = Gauge::of("stage").await;
    gauge.app.put("A", "v", (0..48).map(|hour| (at("2024-04-01T00:00:00Z") + hour * HOUR, 1.5))).await;
    gauge
}

#[tokio::test]
async fn file_unlike_the_record_is_listed() {
    let gauge = with_record().await;
    for _ in ["from samples", "from summaries"] {
        let outcome = gauge.import(hourly("Level", &[149.0, 150.0, 151.0]), "preview=true").await.ok();
        let message = outcome["warnings"][0]["message"].as_str().unwrap();
        assert!(message.contains("100 times this station’s usual level"), "{message}");
        gauge.app.server.summarise().await.unwrap();
    }
}

#[tokio::test]
async fn warning_stays_with_its_import() {
    let gauge = with_record().await;
    let outcome = gauge.import(hourly("Level", &[1.5, 1.6, 152.3, 1.5]), "").await.ok();
    let warning = gauge.app.get(&format!("imports/{}", outcome["id"])).await.ok()["warnings"][0].clone();
    assert_eq!((&warning["code"], &warning["line"]), (&json!("odd-value"), &json!(4)));
}

#[tokio::test]
async fn flood_is_not_odd() {
    let outcome = with_record().await.import(hourly("Level", &[1.5, 2.5, 7.8, 3.1]), "").await.ok();
    assert_eq!(outcome["warnings"], json!([]));
}
