//! Files in.

use serde_json::{Value, json};

use crate::ratings::{RATINGS, rated};
use crate::support::*;

fn counts(answer: Answer) -> Value {
    let answer = answer.ok();
    ["imported", "repeated", "clashes", "skipped"].map(|name| answer[name].clone()).into()
}

#[tokio::test]
async fn twice_changes_nothing_only_asking_overwrites_and_undoing_puts_everything_back() {
    let (app, path) = (TestApp::start().await, "imports?station=A");
    app.add_gauge("A", json!({"warning_level": 50})).await;
    rated(&app).await;
    app.post(RATINGS, json!({"points": [[0, 0], [100, 1_000]]})).await.ok();
    app.put("A", "stage", [(at("2026-06-01T08:00:00+08:00"), 1.0)]).await;
    let before = (app.get("stations/A").await.ok(), app.samples("A", "stage").await, app.samples("A", "flow").await);
    let file = "Time,Level (cm),Rain\n2026-06-01 08:00,150,0\n2026-06-02 08:00,9000,-1\nTotal,,\n2026-06-03 08:00,200,\n2027-01-01 08:00,1,\n";
    assert_eq!(counts(app.upload(&format!("{path}&preview=true"), file).await), json!([3, 0, 1, 4]));
    assert_eq!(app.samples("A", "stage").await, before.1);
    let first = app.upload(path, file).await.ok();
    let skipped = first["skipped_rows"].as_array().unwrap();
    assert_eq!(
        (column(skipped, "line"), column(skipped, "code")),
        (json!([2, 3, 4, 6]), json!(["row-clash", "between", "stamp", "future"]))
    );
    assert_eq!(
        (app.values("A", "flow").await, column(&app.alarms("").await, "historical")),
        (json!([10.0, 900.0, 20.0]), json!([true]))
    );
    assert_eq!((counts(app.upload(path, file).await), app.items("imports").await.len()), (json!([0, 3, 1, 4]), 1));
    let second = app.upload(&format!("{path}&overwrite=true"), file.replace("200,", "300,")).await.ok();
    assert_eq!(app.values("A", "flow").await, json!([15.0, 900.0, 30.0]));
    app.server.summarise().await.unwrap();
    let undo = async |import: &Value| app.post(&format!("imports/{}/undo", import["id"]), json!({})).await;
    assert_eq!(undo(&first).await.refusal(), "409 - import-overwritten");
    undo(&second).await.ok();
    assert_eq!(app.values("A", "flow").await, json!([10.0, 900.0, 20.0]));
    assert_eq!(undo(&first).await.ok()["state"], "undone");
    assert_eq!(
        (app.get("stations/A").await.ok(), app.samples("A", "stage").await, app.samples("A", "flow").await),
        before
    );
    assert_eq!(
        (app.alarms("").await.len(), app.items("stations/A/channels/stage/aggregates?interval=day").await.len()),
        (0, 1)
    );
    app.server.summarise().await.unwrap();
    app.patch("stations/A", json!({"channels": [{"key": "rain", "unit": "in"}]})).await.ok();
}

#[tokio::test]
async fn rows_go_to_the_stations_that_they_name_and_a_days_rain_to_its_rain_day() {
    let app = TestApp::start().await;
    for (code, name) in [("0061", "上游"), ("B", "下游")] {
        app.add_gauge(code, json!({})).await;
        app.patch(&format!("stations/{code}"), json!({"name": name})).await.ok();
    }
    let file = "站名,日期,日雨量\n61,2026年6月1日,12.5\n下游,2026年6月1日,3\n别处,2026年6月1日,4\n";
    assert_eq!(counts(app.upload("imports?station=B", file).await), json!([1, 0, 0, 0]));
    assert_eq!(counts(app.upload("imports", file).await), json!([1, 1, 0, 1]));
    let days = app.items("stations/0061/channels/rain/aggregates?interval=day").await;
    assert_eq!((column(&days, "start"), column(&days, "sum")), (json!(["2026-06-01T08:00:00+08:00"]), json!([12.5])));
    app.add_gauge("C", json!({})).await;
    assert_eq!(app.upload("imports?station=C", file).await.refusal(), "422 only ask-only");
    app.upload("imports?station=C&only=别处", file).await.ok();
    assert_eq!(app.values("C", "rain").await, json!([4.0]));
}

#[tokio::test]
async fn each_question_names_the_parameter_that_settles_it() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"time_zone": "Europe/London"})).await;
    let mixed = "where,time,stage\nx,2026-01-01,1\ny,2026-01-01,2\nx,2026-01-02,1\ny,2026-01-02,2\n";
    for (file, refusal, settled) in [
        ("time,stage\n01/02/2026 08:00,1", "date_order ask-order", "date_order=dmy"),
        ("time,stage\n2026-03-29 01:30,1", "time_zone ask-summer", "time_zone=UTC+1"),
        ("time;stage\n2026-01-05 08:00;1,234", "decimal ask-decimal", "decimal=comma"),
        ("time,a: b,c\n2026-01-06 08:00,1,2", "map ask-map", "map=a: b:stage"),
        ("river,stage\nx,1", "time ask-time", "time=2026-01-07 08:00"),
        ("time,stage (cfs)\n2026-01-08 08:00,1", "map unit-unlike", "convert=false"),
        (mixed, "station_column ask-mixed", "station_column=where&only=y"),
    ] {
        assert_eq!(app.upload("imports?station=A", file).await.refusal(), format!("422 {refusal}"));
        assert_eq!(app.upload(&format!("imports?station=A&{settled}"), file).await.ok()["skipped"], 0);
    }
    assert_eq!(app.samples("A", "stage").await.len(), 8);
    for (file, code) in [
        ("", "file-empty"),
        ("<html><td>1</td>", "not-waterml"),
        ("%PDF-1.4\n", "file-not-table"),
        ("PK\x03\x04x", "file-damaged"),
    ] {
        assert_eq!(app.upload("imports?station=A", file).await.refusal(), format!("422 - {code}"));
    }
}

