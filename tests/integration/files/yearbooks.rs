//! Tables as they are printed: in blocks, in pages, and with hours for columns.

use super::*;

#[tokio::test]
async fn blocks_side_by_side_keep_their_own_dates() {
    let gauge = Gauge::of("stage").await;
    let file =
        "年份：2019\n月,日,时分,水位(m),月,日,时分,水位(m)\n5,2,8,32.79,6,23,8,33.08\n,,20,81,,24,2,09\n,3,8,80\n";
    gauge.import(file, "").await.ok();
    let expected = [
        "05-02 08:00 = 32.79",
        "05-02 20:00 = 32.81",
        "05-03 08:00 = 32.8",
        "06-23 08:00 = 33.08",
        "06-24 02:00 = 33.09",
    ];
    assert_eq!(gauge.samples().await, expected.map(|sample| format!("2019-{sample}")));
}

#[tokio::test]
async fn each_page_has_its_own_year() {
    let gauge = Gauge::of("rain").await;
    let page = |year: u32| {
        format!("降水量摘录表\n年份：{year}\n月,日,起时分,止时分,降水量(mm)\n6,1,8:00,9:00,1.5\n,,9:00,10:00,3\n")
    };
    gauge.import(page(2019) + &page(2020), "").await.ok();
    assert_eq!(gauge.samples().await[1..3], ["2019-06-01 10:00 = 3", "2020-06-01 09:00 = 1.5"]);
}

#[tokio::test]
async fn column_with_its_own_times_is_a_question() {
    let gauge = Gauge::of("stage").await;
    let file = "Time,Up,Time,Down\n2024-05-20 10:00,1.1,2024-05-21 11:00,2.2\n";
    assert_eq!(gauge.import(file, "map=Down:v").await.refusal(), "422 map ask-own-times");
    gauge.import(file, "map=Down:v&time_column=3").await.ok();
    assert_eq!(gauge.samples().await, ["2024-05-21 11:00 = 2.2"]);
}

#[tokio::test]
async fn hour_in_a_title_is_the_time() {
    let gauge = Gauge::of("stage").await;
    gauge.import("日期,8时水位(m),20时水位(m)\n2024-05-20,1.1,1.2\n", "").await.ok();
    assert_eq!(gauge.samples().await, ["2024-05-20 08:00 = 1.1", "2024-05-20 20:00 = 1.2"]);
}

#[tokio::test]
async fn grid_of_hours_gives_each_hour() {
    let gauge = Gauge::of("stage").await;
    gauge.import("日期,3时,6时,9时,12时,15时,18时,21时,24时\n2024-05-20,1,2,3,4,5,6,7,8\n", "").await.ok();
    assert_eq!(gauge.samples().await[6..], ["2024-05-20 21:00 = 7", "2024-05-21 00:00 = 8"]);
}

#[tokio::test]
async fn period_in_one_cell_is_no_zone() {
    for file in [
        "日期,时段,降水量\n2020-07-01,8:00-9:00,2.5",
        "时间,降水量\n2020-07-01 08:00~09:00,2.5",
        "日期,时段,降水量\n2020-07-01,8-9,2.5",
    ] {
        let gauge = Gauge::of("rain").await;
        gauge.import(file, "").await.ok();
        assert_eq!(gauge.samples().await, ["2020-07-01 09:00 = 2.5"], "{file}");
    }
}

#[tokio::test]
async fn rain_listed_at_two_steps_counts_once() {
    let gauge = Gauge::of("rain").await;
    let file = "STCD,TM,DRP,INTV\nA,2020-07-01 07:05,1,0.05\nA,2020-07-01 07:10,2,0.05\nA,2020-07-01 08:00,3,1\n";
    assert_eq!(skipped(&gauge.import(file, "").await.ok()), json!(["row-overlaps"]));
    assert_eq!(gauge.sum().await, 3.0);
}

#[tokio::test]
async fn weather_codes_need_a_unit() {
    let gauge = Gauge::of("rain").await;
    let file = "日期,降水量\n2020-01-02,125\n2020-01-03,32700\n2020-01-04,31005\n";
    assert_eq!(gauge.import(file, "").await.refusal(), "422 unit ask-tenths");
    gauge.import(file, "unit=v:0.1mm").await.ok();
    assert_eq!(gauge.values().await, [12.5, 0.0, 0.5]);
}

#[tokio::test]
async fn total_that_is_cleared_daily_is_a_question() {
    let rows = [0, 2, 5, 5, 5, 5, 9, 9, 9, 9, 0, 1]
        .iter()
        .zip(0..)
        .map(|(total, hour)| format!("2020-07-01 {hour}:00,{total}\n"));
    let answer = Gauge::of("rain").await.import(format!("Time,Rain\n{}", rows.collect::<String>()), "").await;
    assert_eq!(answer.refusal(), "422 rain ask-rain");
}
