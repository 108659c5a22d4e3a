//! The calendar of complete days, and the jobs that fill its holes.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use chrono::{Days, NaiveDate};

use super::form::Form;
use super::ui::Ui;
use super::{back_to, go_to, show, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::backfill::{Job, JobId};
use crate::domain::completeness::DayState;
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::domain::time::read_time;
use crate::domain::time::{DAY, Span, from_wall, local, rfc3339, within_range};
use crate::service::backfill::{self, calendar};
use crate::service::{Centre, Error};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const DAYS: u64 = 28;
const STATIONS: usize = 25;
const JOBS: u32 = 15;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/backfill", overview);
    routes.get(Access::Operator, "/backfills", blank);
    routes.post(Access::Operator, "/backfills", request);
    routes.post(Access::Operator, "/backfills/{id}/cancel", cancel);
}

struct Cell {
    state: DayState,
    percent: u8,
    label: String,
    /// The station, the start and the end, if a click can fill it.
    order: Option<String>,
}

struct Row {
    code: String,
    name: String,
    cells: Vec<Cell>,
}

#[derive(Template)]
#[template(path = "backfill.html")]
struct CalendarPage {
    ui: Ui,
    dates: Vec<NaiveDate>,
    earlier: NaiveDate,
    later: Option<NaiveDate>,
    rows: Vec<Row>,
    next: Option<String>,
    /// Each with its station's code and name.
    jobs: Vec<(Job, String, String)>,
}

fn stores_records(station: &Station) -> bool {
    station.spec.device.as_ref().is_some_and(|device| device.stores_records())
}

async fn overview(State(app): State<App>, ui: Ui) -> Result<Response> {
    let today = local(ui.now, ui.zone()).date_naive();
    let asked = ui
        .param("until")
        .parse::<NaiveDate>()
        .ok()
        .filter(|date| within_range(from_wall((*date).into(), ui.zone())).is_ok());
    let last = asked.map_or(today, |date| date.min(today));
    let dates: Vec<_> = (0..DAYS).rev().map(|back| last - Days::new(back)).collect();

    let (search, first, mut rows) = (ui.param("q"), ui.param("at"), Vec::new());
    let listed = |station: &Station| station.spec.device.is_some() && station.matches(&search);
    let stations: Vec<_> = app.centre.view(&ui).page(&first, STATIONS + 1, listed);
    for station in stations.iter().take(STATIONS) {
        let midnight = |date: NaiveDate| from_wall(date.into(), station.zone(&ui.office));
        let days =
            calendar::days(&app.centre, station, Span::new(midnight(dates[0]), midnight(last + Days::new(1)))).await?;
        let cell = |(calendar::Day { span, percent, state }, date): (_, &NaiveDate)| {
            let state = if state == DayState::Hole && !stores_records(station) { DayState::Lacking } else { state };
            let fillable = matches!(state, DayState::Hole | DayState::Lacking | DayState::Before)
                && stores_records(station)
                && ui.is_operator();
            let order = fillable.then(|| format!("{} {} {}", station.spec.code, rfc3339(span.from), rfc3339(span.to)));
            Cell {
                state,
                percent,
                label: format!("{} {date}: {percent}%, {}", station.spec.name, ui.word("day", &state)),
                order,
            }
        };
        rows.push(Row {
            code: station.spec.code.clone(),
            name: station.spec.name.clone(),
            cells: days.into_iter().zip(&dates).map(cell).collect(),
        });
    }

    let named = |job: Job| {
        app.centre.view(&ui).get(job.station).map(|station| (job, station.spec.code.clone(), station.spec.name.clone()))
    };
    show(CalendarPage {
        jobs: backfill::current(app.centre.view(&ui), JOBS).await?.into_iter().filter_map(named).collect(),
        next: stations.get(STATIONS).map(|station| station.spec.code.clone()),
        earlier: last - Days::new(DAYS),
        later: (last < today).then(|| last + Days::new(DAYS)),
        dates,
        rows,
        ui,
    })
}

#[derive(Template)]
#[template(path = "backfill_form.html")]
struct FormPage {
    ui: Ui,
    form: Form,
    /// Every station, each group, or one station.
    choices: Vec<(String, String)>,
}

fn form_page(centre: &Centre, ui: Ui, form: Form) -> Result<Response> {
    let stations = centre.view(&ui).find(stores_records);
    let groups: std::collections::BTreeSet<_> =
        stations.iter().filter_map(|station| station.spec.group.as_ref()).collect();
    let mut choices = vec![(String::new(), String::new()), ("*".to_owned(), ui.t("backfill-all"))];
    choices.extend(groups.into_iter().map(|group| (format!("*{group}"), ui.with("backfill-group", group))));
    choices.extend(stations.iter().map(|station| (station.spec.code.clone(), station.title())));
    show_as(form.status, FormPage { ui, form, choices })
}

async fn blank(State(app): State<App>, ui: Ui) -> Result<Response> {
    let mut form = Form::new(ui.language);
    form.set("stations", ui.param("station"));
    for (name, time) in [("from", ui.now - 7 * DAY), ("to", ui.now)] {
        form.set(name, local(time, ui.zone()).format("%Y-%m-%dT%H:%M"));
    }
    form_page(&app.centre, ui, form)
}

/// Takes the form, or a click on a day of the calendar.
async fn request(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let day = form.get("day").to_owned();
    ["stations", "from", "to"].into_iter().zip(day.split_whitespace()).for_each(|(name, value)| form.set(name, value));
    let codes: Vec<_> = match form.get("stations").strip_prefix('*') {
        Some(group) => {
            let wanted = |station: &Station| {
                stores_records(station) && (group.is_empty() || station.spec.group.as_deref() == Some(group))
            };
            app.centre.view(&actor).find(wanted).iter().map(|station| station.spec.code.clone()).collect()
        }
        None => form.get("stations").split_whitespace().map(str::to_owned).collect(),
    };
    let time = |name| read_time(form.get(name), ui.zone()).map_err(|refusal: Refusal| Error::from(refusal.at(name)));
    let asked = async { backfill::request(&app.centre, &actor, &codes, Span::new(time("from")?, time("to")?)).await };
    let Err(error) = asked.await else { return back_to(&ui.param("next"), "/backfill") };
    form.refuse(error)?;
    form_page(&app.centre, ui, form)
}

async fn cancel(State(app): State<App>, Extension(actor): Extension<Actor>, Path(id): Path<JobId>) -> Result<Response> {
    backfill::cancel(&app.centre, &actor, id).await?;
    go_to("/backfill")
}
