//! The centre's own figures, for Prometheus.

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use utoipa_axum::routes;

use crate::service::vitals;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(metrics));
}

/// Get this server's metrics, in Prometheus's text format
#[utoipa::path(get, path = "/metrics", tag = "health", responses((status = 200, body = str)))]
async fn metrics(State(app): State<App>) -> Result<impl IntoResponse> {
    let all = vitals::read(&app.centre).await?;
    let totals = &all.totals;
    #[rustfmt::skip]
    let figures = [
        ("readings_total", "Readings from devices that were committed.", Some(totals.readings as f64)),
        ("samples_total", "Samples in those readings.", Some(totals.samples as f64)),
        ("commits_total", "Transactions that stored them.", Some(totals.commits as f64)),
        ("commit_seconds_total", "Time spent in those transactions.", Some(totals.commit_time.as_secs_f64())),
        ("failed_commits_total", "Transactions that failed and were tried again.", Some(totals.failed_commits as f64)),
        ("lost_readings_total", "Readings that could not be stored.", Some(totals.lost_readings as f64)),
        ("ingest_failing", "1 while readings wait for the database, or are being lost.", Some(f64::from(all.ingest_failing))),
        ("queue_length", "Reports that wait to be stored.", Some(all.queued as f64)),
        ("queue_capacity", "The most that can wait before links stop reading.", Some(all.queue_room as f64)),
        ("links", "Links of devices to this server.", Some(all.links as f64)),
        ("stations", "Stations.", Some(all.stations as f64)),
        ("stations_online", "Stations that have a link to any server.", Some(all.stations_online as f64)),
        ("active_alarms", "Alarms that have not cleared.", Some(all.active_alarms as f64)),
        ("database_bytes", "Size of the database.", Some(all.database_bytes as f64)),
        ("disk_free_bytes", "Room on the disk of a SQLite database.", all.free_bytes.map(|bytes| bytes as f64)),
        ("resident_memory_bytes", "Memory of this process.", all.resident_bytes.map(|bytes| bytes as f64)),
        ("last_backup_timestamp_seconds", "When the last good backup began; 0 is never.", Some((all.last_good_backup.unwrap_or_default().millis() / 1_000) as f64)),
    ];
    let lines = |(name, help, value): (&str, &str, Option<f64>)| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        Some(format!(
            "# HELP gaugehouse_{name} {help}\n# TYPE gaugehouse_{name} {kind}\ngaugehouse_{name} {}\n",
            value?
        ))
    };
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        figures.into_iter().filter_map(lines).collect::<String>(),
    ))
}
