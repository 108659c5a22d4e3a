//! Yearbooks' grids, and the files of particular loggers and services.

use super::*;

#[tokio::test]
async fn loggers_files_are_read() {
    let first = ["2024-05-20 10:00 = 1.523", "2024-05-20 10:15 = 1.531"];
    for (name, query, expected) in [
        ("level.xle", "", &first[..]),
        ("level.lev", "", &[first[0], first[1], "2024-05-20 10:30 = 1.546"]),
        ("level.zrx", "map=2:v", &["2024-03-14 07:00 = 1.25", "2024-03-14 07:30 = 1.31"]),
        (
            "waterml-equal-steps.xml",
            "",
            &["2024-05-20 18:00 = 1.52", "2024-05-20 18:15 = 1.53", "2024-05-20 18:30 = 1.55"],
        ),
    ] {
        assert_eq!(Gauge::with("stage", name, query).await.samples().await, expected, "{name}");
    }
}

#[tokio::test]
async fn each_zrxp_block_keeps_its_station_and_unit() {
    let gauge = Gauge::of("stage").await;
    let file = "#SANRB|*|CNAMEW|*|CUNITcm|*|TZUTC+8|*|\n202403140000 125\n#SANRA|*|CNAMEW|*|CUNITm|*|\n202403140000 2.5 200 \"a b\"\n";
    gauge.import(file, "map=W level (m):v").await.ok();
    assert_eq!(gauge.samples().await, ["2024-03-14 00:00 = 2.5"]);
}

#[tokio::test]
async fn peak_with_a_date_alone_is_stored() {
    let gauge = Gauge::of("discharge").await;
    let outcome = gauge.import(fixture("peaks-date-only.rdb"), "convert=false").await.ok();
    assert_eq!(
        gauge.samples().await,
        ["2019-04-14 00:00 = 4200", "2020-05-20 00:00 = 3100", "2021-03-28 06:45 = 5600"]
    );
    assert_eq!(skipped(&outcome), json!(["stamp"]));
}

#[tokio::test]
async fn day_by_month_grid_gives_each_day() {
    for query in ["layout=day_by_month&year=2023", ""] {
        let gauge = Gauge::with("discharge", "grid-day-by-month.csv", query).await;
        let samples = gauge.samples().await;
        assert_eq!((samples.len(), gauge.sum().await), (365, 2_439.38));
        assert!(samples.contains(&"2023-07-14 00:00 = 7.14".to_owned()));
    }
}

#[tokio::test]
async fn grid_with_spaces_keeps_days_in_their_months() {
    let gauge = Gauge::of("discharge").await;
    let file = String::from_utf8(fixture("grid-day-by-month.csv")).unwrap().replace(',', "  ");
    gauge.import(file, "").await.ok();
    assert!(gauge.samples().await.contains(&"2023-05-31 00:00 = 5.31".to_owned()));
    assert_eq!(gauge.sum().await, 2_439.38);
}

#[tokio::test]
async fn grid_with_no_year_is_a_question() {
    let gauge = Gauge::of("discharge").await;
    assert_eq!(gauge.import("Day,Jun,Jul,Aug\n1,6,7,8\n", "").await.refusal(), "422 year ask-year");
}

#[tokio::test]
async fn each_grid_of_a_file_has_its_own_year() {
    let gauge = Gauge::of("discharge").await;
    let grid = |title: &str| format!("{title}\nDay,Nov,Dec,Jan\n1,1,2,3\n");
    let outcome =
        gauge.import([grid("Water year 2020"), grid("Water year 2021"), grid("Again")].concat(), "").await.ok();
    let dates: Vec<_> = gauge.samples().await.iter().map(|sample| sample[..7].to_owned()).collect();
    assert_eq!(dates, ["2019-11", "2019-12", "2020-01", "2020-11", "2020-12", "2021-01"]);
    assert_eq!(skipped(&outcome), json!(["row-no-year"]));
}

#[tokio::test]
async fn month_per_row_grid_gives_each_day() {
    let wet = ["2023-01-04 08:00 = 4.5", "2023-02-01 08:00 = 12", "2023-02-15 08:00 = 7.5"];
    for (name, query, days) in [
        ("grid-month-per-row.csv", "layout=month_per_row", 59),
        ("grid-month-per-row.csv", "", 59),
        ("grid-fixed-width.dly", "map=PRCP:v&layout=month_per_row&unit=v:0.1mm", 58),
        ("grid-fixed-width.dly", "", 58),
    ] {
        let mut samples = Gauge::with("rain", name, query).await.samples().await;
        assert_eq!(samples.len(), days, "{name}");
        samples.retain(|sample| !sample.ends_with("= 0"));
        assert_eq!(samples, wet, "{name}");
    }
}

#[tokio::test]
async fn wrong_layout_is_refused() {
    let answer = Gauge::of("stage").await.import(fixture("unit-dm.csv"), "layout=day_by_month").await;
    assert_eq!(answer.refusal(), "422 layout not-day-by-month");
}

#[tokio::test]
async fn omitted_metres_are_put_back() {
    assert_eq!(
        Gauge::with("stage", "stage-omitted-metres.csv", "").await.values().await,
        [21.35, 21.48, 21.97, 22.06, 22.03]
    );
}

#[tokio::test]
async fn omitted_metres_follow_their_own_month() {
    let gauge = Gauge::of("stage").await;
    gauge.import("2023年逐日平均水位表\n日,六月,七月,八月\n1,21.35,23.10,25.90\n2,48,05,26.01\n", "").await.ok();
    assert_eq!(gauge.values().await, [21.35, 21.48, 23.1, 23.05, 25.9, 26.01]);
}

#[tokio::test]
async fn short_level_that_leaps_is_a_question() {
    let gauge = Gauge::of("stage").await;
    let file = "Time,Level\n2023-07-14 08:00,21.35\n2023-07-14 14:00,48\n";
    assert_eq!(gauge.import(file, "").await.refusal(), "422 whole_metres ask-metres");
    gauge.import(file, "whole_metres=omitted").await.ok();
    assert_eq!(gauge.values().await, [21.35, 21.48]);
}

#[tokio::test]
async fn round_level_is_taken_as_written() {
    let gauge = Gauge::of("stage").await;
    gauge.import("Time,Level\n2023-07-14 08:00,21.95\n2023-07-14 14:00,22\n", "").await.ok();
    assert_eq!(gauge.values().await, [21.95, 22.0]);
}
