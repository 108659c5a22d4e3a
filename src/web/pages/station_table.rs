//! The table of all stations.

use std::collections::HashMap;
use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::brief::Brief;
use super::show;
use super::ui::Ui;
use crate::service::live;
use crate::service::overview::BriefStatus;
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
    rows: Vec<(Brief, Arc<BriefStatus>)>,
    /// The code at which the next page starts.
    next: Option<String>,
    no_stations: bool,
}

async fn table(State(app): State<App>, ui: Ui) -> Result<Response> {
    let (search, first) = (ui.param("q"), ui.param("at"));
    let view = app.centre.view(&ui);
    let mut stations = view.page(&first, ROWS + 1, |station| station.matches(&search));
    let next = stations.drain(ROWS.min(stations.len())..).next().map(|station| station.spec.code.clone());
    let statuses = live::statuses(view).await?.all;
    let places: HashMap<_, _> = stations.iter().enumerate().map(|(place, station)| (station.id, place)).collect();
    let mut shown: Vec<_> = statuses.iter().filter(|status| places.contains_key(&status.station.id)).collect();
    shown.sort_by_key(|status| places.get(&status.station.id));
    let rows = shown.into_iter().map(|status| (Brief::of(&ui, status), status.clone())).collect();
    let no_stations = statuses.is_empty();
    let worst = statuses.first().and_then(|status| Brief::if_abnormal(&ui, status));
    show(Page { ui, worst, rows, next, no_stations })
}
