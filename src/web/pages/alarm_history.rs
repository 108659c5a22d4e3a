//! Past alarms, and the rules that rang most in a month.

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::form::Form;
use super::shown_alarm::Shown;
use super::ui::Ui;
use super::{link, show};
use crate::domain::Named;
use crate::domain::alarm::{AlarmKind, Severity};
use crate::domain::calendar::{Calendar, Interval};
use crate::domain::time::read_time;
use crate::domain::time::{EARLIEST, LATEST, Span, local, rfc3339};
use crate::service::alarms::{self, Filter, NEWEST, Noise};
use crate::web::input::Params;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 100;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/alarm-history", history);
    routes.get(Access::Viewer, "/alarm-noise", noise);
}

#[derive(Template)]
#[template(path = "alarms/history.html")]
struct HistoryPage {
    ui: Ui,
    form: Form,
    rows: Vec<Shown>,
    next: Option<String>,
    csv: String,
}

/// A choice of any one of a set, or of all.
fn any_of<T: Named>(ui: &Ui, set: &str, all: &[T]) -> Vec<(String, String)> {
    let each = all.iter().map(|choice| (choice.name().to_owned(), ui.word(set, choice)));
    std::iter::once((String::new(), ui.t("choice-all"))).chain(each).collect()
}

async fn history(State(app): State<App>, mut params: Params, ui: Ui) -> Result<Response> {
    let mut form = Form::new(ui.language);
    form.values.extend(params.0.clone());
    let days = Calendar { zone: ui.zone(), rain_day_hour: None };
    let mut day = |name| {
        params
            .parsed(name, |text| read_time(text, ui.zone()))
            .map(|time| time.map(|time| days.period_at(Interval::Day, time)))
    };
    let span =
        Span::new(day("from")?.map_or(EARLIEST, |day| day.from), day("to")?.map_or(LATEST, |day| day.to.min(LATEST)));
    let (search, kind, severity) =
        (alarms::search(app.centre.view(&ui), &ui.param("search")), params.named("kind")?, params.named("severity")?);
    let filter = Filter { search, kind, severity, ..Filter::within(span) };
    let filter = alarms::at_station(app.centre.view(&ui), filter, params.text("station")).await?;
    let found =
        alarms::list(app.centre.view(&ui), &filter, alarms::read_place(&ui.param("at")).unwrap_or(NEWEST), ROWS + 1)
            .await?;
    let next = found.get(ROWS).map(alarms::place_of);
    let rows =
        found.into_iter().take(ROWS).map(|alarm| Shown::new(&app.centre, ui.language, alarm).at_worst()).collect();
    let (from, to) = (rfc3339(span.from.max(EARLIEST)), rfc3339(span.to));
    let chosen = ["station", "search", "kind", "severity"].map(|name| (name, form.get(name)));
    let csv = link("/api/v1/exports/alarms", chosen.into_iter().chain([("from", from.as_str()), ("to", &to)]));
    show(HistoryPage { ui, form, rows, next, csv })
}

#[derive(Template)]
#[template(path = "alarms/noise.html")]
struct NoisePage {
    ui: Ui,
    /// The one before, this one and the next.
    months: [String; 3],
    rows: Vec<(Shown, Noise)>,
    total: i64,
}

async fn noise(State(app): State<App>, ui: Ui) -> Result<Response> {
    let within = read_time(&format!("{}-15", ui.param("month")), ui.zone()).unwrap_or(ui.now);
    let month = Calendar { zone: ui.zone(), rain_day_hour: None }.period_at(Interval::Month, within);
    let months =
        [month.from.previous(), month.from, month.to].map(|time| local(time, ui.zone()).format("%Y-%m").to_string());
    let (found, total) = alarms::noisiest(app.centre.view(&ui), month).await?;
    let rows = found.into_iter().map(|(alarm, noise)| (Shown::new(&app.centre, ui.language, alarm), noise)).collect();
    show(NoisePage { ui, months, rows, total })
}
