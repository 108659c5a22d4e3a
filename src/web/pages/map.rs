//! The map with its list.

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
use crate::service::overview::{self, RainTotal, Status};
use crate::service::reports::{RainPeriod, rain_totals};
use crate::service::{board, duty_log};
use crate::web::problem::Result;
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
    routes.get(Access::Viewer, "/map/markers", markers);
    routes.get(Access::Viewer, "/map/places", places);
}

/// The stations that the page's search finds, worst first.
fn found<'a>(all: &'a [Status], ui: &Ui) -> Vec<&'a Status> {
    let search = ui.param("q");
    all.iter().filter(|status| search.is_empty() || status.station.matches(&search)).collect()
}

fn in_chosen_state<'a>(ui: &Ui, mut all: Vec<&'a Status>) -> Vec<&'a Status> {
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

/// The first `limit` stations. If a period of rain is chosen, each has its total, and the wettest come first.
async fn briefs(app: &App, ui: &Ui, mut stations: Vec<&Status>, limit: usize) -> Result<Vec<Brief>> {
    let Some(period) = chosen_period(ui) else {
        stations.truncate(limit);
        if stations.len() <= MAX_JUDGED_MARKERS {
            overview::judge_rain(&app.centre, &stations).await?;
        }
        return Ok(stations.into_iter().map(|status| Brief::new(ui, status)).collect());
    };
    let totals = rain_totals(&app.centre, &stations, period).await?;
    let mut all: Vec<_> = stations.into_iter().zip(totals).collect();
    all.sort_by(|a, b| millimetres(b.0, b.1).total_cmp(&millimetres(a.0, a.1)));
    all.truncate(limit);
    if all.len() <= MAX_JUDGED_MARKERS {
        let shown: Vec<_> = all.iter().map(|(status, _)| *status).collect();
        overview::judge_rain(&app.centre, &shown).await?;
    }
    let coloured = all.into_iter().map(|(status, total)| {
        let wet = status.station.first_of(Quantity::Rain).map(|gauge| Wet::new(ui, gauge, total));
        Brief { wet, ..Brief::new(ui, status) }
    });
    Ok(coloured.collect())
}

/// What the list is sorted by. A gauge with no data comes after the dry ones, and a station with no gauge last.
fn millimetres(status: &Status, total: RainTotal) -> f64 {
    match (status.station.first_of(Quantity::Rain), total.depth) {
        (Some(gauge), Some(depth)) => depth * gauge.spec.millimetres_per_unit(),
        (Some(_), None) => -1.0,
        (None, _) => -2.0,
    }
}

/// The list that goes with a map.
pub struct Roster {
    /// Each state that any station is in, and how many are.
    pub counts: Vec<(condition::State, usize)>,
    /// The worst that the search finds, however the list is ordered or narrowed.
    pub worst: Option<Brief>,
    pub rows: Vec<Brief>,
    pub left_out: usize,
    /// The address of the same stations' markers.
    pub markers: String,
    pub scale: Option<Scale>,
}

impl Roster {
    pub async fn new(app: &App, ui: &Ui, length: usize) -> Result<Self> {
        let board = board::all(&app.centre).await?;
        let all = found(&board, ui);
        let counts = all
            .chunk_by(|a, b| a.condition.state == b.condition.state)
            .map(|run| (run[0].condition.state, run.len()))
            .collect();
        let worst = all.first().and_then(|status| Brief::if_abnormal(ui, status));
        let listed = in_chosen_state(ui, all);
        let left_out = listed.len().saturating_sub(length);
        let rows = briefs(app, ui, listed, length).await?;
        let scale = chosen_period(ui).map(|period| Scale::new(ui, period));
        Ok(Self { counts, worst, rows, left_out, scale, markers: link("/map/markers", ui.params_without("")) })
    }
}

#[derive(Template)]
#[template(path = "map.html")]
struct MapPage {
    ui: Ui,
    roster: Roster,
    notes: Notes,
    no_stations: bool,
    wall: String,
}

async fn map(State(app): State<App>, ui: Ui) -> Result<Response> {
    let (roster, notes) =
        (Roster::new(&app, &ui, ROWS).await?, with_stations(&app, duty_log::fresh(&app.centre, 1).await?));
    let (no_stations, wall) = (app.centre.directory().count() == 0, link("/wall", ui.params_without("")));
    show(MapPage { roster, notes, no_stations, wall, ui })
}

async fn markers(State(app): State<App>, ui: Ui) -> Result<Json<Vec<Brief>>> {
    let board = board::all(&app.centre).await?;
    let mut placed = in_chosen_state(&ui, found(&board, &ui));
    placed.retain(|status| status.station.spec.latitude.is_some());
    Ok(Json(briefs(&app, &ui, placed, usize::MAX).await?))
}

/// Each station's name, latitude and longitude.
async fn places(State(app): State<App>) -> Json<Vec<(String, f64, f64)>> {
    let directory = app.centre.directory();
    Json(
        directory
            .stations()
            .filter_map(|each| Some((each.spec.name.clone(), each.spec.latitude?, each.spec.longitude?)))
            .collect(),
    )
}
