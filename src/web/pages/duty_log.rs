//! The duty log, beside the alarms that a shift hands over.

use std::sync::Arc;

use askama::Template;
use axum::Extension;
use axum::extract::State;
use axum::response::Response;

use super::form::Form;
use super::shown_alarm::Shown;
use super::ui::Ui;
use super::{back_to, show_as};
use crate::domain::account::Actor;
use crate::domain::station::Station;
use crate::service::duty_log::{self, Note, NoteFilter};
use crate::service::live;
use crate::service::view::View;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const NOTES: usize = 50;
const ALARMS: usize = 20;
/// With more stations than this, the form takes a code and offers none.
const OFFERED: usize = 1_000;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/duty-log", async |State(app): State<App>, ui: Ui| {
        let mut form = Form::new(ui.language);
        form.set("station", ui.param("station"));
        page(&app, ui, form).await
    });
    routes.post(Access::Operator, "/duty-log", write);
}

/// Each note with its station, while that exists.
pub type Notes = Vec<(Note, Option<Arc<Station>>)>;

pub fn with_stations(view: View<'_>, notes: Vec<Note>) -> Notes {
    notes
        .into_iter()
        .map(|note| (note.station.and_then(|id| view.get(id)), note))
        .map(|(station, note)| (note, station))
        .collect()
}

#[derive(Template)]
#[template(path = "duty_log.html")]
struct Page {
    ui: Ui,
    form: Form,
    notes: Notes,
    next: Option<i64>,
    only: Option<Arc<Station>>,
    offered: Vec<Arc<Station>>,
    rows: Vec<Shown>,
    left_out: usize,
}

async fn page(app: &App, ui: Ui, form: Form) -> Result<Response> {
    let only = app.centre.view(&ui).station(&ui.param("station")).ok();
    let (station, before) = (only.as_ref().map(|station| station.id), ui.param("at").parse().unwrap_or(i64::MAX));
    let mut notes = duty_log::list(
        app.centre.view(&ui),
        &NoteFilter { station, search: ui.param("q"), before, ..NoteFilter::ALL },
        NOTES + 1,
    )
    .await?;
    let next = notes.get(NOTES).map(|note| note.id + 1);
    notes.truncate(NOTES);
    let open = live::alarms(app.centre.view(&ui)).await?;
    let left_out = open.list.len().saturating_sub(ALARMS);
    let rows = Shown::all(&app.centre, ui.language, open.list.iter().take(ALARMS));
    let mut offered: Vec<_> = app.centre.view(&ui).page("", OFFERED + 1, |_| true);
    offered.truncate(if offered.len() > OFFERED { 0 } else { OFFERED });
    show_as(
        form.status,
        Page { notes: with_stations(app.centre.view(&ui), notes), next, only, offered, rows, left_out, form, ui },
    )
}

async fn write(State(app): State<App>, Extension(actor): Extension<Actor>, ui: Ui, mut form: Form) -> Result<Response> {
    let station = Some(form.get("station")).filter(|code| !code.trim().is_empty());
    let Err(error) = duty_log::write(&app.centre, &actor, station, form.get("text")).await else {
        return back_to(&ui.param("next"), "/duty-log");
    };
    form.refuse(error)?;
    page(&app, ui, form).await
}