#[tokio::test]
async fn a_list_of_stations_is_stored_whole_or_not_at_all_and_comes_back_unchanged() {
    let (app, path) = (TestApp::start().await, "station-imports");
    let file = "测站一览表\n站码,站名,站类,东经,北纬,警戒水位(m),汛限水位,设备类型,设备号,备注\n\
                00123,=寸滩,河道站,106°36′00″,29.62,180.5,,W02G,000000001,x\nR1,三峡,RR,111,30.8,,06-01~09-30=145,,\n";
    let wrong = app.upload(path, format!("{file}R2,b,,,,,,w02g,000000001\nR1,c\nR3,d,,east\n")).await;
    assert!(["Line 5", "Line 6", "Line 7"].iter().all(|line| wrong.text.contains(line)), "{}", wrong.text);
    assert!(app.upload(path, "code,name,Warning level (ft)\nA,a,20").await.text.contains("levels in ft"));
    assert!(app.items("stations").await.is_empty());
    assert_eq!(
        app.upload(path, file).await.ok(),
        json!({"added": 2, "changed": 0, "unchanged": 0, "unused_columns": ["备注"]})
    );
    assert_eq!(app.upload(path, "code,name,warning_level\nR1,,170").await.ok()["changed"], 1);
    assert_eq!(app.upload(path, "code,name\n123,=寸滩").await.refusal(), "422 file.code code-zeros");
    let stations = app.items("stations").await;
    assert_eq!((&stations[0]["longitude"], &stations[1]["flood_limits"][0]["level"]), (&json!(106.6), &json!(145.0)));
    for (format, language) in [("csv", "en"), ("xlsx", "zh-CN")] {
        let (list, other) = (
            app.with("accept-language", language).download(&format!("exports/stations?format={format}")).await,
            TestApp::start().await,
        );
        assert_eq!(app.upload(path, list.clone()).await.ok()["unchanged"], 2);
        other.upload(path, list).await.ok();
        assert_eq!(other.items("stations").await, stations);
    }
}

#[tokio::test]
async fn a_days_value_stands_for_its_day_and_never_lies_on_finer_rain() {
    let (app, path) = (TestApp::start().await, "imports?station=A&overwrite=true");
    app.add_gauge("A", json!({})).await;
    let hourly = |day: u32| format!("time,rain\n2026-06-0{day} 09:00,1\n2026-06-0{} 08:00,2\n", day + 1);
    app.upload(path, hourly(1)).await.ok();
    let daily = "date,rain,stage\n2026-06-01,3,10\n2026-06-02,80,20\n2026-06-03,9999,40\n";
    assert_eq!(counts(app.upload(path, daily).await), json!([4, 0, 1, 2]));
    assert_eq!(counts(app.upload(path, hourly(2)).await), json!([0, 0, 2, 2]));
    app.upload(path, "STCD,TM,DRP,DYP\nA,2026-06-05 08:00:00,,7\n").await.ok();
    let days = async |key: &str, field| {
        column(&app.items(&format!("stations/A/channels/{key}/aggregates?interval=day")).await, field)
    };
    assert_eq!(
        (days("rain", "sum").await, days("stage", "mean").await),
        (json!([3.0, 80.0, 7.0]), json!([10.0, 20.0, 40.0]))
    );
    let hours = app.items("stations/A/channels/rain/aggregates?interval=hour").await;
    assert!(hours.iter().all(|hour| hour["sum"].as_f64().is_none_or(|sum| sum <= 2.0)), "{hours:?}");
}

#[tokio::test]
async fn an_alarm_ends_when_the_only_samples_are_taken_back() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 50})).await;
    let import = app.upload("imports?station=A", format!("time,stage\n{},60", written(app.clock.now()))).await.ok();
    assert_eq!(column(&app.alarms("").await, "cleared_at"), json!([null]));
    app.post(&format!("imports/{}/undo", import["id"]), json!({})).await.ok();
    assert!(app.alarms("").await[0]["cleared_at"].is_string());
}

#[tokio::test]
async fn a_list_of_stations_may_be_signed_below_and_its_preview_says_what_changes() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 158})).await;
    let list = "站码,站名,所在河流,警戒水位\nA,寸滩,长江,156.5\n制表人：张三,,审核：李四,\n";
    let file = reqwest::multipart::Part::text(list).file_name("list.csv");
    let form = reqwest::multipart::Form::new().part("file", file);
    let page = Answer::of(app.request("POST", "/station-list").multipart(form)).await.text;
    assert!(page.contains("Warning level 158.0 → 156.5") && page.contains("River – → 长江"), "{page}");
}
