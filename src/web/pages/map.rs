//! The map with its list.

use std::sync::Arc;

use askama::Template;
use axum::Json;
use axum::extract::State;
use axum::response::Response;

use super::brief::{Brief, Wet};
use super::duty_log::{Notes, with_stations};
use super::ui::Ui;
use super::{link, show};
use crate::domain::Named;
use crate::domain::calendar::Calendar;
use crate::domain::channel::Quantity;
use crate::domain::condition;
use crate::domain::report::RAIN_GRADES;
use crate::domain::time::local;
use crate::service::duty_log;
use crate::service::live::Statuses;
use crate::service::overview::{BriefStatus, RainTotal};
use crate::service::reports::{RainPeriod, rain_totals};
use crate::web::problem::{Problem, Result};
use crate::web::queries::read_date;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 200;
/// With more markers than this, a map of states does not look for silences in each one's rain. Its list still does.
const MAX_JUDGED_MARKERS: usize = 500;
const RAIN_PERIODS: [(&str, RainPeriod); 9] = [
    ("1h", RainPeriod::Hours(1)),
    ("3h", RainPeriod::Hours(3)),
    ("6h", RainPeriod::Hours(6)),
    ("12h", RainPeriod::Hours(12)),
    ("24h", RainPeriod::Hours(24)),
    ("today", RainPeriod::Days(1)),
    ("yesterday", RainPeriod::Yesterday),
    ("3d", RainPeriod::Days(3)),
    ("7d", RainPeriod::Days(7)),
];

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/", map);
    routes.get(Access::Viewer, "/map/places", places);
}

/// The stations that the page's search finds, worst first.
pub fn found(statuses: &Statuses, ui: &Ui) -> Vec<Arc<BriefStatus>> {
    let search = ui.param("q");
    statuses.all.iter().filter(|status| search.is_empty() || status.station.matches(&search)).cloned().collect()
}

pub fn in_chosen_state(ui: &Ui, mut all: Vec<Arc<BriefStatus>>) -> Vec<Arc<BriefStatus>> {
    let chosen = condition::State::from_name(&ui.param("state"));
    all.retain(|status| chosen.is_none_or(|state| state == status.condition.state));
    all
}

/// The period of rain and the search in words, for a view that has no controls to show them.
pub fn choices(ui: &Ui) -> String {
    let (rain, search) = (ui.param("rain"), ui.param("q"));
    let rain = match read_date(&rain) {
        Ok(date) => Some(format!("{}: {date}", ui.t("map-rain-date"))),
        Err(_) => RAIN_PERIODS.iter().any(|(name, _)| *name == rain).then(|| ui.t(&format!("map-rain-{rain}"))),
    };
    rain.into_iter().chain((!search.is_empty()).then(|| ui.with("wall-only", search))).collect::<Vec<_>>().join(" · ")
}

fn chosen_period(ui: &Ui) -> Option<RainPeriod> {
    let chosen = ui.param("rain");
    match RAIN_PERIODS.iter().find(|(name, _)| *name == chosen) {
        Some((_, period)) => Some(*period),
        None => read_date(&chosen).ok().map(RainPeriod::Date),
    }
}

/// The key to a map that is coloured by rain.
pub struct Scale {
    /// From when to when, on the office's clocks.
    pub period: String,
    pub limits: [f64; 6],
}

impl Scale {
    fn new(ui: &Ui, period: RainPeriod) -> Self {
        let calendar = Calendar { zone: ui.zone(), rain_day_hour: Some(ui.office.rain_day_hour) };
        let span = period.span(calendar, ui.now);
        let end = if span.contains(ui.now) { ui.now } else { span.to };
        let [from, to] = [span.from, end].map(|time| local(time, ui.zone()).format("%m-%d %H:%M"));
        Self { period: format!("{from} – {to}"), limits: RAIN_GRADES }
    }
}

/// A station on a map or in its list.
pub struct Listed {
    status: Arc<BriefStatus>,
    /// If a period of rain is chosen.
    total: Option<RainTotal>,
}

impl Listed {
    pub fn brief(&self, ui: &Ui) -> Brief {
        let gauge = self.status.station.first_of(Quantity::Rain);
        let wet = gauge.zip(self.total).map(|(gauge, total)| Wet::new(ui, gauge, total));
        Brief { wet, ..Brief::of(ui, &self.status) }
    }

