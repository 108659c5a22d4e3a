//! Whatever is done to the record, and however far behind a reader is, it ends with the same.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use super::Reader;
use crate::support::*;

const CASES: usize = 3;
const STEPS: usize = 70;
/// Few, so that a code that has been given up is soon taken again.
const CODES: [&str; 3] = ["A", "B", "C"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Edit {
    Create,
    Live,
    Late,
    Correct,
    UndoCorrection,
    Import,
    UndoImport,
    Rate,
    Rename,
    DeleteChannel,
    AddChannel,
    Delete,
}

#[derive(Clone, Copy, Debug)]
struct Step {
    edit: Edit,
    station: usize,
    /// For whatever the edit must choose.
    number: i64,
    /// Which reader then takes a page.
    reader: usize,
}

fn step() -> impl Strategy<Value = Step> {
    use Edit::*;
    let frequent =
        prop::sample::select(vec![Create, Live, Late, Late, Correct, Import, UndoCorrection, UndoImport, Rate]);
    let rare = prop::sample::select(vec![Rename, Rename, Rename, DeleteChannel, AddChannel, Delete]);
    let edit = prop_oneof![2 => frequent, 1 => rare];
    (edit, 0..CODES.len(), 1..60i64, 0..6usize).prop_map(|(edit, station, number, reader)| Step {
        edit,
        station,
        number,
        reader,
    })
}

async fn create(app: &TestApp, code: &str) -> Answer {
    let channels = json!([
        {"key": "stage", "quantity": "stage"},
        {"key": "flow", "quantity": "discharge", "derived_from": "stage"},
        {"key": "rain", "quantity": "rain"},
    ]);
    app.post("stations", json!({"code": code, "name": code, "warning_level": 5, "channels": channels})).await
}

/// The ID of the newest in a list.
async fn newest(app: &TestApp, path: &str) -> i64 {
    let list: Value = serde_json::from_str(&app.get(path).await.text).unwrap();
    let ids = list["items"].as_array().into_iter().flatten().filter_map(|item| item["id"].as_i64());
    ids.max().unwrap_or(0)
}

/// It is refused if, say, there is no such station at the moment.
async fn apply(app: &TestApp, step: Step) -> Answer {
    let code = CODES[step.station];
    let station = format!("stations/{code}");
    let stage = format!("{station}/channels/stage");
    let now = app.clock.now();
    let past = now - step.number * 2 * HOUR;
    let value = (step.number % 9) as f64;
    match step.edit {
        Edit::Create => create(app, code).await,
        Edit::Live | Edit::Late => {
            let time = if step.edit == Edit::Live { now } else { past };
            let key = if step.number % 3 == 0 { "rain" } else { "stage" };
            app.post(&format!("{station}/channels/{key}/samples"), json!([{"time": written(time), "value": value}]))
                .await
        }
        Edit::Correct => {
            let correction =
                json!({"kind": "offset", "from": written(past), "to": written(now), "value": 0.5, "reason": "x"});
            app.post(&format!("{stage}/corrections"), correction).await
        }
        Edit::UndoCorrection => {
            let id = newest(app, &format!("{stage}/corrections")).await;
            app.post(&format!("{stage}/corrections/{id}/undo"), json!({})).await
        }
        Edit::Import => {
            let rows: String =
                (0..4).map(|row| format!("{},{}\n", written(past - row * 7 * HOUR), row * 2 + 1)).collect();
            app.upload(&format!("imports?station={code}"), format!("time,stage\n{rows}")).await
        }
        Edit::UndoImport => app.post(&format!("imports/{}/undo", newest(app, "imports").await), json!({})).await,
        Edit::Rate => {
            let path = format!("{station}/channels/flow/ratings?valid_from=2026-06-{}", 20 + step.number % 10);
            app.post(&path, json!({"kind": "power", "a": step.number, "b": 2, "e": 0})).await
        }
        Edit::Rename => app.patch(&station, json!({"code": CODES[step.number as usize % CODES.len()]})).await,
        Edit::DeleteChannel => app.delete(&format!("{station}/channels/rain?confirm=rain")).await,
        Edit::AddChannel => app.patch(&station, json!({"channels": [{"key": "rain", "quantity": "rain"}]})).await,
        Edit::Delete => app.delete(&format!("{station}?confirm={code}")).await,
    }
}

#[tokio::test]
async fn every_reader_ends_with_the_record() {
    let mut runner = TestRunner::deterministic();
    let mut accepted = BTreeSet::new();
    for _ in 0..CASES {
        let steps = prop::collection::vec(step(), STEPS).new_tree(&mut runner).unwrap().current();
        let app = TestApp::start().await;
        let mut readers = vec![Reader::from_now(&app, 50).await, Reader::from_now(&app, 1).await];
        create(&app, "A").await.ok();
        create(&app, "B").await.ok();
        for (index, step) in steps.into_iter().enumerate() {
            if index % 20 == 5 {
                readers.push(Reader::new(1 + index / 20));
            }
            app.pass(MINUTE);
            let answer = apply(&app, step).await;
            assert!(answer.status < 500, "{step:?} {}", answer.text);
            if answer.status < 300 {
                accepted.insert(step.edit);
            }
            // The first reader keeps up, and the others fall behind.
            readers[0].catch_up(&app).await;
            if let Some(reader) = readers.get_mut(step.reader) {
                reader.read_page(&app).await;
            }
        }
        for reader in &mut readers {
            reader.assert_same_as(&app).await;
        }
    }
    assert_eq!(accepted.len(), Edit::Delete as usize + 1, "only {accepted:?} were ever accepted");
}
