//! Daily values and their summaries, as release 1 left them.

use gaugehouse::Clock;
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::database::Place;
use crate::support::*;

const SQLITE: [&str; 2] =
    [include_str!("../fixtures/released/1/sqlite.sql"), include_str!("../fixtures/released/1/sqlite.json")];
const POSTGRES: [&str; 2] =
    [include_str!("../fixtures/released/1/postgres.sql"), include_str!("../fixtures/released/1/postgres.json")];

/// Station A's level, and the flow that is rated from it.
const STAGE: i64 = 1;
const FLOW: i64 = 9;

/// Statuses of entered samples.
const GOOD: i64 = 2;
const WHOLE_DAY: i64 = GOOD + 16 * 19;
const REPLACED: i64 = GOOD + 4 + 16 * 16;
const BEYOND_RATING: i64 = GOOD + 4 + 16 * 18;
const OVER_TOP: i64 = GOOD + 12 + 16 * 4;

/// A day's only sample, with a summary that gives it no weight. `day` is that day's start.
fn stored(channel: i64, day: i64, hour: i64, value: f64, status: i64) -> String {
    let after = hour * HOUR;
    let time = day + after;
    format!(
        "INSERT INTO samples VALUES ({}, {channel}, 0, {value}, {status}, NULL);
         INSERT INTO sample_days VALUES ({channel}, {}, TRUE, FALSE);
         INSERT INTO summaries VALUES ({channel}, TRUE, {day}, {DAY}, 1, 0, {value}, 0, 0,
             {after}, {after}, {after}, {value}, {after}, {value}, NULL, NULL, NULL);",
        time.div_euclid(HOUR),
        time.div_euclid(DAY),
    )
}

struct Upgraded {
    http: Http,
    place: Place,
    server: gaugehouse::Server,
}

/// Opens release 1's recorded database, after `rows` have been added to it.
async fn upgraded(rows: &[String]) -> Upgraded {
    let place = Place::new().await;
    let [dump, answers] = if place.url.is_some() { POSTGRES } else { SQLITE };
    let sql = |between: &str| sqlx::raw_sql(AssertSqlSafe(format!("{dump}{between}{}", rows.concat())));
    if let Some(url) = &place.url {
        let mut db = PgConnection::connect(url).await.unwrap();
        sql("SET search_path = public;").execute(&mut db).await.unwrap();
    } else {
        std::fs::write(place.folder.path().join("gaugehouse.db"), "").unwrap();
        sql("").execute(&mut place.sqlite().await).await.unwrap();
    }
    let server = TestApp::serve(&place, &Clock::manual(at("2026-07-01T04:02:00Z")), 0, 0).await;
    let answers: Value = serde_json::from_str(answers).unwrap();
    Upgraded { http: Http::new(server.url()).bearing(answers["token"].as_str().unwrap()), place, server }
}

/// Three daily values, of which the second was replaced and the third was over the top. They lie before 1970, where
/// SQL's division rounds the other way.
async fn with_lost_marks() -> Upgraded {
    let first = at("1965-03-14T00:00:00+08:00");
    upgraded(&[
        stored(STAGE, first, 0, 151.0, WHOLE_DAY),
        stored(STAGE, first + DAY, 0, 152.0, REPLACED),
        format!("INSERT INTO original_samples VALUES ({STAGE}, {}, 150, {WHOLE_DAY}, NULL);", first + DAY),
        stored(STAGE, first + 2 * DAY, 0, 162.0, OVER_TOP),
        stored(FLOW, first, 0, 400.0, BEYOND_RATING),
        stored(FLOW, first + DAY, 0, 100.0, REPLACED),
    ])
    .await
}

#[tokio::test]
async fn lost_marks_are_recovered() {
    let office = with_lost_marks().await;
    let stages = &office.http.samples("A", "stage").await[..4];
    assert_eq!(column(stages, "whole_day"), json!([true, true, true, null]));
    assert_eq!(column(stages, "flag"), json!(["whole_day", "replaced", "over_top", null]));
    assert_eq!(column(&office.http.samples("A", "flow").await[..3], "whole_day"), json!([true, true, null]));
}

#[tokio::test]
async fn view_gives_what_it_gave() {
    let office = with_lost_marks().await;
    let sql = "SELECT CAST(value AS INTEGER) || ' ' || quality FROM sample_values \
               WHERE channel = 'stage' AND hour < 0 ORDER BY time_ms";
    assert_eq!(office.place.query(sql).await, ["151 good", "152 estimated", "162 bad"]);
}

#[tokio::test]
async fn stored_summaries_come_right() {
    let first = at("2024-03-14T00:00:00+08:00");
    let office = upgraded(&[
        stored(STAGE, first, 8, 10.0, GOOD),
        stored(STAGE, first + DAY, 8, 20.0, GOOD),
        stored(STAGE, first + 5 * DAY, 0, 60.0, WHOLE_DAY),
        // Release 1 drew a line between the first two, and gave the third no weight.
        format!("UPDATE summaries SET area = 15.0 * {DAY}, covered_ms = {DAY} WHERE start_ms = {first};"),
    ])
    .await;
    assert_eq!(super::means(&office.http, "stage", "month").await[0], 30.0);
    office.server.summarise().await.unwrap();
    assert_eq!(super::means(&office.http, "stage", "month").await[0], 30.0);
    assert_eq!(super::means(&office.http, "stage", "day").await[0], 10.0);
}
