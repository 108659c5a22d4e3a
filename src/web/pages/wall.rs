//! The wall view: the map, the worst stations and the alarms, for a screen that nobody touches.

use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::duty_log::{Notes, with_stations};
use super::map::{Roster, choices};
use super::show;
use super::shown_alarm::Shown;
use super::ui::Ui;
use crate::domain::Named;
use crate::domain::alarm::Alarm;
use crate::service::{duty_log, live};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const STATIONS: usize = 20;
const ALARMS: usize = 4;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/wall", wall);
}

#[derive(Template)]
#[template(path = "wall.html")]
struct Page {
    ui: Ui,
    roster: Arc<Roster>,
    rows: Vec<Shown>,
    left_out: usize,
    notes: Notes,
    choices: String,
    /// The date and the minute, which stand still if the server is lost.
    clock: (String, String),
}

async fn wall(State(app): State<App>, ui: Ui) -> Result<Response> {
    let open = live::alarms(app.centre.view(&ui)).await?;
    let is_shown = |alarm: &Alarm| alarm.mute.is_none() || !alarm.is_active();
    // Nobody at a wall can look further down, so a flood that was acknowledged stays above a new low battery.
    let rows = Shown::all(&app.centre, ui.language, &open.worst(ALARMS, is_shown));
    let left_out = open.list.iter().filter(|alarm| is_shown(alarm)).count() - rows.len();
    let roster = Roster::shared(&app, &ui, STATIONS).await?;
    let notes = with_stations(app.centre.view(&ui), duty_log::fresh(app.centre.view(&ui), 1).await?);
    let now = crate::domain::time::local(ui.now, ui.zone());
    let clock = (now.format("%Y-%m-%d").to_string(), now.format("%H:%M").to_string());
    show(Page { roster, rows, left_out, notes, choices: choices(&ui), clock, ui })
}
