//! Times that come in pieces, and tables that do not start at the first line.

use super::*;

#[tokio::test]
async fn time_in_pieces_is_put_together() {
    let july = "2023-07-14 08:00 = 21.35";
    for (name, quantity, query, expected) in [
        ("time-month-day-clock.csv", "stage", "", &[july, "2023-07-15 14:30 = 22.1", "2023-07-16 20:00 = 21.8"][..]),
        ("time-packed-month-day.tsv", "stage", "", &[july, "2023-07-14 14:30 = 22.1", "2023-07-15 00:00 = 22.64"]),
        (
            "time-yearbook-extract.csv",
            "stage",
            "",
            &[july, "2023-07-14 14:30 = 22.1", "2023-07-15 02:00 = 22.64", "2023-07-15 20:00 = 21.8"],
        ),
        (
            "minute-of-day.csv",
            "rain",
            "",
            &["2024-06-14 14:00 = 0.5", "2024-06-14 14:15 = 1.5", "2024-06-14 14:30 = 1"],
        ),
        (
            "date-as-eight-digits.csv",
            "rain",
            "",
            &["2024-03-15 08:00 = 2.5", "2024-03-16 08:00 = 0", "2024-03-17 08:00 = 11.3"],
        ),
        (
            "no-header-year-month-day.txt",
            "discharge",
            "map=4:v",
            &["2023-07-14 00:00 = 3.25", "2023-07-15 00:00 = 4.1", "2023-07-16 00:00 = 3.8"],
        ),
        (
            "day-of-year.dat",
            "stage",
            "map=5:v",
            &["2023-07-14 23:00 = 1.52", "2023-07-15 00:00 = 1.55", "2023-07-15 01:00 = 1.61"],
        ),
    ] {
        assert_eq!(Gauge::with(quantity, name, query).await.samples().await, expected, "{name}");
    }
}

#[tokio::test]
async fn rain_is_stamped_at_the_end_of_its_period() {
    let gauge = Gauge::with("rain", "time-from-to.csv", "").await;
    assert_eq!(gauge.samples().await, ["2023-07-14 15:00 = 3.5", "2023-07-15 04:00 = 8", "2023-07-17 01:00 = 2.5"]);
    let gauge = Gauge::with("rain", "time-bgtm-endtm.csv", "map=P:v").await;
    assert_eq!(gauge.samples().await, ["2023-07-14 08:00 = 1.5", "2023-07-14 09:00 = 6", "2023-07-14 11:00 = 2.5"]);
}

#[tokio::test]
async fn header_in_two_rows_names_start_and_end() {
    let gauge = Gauge::of("rain").await;
    gauge
        .import(
            "2023年降水量摘录表\n月,日,起,止,降水量\n,,时分,时分,(mm)\n7,14,8,14,3.5\n,,20,2,8.0\n,15,2,8,1.0\n",
            "",
        )
        .await
        .ok();
    assert_eq!(gauge.samples().await, ["2023-07-14 14:00 = 3.5", "2023-07-15 02:00 = 8", "2023-07-15 08:00 = 1"]);
}

#[tokio::test]
async fn clock_is_kept_however_its_date_is_written() {
    for file in [
        "Date,Time,Level\n45121,14:30,1.5",
        "Date,Time,Level\n2023-07-14 00:00:00,14:30,1.5",
        "date,report_time,Level\n2023-07-14,2023-07-14 14:30:00,1.5",
        "Date,Year,Time,Level\n2023-07-14,2023,1430,1.5",
        "Year,Month,Day,Hour,Minute,Level\n2023.0,7.0,14.0,14.0,30.0,1.5",
        "Level,Time,Date\n,08:00,2023-07-14\n1.5,14:30,",
    ] {
        let gauge = Gauge::of("stage").await;
        gauge.import(file, "").await.ok();
        assert_eq!(gauge.samples().await, ["2023-07-14 14:30 = 1.5"], "{file}");
    }
}

#[tokio::test]
async fn missing_year_is_a_question() {
    let gauge = Gauge::of("stage").await;
    let file = "月,日,时,水位\n7,14,8,21.35\n";
    assert_eq!(gauge.import(file, "").await.refusal(), "422 year ask-year");
    gauge.import(file, "year=2019").await.ok();
    assert_eq!(gauge.samples().await, ["2019-07-14 08:00 = 21.35"]);
}

