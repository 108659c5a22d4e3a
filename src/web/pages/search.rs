//! Finds stations, pages and notes, from the box at the top of every page.

use std::collections::HashSet;

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::brief::Brief;
use super::duty_log::{Notes, with_stations};
use super::ui::Ui;
use super::{go_to, show};
use crate::service::duty_log::{self, NoteFilter};
use crate::service::live;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const STATIONS: usize = 30;
const NOTES: usize = 10;

/// Each page's address and title. The message `about-` with its address holds other words that lead to it.
const PAGES: [(&str, &str); 16] = [
    ("wall", "nav-wall"),
    ("alarms", "nav-alarms"),
    ("alarm-history", "search-history"),
    ("alarm-rules", "search-rules"),
    ("trends", "nav-trends"),
    ("reports/bulletin", "report-kind-bulletin"),
    ("reports/rain", "report-kind-rain"),
    ("reports/year", "report-kind-year"),
    ("duty-log", "nav-duty-log"),
    ("imports", "tab-imports"),
    ("export", "tab-export"),
    ("station-list", "tab-station-list"),
    ("control", "nav-control"),
    ("backfill", "nav-backfill"),
    ("new-devices", "nav-new-devices"),
    ("account", "account-title"),
];
const ADMIN_PAGES: [(&str, &str); 8] = [
    ("new-station", "station-add"),
    ("settings", "nav-settings"),
    ("destinations", "tab-destinations"),
    ("layers", "search-layers"),
    ("users", "tab-users"),
    ("tokens", "tab-tokens"),
    ("audit", "tab-audit"),
    ("system", "tab-system"),
];

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/search", search);
}

#[derive(Template)]
#[template(path = "search.html")]
struct Page {
    ui: Ui,
    briefs: Vec<Brief>,
    left_out: usize,
    /// Each one's address, title and what it is for.
    pages: Vec<(&'static str, String, String)>,
    notes: Notes,
}

fn pages(ui: &Ui, search: &str) -> Vec<(&'static str, String, String)> {
    let all = PAGES.into_iter().chain(ADMIN_PAGES.into_iter().filter(|_| ui.is_admin()));
    let all = all.map(|(path, title)| (path, ui.t(title), ui.t(&format!("about-{}", path.replace('/', "-")))));
    let search = search.to_lowercase();
    all.filter(|(_, title, about)| {
        search.split_whitespace().all(|word| format!("{title} {about}").to_lowercase().contains(word))
    })
    .collect()
}

async fn search(State(app): State<App>, ui: Ui) -> Result<Response> {
    let search = ui.param("find").trim().to_owned();
    let view = app.centre.view(&ui);
    let stations = view.find(|station| !search.is_empty() && station.matches(&search));
    let is_named = |text: &String| text.eq_ignore_ascii_case(&search);
    let named: Vec<_> =
        stations.iter().filter(|station| is_named(&station.spec.code) || is_named(&station.spec.name)).collect();
    // The box asks for this, and the page that it leads to does not when it fetches itself again.
    if let ([station], "1") = (named.as_slice(), ui.param("go").as_str()) {
        return go_to(&format!("/stations/{}", station.spec.code));
    } else if !ui.param("go").is_empty() {
        return go_to(&ui.relink("go", "", ""));
    }
    let left_out = stations.len().saturating_sub(STATIONS);
    let found: HashSet<_> = stations.iter().map(|station| station.id).collect();
    let statuses = live::statuses(view).await?.all;
    let worst = statuses.iter().filter(|status| found.contains(&status.station.id)).take(STATIONS);
    let briefs = worst.map(|status| Brief::of(&ui, status)).collect();
    let pages = pages(&ui, &search);
    let count = if search.is_empty() { 0 } else { NOTES };
    let notes = duty_log::list(app.centre.view(&ui), &NoteFilter { search, ..NoteFilter::ALL }, count).await?;
    show(Page { briefs, left_out, pages, notes: with_stations(app.centre.view(&ui), notes), ui })
}
