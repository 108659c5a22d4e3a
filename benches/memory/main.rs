//! The centre's peak memory under heavy requests, for docs/performance.md. It needs Linux.
//!
//! `cargo bench --bench memory` runs every load, each on a new process. Name some loads to run only those.

mod centre;

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join_all;
use reqwest::RequestBuilder;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::time::sleep;

use self::centre::{Centre, FIRST_DAY, Office, STATIONS, station_list};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const LOADS: [&str; 13] = [
    "idle",
    "sign-ins",
    "objects",
    "bodies",
    "samples",
    "tables",
    "pages",
    "workbooks",
    "layers",
    "lists",
    "exports",
    "unread",
    "mixed",
];
/// How long clients that hang up, or never read, are given to have their effect.
const SETTLING: Duration = Duration::from_secs(10);

#[tokio::main]
async fn main() -> Result<()> {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let office = Office::new().await?;
    for load in LOADS.into_iter().filter(|load| wanted.is_empty() || wanted.iter().any(|name| name == load)) {
        let centre = office.serve().await?;
        let outcome = apply(&centre, load).await?;
        println!("{load:10} {:5} MB  {outcome}", centre.peak_megabytes()?);
        centre.stop().await?;
    }
    Ok(())
}

async fn apply(centre: &Centre, load: &str) -> Result<String> {
    let table = format!("reports/rain?date={FIRST_DAY}&days=7");
    match load {
        "sign-ins" => hang_up(centre, 300).await,
        "objects" => at_once(20, centre.post("/api/v1/stations", list_of(r#"{"a":1}"#, 1_225_000))).await,
        "bodies" => at_once(500, centre.post("/api/v1/stations", " ".repeat(1_000_000) + "{}")).await,
        "samples" => at_once(20, centre.post("/api/v1/stations/S1/channels/stage/samples", samples()?)).await,
        "tables" => at_once(8, centre.get(&format!("/api/v1/{table}"))).await,
        "pages" => at_once(8, centre.get(&format!("/{table}"))).await,
        "workbooks" => at_once(8, centre.get(&format!("/api/v1/{table}&format=xlsx"))).await,
        "layers" => at_once(8, add_layer(centre)).await,
        "lists" => {
            let list = station_list(STATIONS + 1, 20_000)?;
            at_once(8, centre.post("/api/v1/station-imports?preview=true", list)).await
        }
        "exports" => {
            let series: Vec<_> = (1..=400).map(|code| format!("series=S{code}/rain")).collect();
            let range = format!("from={FIRST_DAY}T00:00:00Z&to={FIRST_DAY}T03:00:00Z");
            at_once(20, centre.get(&format!("/api/v1/exports/samples?{range}&{}", series.join("&")))).await
        }
        "unread" => never_read(centre, stored_layer(centre).await?, 100).await,
        "mixed" => {
            // It is stored first, because the other loads would have it refused.
            let layer = stored_layer(centre).await?;
            let each = LOADS.iter().filter(|load| !["idle", "unread", "mixed"].contains(load));
            let others = join_all(each.map(|load| Box::pin(apply(centre, load))));
            let (unread, outcomes) = tokio::join!(never_read(centre, layer, 100), others);
            unread?;
            Ok(outcomes.into_iter().collect::<Result<Vec<_>>>()?.join(" "))
        }
        _ => {
            sleep(SETTLING).await;
            Ok(String::new())
        }
    }
}

fn list_of(item: &str, count: usize) -> String {
    format!("[{}]", vec![item; count].join(","))
}

fn samples() -> Result<String> {
    let mut samples = Vec::new();
    for minute in 0..100_000 {
        let time = chrono::DateTime::from_timestamp(1_700_000_000 + minute * 60, 0).ok_or("no such time")?;
        samples.push(format!(r#"{{"time":"{}","value":1.5}}"#, time.to_rfc3339()));
    }
    Ok(format!("[{}]", samples.join(",")))
}

fn add_layer(centre: &Centre) -> RequestBuilder {
    let line = format!(r#"{{"type":"LineString","coordinates":{}}}"#, list_of("[117.1,27.5]", 750_000));
    centre.post("/api/v1/map-layers?name=river", line)
}

/// Gives the count of answers with each status.
async fn at_once(count: usize, request: RequestBuilder) -> Result<String> {
    let send = async |_| -> Result<u16> {
        let mut answer = request.try_clone().ok_or("the request cannot be repeated")?.send().await?;
        while answer.chunk().await?.is_some() {}
        Ok(answer.status().as_u16())
    };
    let mut statuses = BTreeMap::<u16, usize>::new();
    for status in join_all((0..count).map(send)).await {
        *statuses.entry(status?).or_default() += 1;
    }
    Ok(format!("{statuses:?}"))
}

/// Each comes from an address of its own, so that the throttle lets it in.
async fn hang_up(centre: &Centre, count: usize) -> Result<String> {
    let form = "name=nobody&password=wrong";
    for number in 0..count {
        let request = format!(
            "POST /login HTTP/1.1\r\nHost: {}\r\nX-Forwarded-For: 10.0.{}.{}\r\nContent-Length: {}\r\n\r\n{form}",
            centre.address,
            number / 256,
            number % 256,
            form.len()
        );
        let mut stream = TcpStream::connect(&centre.address).await?;
        stream.write_all(request.as_bytes()).await?;
        tokio::spawn(async move {
            sleep(Duration::from_millis(50 + 2 * number as u64)).await;
            drop(stream);
        });
    }
    sleep(SETTLING).await;
    Ok(String::new())
}

/// Gives its id.
async fn stored_layer(centre: &Centre) -> Result<i64> {
    let layer: serde_json::Value = add_layer(centre).send().await?.error_for_status()?.json().await?;
    Ok(layer["id"].as_i64().ok_or("the layer has no id")?)
}

async fn never_read(centre: &Centre, layer: i64, count: usize) -> Result<String> {
    let mut streams = Vec::new();
    for _ in 0..count {
        let request = format!(
            "GET /api/v1/map-layers/{layer} HTTP/1.1\r\nHost: {}\r\nAuthorization: Bearer {}\r\n\r\n",
            centre.address, centre.token
        );
        let mut stream = TcpStream::connect(&centre.address).await?;
        stream.write_all(request.as_bytes()).await?;
        streams.push(stream);
    }
    sleep(SETTLING).await;
    Ok(String::new())
}