    /// What a list of rain is sorted by. A gauge with no data comes after the dry ones, and a station with no gauge last.
    fn millimetres(&self) -> f64 {
        match (self.status.station.first_of(Quantity::Rain), self.total.and_then(|total| total.depth)) {
            (Some(gauge), Some(depth)) => depth * gauge.spec.millimetres_per_unit(),
            (Some(_), None) => -1.0,
            (None, _) => -2.0,
        }
    }
}

/// The first `limit` stations. If a period of rain is chosen, each has its total, and the wettest come first.
pub async fn list(app: &App, ui: &Ui, stations: Vec<Arc<BriefStatus>>, limit: usize) -> Result<Vec<Listed>> {
    let mut listed: Vec<_> = stations.iter().map(|status| Listed { status: status.clone(), total: None }).collect();
    if let Some(period) = chosen_period(ui) {
        let totals = rain_totals(&app.centre, &stations, period).await?;
        let mut by_depth = Vec::with_capacity(listed.len());
        for (mut each, total) in listed.into_iter().zip(totals) {
            each.total = Some(total);
            by_depth.push((each.millimetres(), each));
        }
        by_depth.sort_by(|a, b| b.0.total_cmp(&a.0));
        listed = by_depth.into_iter().map(|(_, each)| each).collect();
    }
    listed.truncate(limit);
    if listed.len() <= MAX_JUDGED_MARKERS {
        for rain in listed.iter().filter_map(|each| each.status.rain.as_ref()) {
            rain.judge(&app.centre).await?;
        }
    }
    Ok(listed)
}

#[derive(Template)]
#[template(path = "parts/roster_list.html")]
struct RosterList<'a> {
    ui: &'a Ui,
    rows: Vec<Brief>,
    left_out: usize,
}

/// The list that goes with a map.
pub struct Roster {
    /// Each state that any station is in, and how many are.
    pub counts: Vec<(condition::State, usize)>,
    /// The worst that the search finds, however the list is ordered or narrowed.
    pub worst: Option<Brief>,
    /// Its table, as HTML.
    pub list: String,
    pub is_empty: bool,
    /// The address of the same stations' markers.
    pub markers: String,
    pub scale: Option<Scale>,
}

impl Roster {
    pub async fn shared(app: &App, ui: &Ui, length: usize) -> Result<Arc<Self>> {
        app.shared.rosters.of_statuses(app, ui, |statuses| Self::new(app, ui, statuses, length)).await
    }

    async fn new(app: &App, ui: &Ui, statuses: Statuses, length: usize) -> Result<Self> {
        let all = found(&statuses, ui);
        let counts = all
            .chunk_by(|a, b| a.condition.state == b.condition.state)
            .map(|run| (run[0].condition.state, run.len()))
            .collect();
        let worst = all.first().and_then(|status| Brief::if_abnormal(ui, status));
        let chosen = in_chosen_state(ui, all);
        let is_empty = chosen.is_empty();
        let left_out = chosen.len().saturating_sub(length);
        let rows = list(app, ui, chosen, length).await?.iter().map(|each| each.brief(ui)).collect();
        let list = RosterList { ui, rows, left_out }.render().map_err(Problem::internal)?;
        let scale = chosen_period(ui).map(|period| Scale::new(ui, period));
        Ok(Self { counts, worst, list, is_empty, scale, markers: link("/map/markers", ui.params_without("")) })
    }
}

#[derive(Template)]
#[template(path = "map.html")]
struct MapPage {
    ui: Ui,
    roster: Arc<Roster>,
    notes: Notes,
    no_stations: bool,
    wall: String,
}

async fn map(State(app): State<App>, ui: Ui) -> Result<Response> {
    let view = app.centre.view(&ui);
    let roster = Roster::shared(&app, &ui, ROWS).await?;
    let notes = with_stations(app.centre.view(&ui), duty_log::fresh(app.centre.view(&ui), 1).await?);
    let no_stations = view.count() == 0;
    let wall = link("/wall", ui.params_without(""));
    show(MapPage { roster, notes, no_stations, wall, ui })
}

/// Each station's name, latitude and longitude.
async fn places(State(app): State<App>, ui: Ui) -> Json<Vec<(String, f64, f64)>> {
    let stations = app.centre.view(&ui).stations().into_iter();
    Json(
        stations.filter_map(|each| Some((each.spec.name.clone(), each.spec.latitude?, each.spec.longitude?))).collect(),
    )
}
