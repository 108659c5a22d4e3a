//! The stations whose floods would ring nothing or reach nobody.

use std::collections::BTreeMap;

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::show;
use super::ui::Ui;
use crate::domain::Named;
use crate::domain::alarm::coverage::{Gap, GapKind};
use crate::domain::station::Station;
use crate::service::alarms::coverage::{self, Uncovered};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 200;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/alarm-coverage", list);
}

/// The page on which an administrator closes a gap, if settings can.
pub fn remedy(station: &Station, gap: &Gap) -> Option<String> {
    let code = &station.spec.code;
    match gap.kind {
        GapKind::WatchOff | GapKind::Delayed => Some(format!("/alarm-rules?q={code}")),
        GapKind::NoLevelChannel | GapKind::NoMarks => Some(format!("/stations/{code}/edit")),
        GapKind::NoRainRule => Some(format!("/new-rule?station={code}")),
        kind if kind.reaches_nobody() => Some("/destinations".to_owned()),
        _ => None,
    }
}

#[derive(Template)]
#[template(path = "alarms/coverage.html")]
struct Page {
    ui: Ui,
    /// How many stations have a gap, and how many there are.
    uncovered: usize,
    total: usize,
    counts: BTreeMap<GapKind, usize>,
    rows: Vec<Uncovered>,
    /// Where the next page starts.
    next: Option<usize>,
}

impl Page {
    fn summary(&self) -> String {
        let counts = [("count", self.uncovered.to_string()), ("total", self.total.to_string())];
        self.ui.language.format("coverage-summary", &counts)
    }
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let mut rows = coverage::uncovered(app.centre.view(&ui)).await?;
    let uncovered = rows.len();
    let mut counts = BTreeMap::new();
    for gap in rows.iter().flat_map(|row| &row.gaps) {
        *counts.entry(gap.kind).or_default() += 1;
    }
    let search = ui.param("q");
    let kind = GapKind::from_name(&ui.param("gap"));
    let has_kind = |row: &Uncovered| kind.is_none_or(|kind| row.gaps.iter().any(|gap| gap.kind == kind));
    rows.retain(|row| row.station.matches(&search) && has_kind(row));
    let first: usize = ui.param("at").parse().unwrap_or(0);
    let end = first.saturating_add(ROWS);
    let next = (end < rows.len()).then_some(end);
    let rows = rows.into_iter().skip(first).take(ROWS).collect();
    let total = app.centre.view(&ui).count();
    show(Page { ui, uncovered, total, counts, rows, next })
}