#[tokio::test]
async fn one_year_is_not_carried_past_new_year() {
    let gauge = Gauge::of("stage").await;
    let outcome =
        gauge.import("月,日,时,水位\n12,30,8,1.1\n12,31,8,1.2\n1,1,8,1.3\n1,2,8,1.4\n", "year=2019").await.ok();
    assert_eq!(skipped(&outcome), json!(["row-new-year", "row-new-year"]));
}

#[tokio::test]
async fn omitted_date_that_changed_is_not_guessed() {
    let gauge = Gauge::of("stage").await;
    let file = "Date,Time,Level\n2023-07-14,08:00,1.1\n,20:00,1.2\n,02:00,1.3\n,22:00,1.4\n2023-07-16,08:00,1.5\n";
    gauge.import(file, "").await.ok();
    assert_eq!(gauge.values().await, [1.1, 1.2, 1.5]);
}

#[tokio::test]
async fn dated_lines_above_the_table_are_no_data() {
    let gauge = Gauge::of("stage").await;
    let outcome = gauge.import(fixture("preamble-with-dates.csv"), "map=2:v").await.ok();
    assert_eq!(gauge.values().await, [1.25, 1.31, 1.28]);
    assert_eq!(outcome["warnings"][0]["code"], "odd-passed-over");
}

#[tokio::test]
async fn header_under_a_table_of_particulars_is_found() {
    let gauge = Gauge::with("stage", "header-under-metadata.csv", "").await;
    assert_eq!(
        gauge.samples().await,
        ["2024-03-14 00:00 = 1.52", "2024-03-15 00:00 = 1.49", "2024-03-16 00:00 = 1.55"]
    );
}

#[tokio::test]
async fn header_may_be_a_comment() {
    let gauge = Gauge::of("rain").await;
    let file = "# RH = daily rain (in 0.1 mm) (-1 for <0.05 mm)\n# STN,YYYYMMDD,   RH\n  901,20240314,   25\n  901,20240315,   -1\n";
    gauge.import(file, "map=RH:v").await.ok();
    assert_eq!(gauge.values().await, [2.5, 0.0]);
}

const TWO_TABLES: &str = "Time,Level\n2024-05-20 10:00,1.1\n2024-05-20 11:00,1.2\n\nTime,Flow,Level\n\
    2024-05-21 10:00,30,1.3\n2024-05-21 11:00,40,1.4\n";

#[tokio::test]
async fn two_tables_are_a_question() {
    assert_eq!(Gauge::of("stage").await.import(TWO_TABLES, "").await.refusal(), "422 header_line ask-header");
}

#[tokio::test]
async fn rows_of_another_table_are_skipped() {
    let gauge = Gauge::of("stage").await;
    let outcome = gauge.import(TWO_TABLES, "header_line=1").await.ok();
    assert_eq!(skipped(&outcome), json!(["row-other-table", "row-other-table"]));
    gauge.import(TWO_TABLES, "header_line=5").await.ok();
    assert_eq!(gauge.values().await, [1.1, 1.2, 1.3, 1.4]);
}

#[tokio::test]
async fn chosen_roles_give_the_time() {
    let gauge = Gauge::of("stage").await;
    let file = "a,b,c,d,e\n14,7,2023,830,1.5\n";
    assert_eq!(gauge.import(file, "column=a:day&map=e:v").await.refusal(), "422 column time-roles");
    gauge.import(file, "column=a:day&column=b:month&column=c:year&column=d:clock&map=e:v").await.ok();
    assert_eq!(gauge.samples().await, ["2023-07-14 08:30 = 1.5"]);
}

#[tokio::test]
async fn short_row_between_spaces_is_not_shifted() {
    let gauge = Gauge::of("stage").await;
    let file = "datetime level flow\n2024-05-20 10:00 1.1 30\n2024-05-20 11:00 40\n2024-05-20 12:00 1.2 50\n";
    assert_eq!(skipped(&gauge.import(file, "").await.ok()), json!(["row-short"]));
    assert_eq!(gauge.values().await, [1.1, 1.2]);
}

#[tokio::test]
async fn legend_may_say_that_hours_are_universal() {
    let gauge = Gauge::of("rain").await;
    gauge.import("HH = hour, UT\nYYYYMMDD,HH,Rain\n20240314,1,0.5\n", "").await.ok();
    assert_eq!(gauge.samples().await, ["2024-03-14 09:00 = 0.5"]);
}
