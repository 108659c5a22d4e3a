//! A program that keeps a copy by following the changes.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::support::*;

#[derive(Default)]
pub struct Reader {
    pub cursor: String,
    limit: usize,
    /// By series, and then by time. Only items of samples change these.
    samples: BTreeMap<String, BTreeMap<i64, Value>>,
    /// The keys of each station's channels.
    stations: BTreeMap<String, Value>,
    alarms: BTreeMap<i64, Value>,
}

fn text<'a>(item: &'a Value, field: &str) -> &'a str {
    item[field].as_str().unwrap()
}

fn keys(station: &Value) -> Value {
    column(station["channels"].as_array().unwrap(), "key")
}

/// An alarm's words follow its station's settings, and it is not told again for that.
fn facts(alarm: &Value) -> Value {
    let fields = ["id", "station", "kind", "peak", "raised_at", "cleared_at", "acknowledged_at", "station_deleted"];
    fields.iter().map(|field| alarm[field].clone()).collect()
}

impl Reader {
    pub fn new(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    pub async fn from_now(http: &Http, limit: usize) -> Self {
        let mut reader = Self { cursor: "now".to_owned(), ..Self::new(limit) };
        assert_eq!(reader.read_page(http).await.len(), 0);
        reader
    }

    pub async fn read_page(&mut self, http: &Http) -> Vec<Value> {
        let page = http.get(&format!("changes?limit={}&cursor={}", self.limit, self.cursor)).await.ok();
        self.cursor = text(&page, "next").to_owned();
        let items = page["items"].as_array().unwrap().clone();
        assert!(items.len() <= self.limit);
        for item in &items {
            self.apply(item);
        }
        items
    }

    pub async fn catch_up(&mut self, http: &Http) -> Vec<Value> {
        let mut all = Vec::new();
        loop {
            let items = self.read_page(http).await;
            if items.is_empty() {
                return all;
            }
            all.extend(items);
        }
    }

    fn apply(&mut self, item: &Value) {
        match text(item, "type") {
            "samples" => {
                let span = at(text(item, "from"))..=at(text(item, "to"));
                let series = format!("{}/{}", text(item, "station"), text(item, "channel"));
                let held = self.samples.entry(series).or_default();
                held.retain(|time, _| !span.contains(time));
                for sample in item["samples"].as_array().unwrap() {
                    let time = at(text(sample, "time"));
                    assert!(span.contains(&time), "{item}");
                    held.insert(time, sample.clone());
                }
            }
            "station" if item["settings"].is_null() => _ = self.stations.remove(text(item, "station")),
            "station" => _ = self.stations.insert(text(item, "station").to_owned(), keys(&item["settings"])),
            "alarm" if item["alarm"].is_null() => _ = self.alarms.remove(&item["id"].as_i64().unwrap()),
            "alarm" => _ = self.alarms.insert(item["id"].as_i64().unwrap(), facts(&item["alarm"])),
            other => panic!("an item of type {other}"),
        }
    }

    /// Catches up, and holds the copy against what the other routes give.
    pub async fn assert_same_as(&mut self, http: &Http) {
        let mut stations = BTreeMap::new();
        let mut samples = BTreeMap::new();
        self.catch_up(http).await;
        for station in http.items("stations").await {
            let code = text(&station, "code");
            stations.insert(code.to_owned(), keys(&station));
            for channel in station["channels"].as_array().unwrap() {
                let stored = http.samples(code, text(channel, "key")).await;
                let by_time: BTreeMap<_, _> =
                    stored.into_iter().map(|sample| (at(text(&sample, "time")), sample)).collect();
                samples.insert(format!("{code}/{}", text(channel, "key")), by_time);
            }
        }
        samples.retain(|_, held| !held.is_empty());
        self.samples.retain(|_, held| !held.is_empty());
        assert_eq!(self.stations, stations);
        assert_eq!(self.samples, samples);

        let alarms = http.alarms("").await;
        let alarms = alarms.iter().map(|alarm| (alarm["id"].as_i64().unwrap(), facts(alarm))).collect();
        assert_eq!(self.alarms, alarms);
    }
}
