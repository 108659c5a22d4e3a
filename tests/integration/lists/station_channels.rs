//! The channels that a list of stations gives.

use serde_json::{Value, json};

use crate::support::*;

const DEVICE: &str = "code,device_kind,device_id\nA,w02g,123456789";

async fn import(app: &Http, list: &str) -> Value {
    app.upload("station-imports", list).await.ok()
}

async fn after(lists: &[&str]) -> TestApp {
    let app = TestApp::start().await;
    for list in lists {
        import(&app, list).await;
    }
    app
}

async fn channels(app: &Http, code: &str, field: &str) -> Value {
    column(app.get(&format!("stations/{code}")).await.ok()["channels"].as_array().unwrap(), field)
}

fn warnings(outcome: &Value) -> Value {
    column(outcome["warnings"].as_array().map_or(&[], Vec::as_slice), "code")
}

#[tokio::test]
async fn type_gives_one_channel() {
    let app = after(&["code,name,type\nA,a,river\nB,b,rain\nC,c,reservoir"]).await;
    for (code, key) in [("A", "stage"), ("B", "rain"), ("C", "stage")] {
        assert_eq!(channels(&app, code, "key").await, json!([key]));
    }
}

#[tokio::test]
async fn station_of_no_type_gets_both() {
    assert_eq!(channels(&*after(&["code,name\nA,a"]).await, "A", "key").await, json!(["stage", "rain"]));
}

#[tokio::test]
async fn list_may_say_what_is_measured() {
    let app =
        after(&["站码,站名,观测项目,设备类型,设备号\nA,a,水位、流量、雨量\nB,b,water level,w02g,123456789"]).await;
    assert_eq!(channels(&app, "A", "key").await, json!(["stage", "discharge", "rain"]));
    assert_eq!(channels(&app, "B", "source").await, json!(["ai1"]));
}

#[tokio::test]
async fn later_device_brings_readings() {
    let app = after(&["code,name\nA,a"]).await;
    assert_eq!(warnings(&import(&app, DEVICE).await), json!(["list-wired"]));
    let _link = app.dial(&[login("123456789"), report(1_200, 0)].concat()).await;
    assert_eq!(app.await_samples("A", "stage", 1).await[0]["value"], 5.0);
}

#[tokio::test]
async fn two_lists_give_what_one_does() {
    let list = |row: &str| format!("code,name,type,device_kind,device_id\nA,a,{row}");
    let wiring = async |app: TestApp| {
        let mut all = app.get("stations/A").await.ok()["channels"].as_array().unwrap().clone();
        all.sort_by_key(|channel| channel["key"].to_string());
        ["key", "source", "scale", "offset"].map(|field| column(&all, field))
    };
    for last in ["river,sl651,0012345678", "rain,w02g,123456789"] {
        let at_once = wiring(after(&[&list(last)]).await).await;
        for first in ["river", "rain", "rain,sl651,0012345678", "river,w02g,123456789"] {
            assert_eq!(wiring(after(&[&list(first), &list(last)]).await).await, at_once, "{first}, then {last}");
        }
    }
}

#[tokio::test]
async fn wiring_keeps_a_channels_history_in_its_unit() {
    let app = TestApp::start().await;
    let level = json!([{"key": "z", "quantity": "stage", "unit": "cm"}]);
    app.post("stations", json!({"code": "A", "name": "a", "channels": level})).await.ok();
    app.put("A", "z", [(0, 480.0)]).await;
    import(&app, DEVICE).await;
    let _link = app.dial(&[login("123456789"), report(1_200, 0)].concat()).await;
    assert_eq!(column(&app.await_samples("A", "z", 2).await, "value"), json!([480.0, 500.0]));
}

#[tokio::test]
async fn device_that_feeds_nothing_is_wired_by_its_list() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"device": {"kind": "w02g", "id": "123456789"}})).await;
    import(&app, DEVICE).await;
    assert_eq!(channels(&app, "A", "source").await, json!(["ai1", "pulse1"]));
}

#[tokio::test]
async fn new_id_keeps_the_scale() {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": "999999999"})).await;
    import(&app, DEVICE).await;
    assert_eq!(channels(&app, "A", "offset").await, json!([150.0, 0.0]));
}

#[tokio::test]
async fn corrected_type_changes_the_channels() {
    let app = after(&["code,name\nA,a", "code,type\nA,rain"]).await;
    assert_eq!(channels(&app, "A", "key").await, json!(["rain"]));
}

#[tokio::test]
async fn corrected_type_keeps_what_has_samples() {
    let app = after(&["code,name\nA,a"]).await;
    app.put("A", "stage", [(0, 1.5)]).await;
    assert_eq!(warnings(&import(&app, "code,type\nA,rain").await), json!(["list-channel-kept"]));
    assert_eq!(channels(&app, "A", "key").await, json!(["stage", "rain"]));
}

#[tokio::test]
async fn type_may_be_corrected_in_an_export() {
    let app = after(&["code,name\nA,a"]).await;
    let export = String::from_utf8(app.download("exports/stations").await).unwrap();
    import(&app, &export.replace("a,river", "a,rain")).await;
    assert_eq!(channels(&app, "A", "key").await, json!(["rain"]));
}

#[tokio::test]
async fn same_list_again_changes_nothing() {
    let app = after(&["code,name\nA,a", DEVICE]).await;
    assert_eq!(import(&app, DEVICE).await["unchanged"], 1);
}
