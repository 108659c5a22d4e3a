//! The table of all stations.

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::brief::Brief;
use super::show;
use super::ui::Ui;
use crate::service::board;
use crate::service::overview::{self, Status};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 200;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations", table);
}

#[derive(Template)]
#[template(path = "stations.html")]
struct Page {
    ui: Ui,
    worst: Option<Brief>,
    rows: Vec<(Brief, Status)>,
    /// The code at which the next page starts.
    next: Option<String>,
    no_stations: bool,
}

async fn table(State(app): State<App>, ui: Ui) -> Result<Response> {
    let (search, first) = (ui.param("q"), ui.param("at"));
    let mut stations: Vec<_> = app
        .centre
        .directory()
        .stations_from(&first)
        .filter(|station| station.matches(&search))
        .take(ROWS + 1)
        .cloned()
        .collect();
    let next = stations.drain(ROWS.min(stations.len())..).next().map(|station| station.spec.code.clone());
    let rows = overview::shown(&app.centre, stations)
        .await?
        .into_iter()
        .map(|status| (Brief::new(&ui, &status), status))
        .collect();
    let no_stations = app.centre.directory().count() == 0;
    let worst = board::all(&app.centre).await?.first().and_then(|status| Brief::if_abnormal(&ui, status));
    show(Page { ui, worst, rows, next, no_stations })
}
