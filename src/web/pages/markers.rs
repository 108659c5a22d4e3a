//! The markers of a map. Thousands take a while to word and to compress, so each is done once, off the async threads.

use std::io::Write;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use flate2::Compression;
use flate2::write::GzEncoder;

use super::map::{Listed, found, in_chosen_state, list};
use super::ui::Ui;
use crate::service::live::Statuses;
use crate::web::problem::{Problem, Result};
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/map/markers", markers);
}

pub struct Markers {
    json: Bytes,
    gzipped: Bytes,
}

impl Markers {
    async fn new(app: &App, ui: &Ui, statuses: Statuses) -> Result<Self> {
        let mut placed = in_chosen_state(ui, found(&statuses, ui));
        placed.retain(|status| status.station.spec.latitude.is_some());
        let listed = list(app, ui, placed, usize::MAX).await?;
        let ui = ui.clone();
        let written = tokio::task::spawn_blocking(move || Self::write(&ui, &listed)).await;
        written.map_err(Problem::internal)?.map_err(Problem::internal)
    }

    fn write(ui: &Ui, listed: &[Listed]) -> std::io::Result<Self> {
        let mut json = Vec::new();
        let briefs = listed.iter().map(|each| each.brief(ui));
        serde::Serializer::collect_seq(&mut serde_json::Serializer::new(&mut json), briefs)?;
        json.shrink_to_fit();
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&json)?;
        Ok(Self { json: json.into(), gzipped: encoder.finish()?.into() })
    }
}

/// A browser names it with no weight. Any other request is left to the layer that compresses all answers.
fn takes_gzip(headers: &HeaderMap) -> bool {
    let accepted = headers.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok());
    accepted.is_some_and(|list| list.split(',').any(|encoding| encoding.trim() == "gzip"))
}

async fn markers(State(app): State<App>, headers: HeaderMap, ui: Ui) -> Result<Response> {
    let markers = app.shared.markers.of_statuses(&app, &ui, |statuses| Markers::new(&app, &ui, statuses)).await?;
    let kind = [(header::CONTENT_TYPE, "application/json")];
    if !takes_gzip(&headers) {
        return Ok((kind, markers.json.clone()).into_response());
    }
    let encoding = [(header::CONTENT_ENCODING, "gzip"), (header::VARY, "accept-encoding")];
    Ok((kind, encoding, markers.gzipped.clone()).into_response())
}
