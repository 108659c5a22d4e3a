//! Deleting a station or a channel, deliberately.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::form::Form;
use super::shown_alarm::Shown;
use super::ui::Ui;
use super::{go_to, show_as};
use crate::domain::account::Actor;
use crate::service::{overview, stations};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    for path in ["/stations/{code}/delete", "/stations/{code}/channels/{key}/delete"] {
        routes.get(Access::Admin, path, ask);
        routes.post(Access::Admin, path, delete);
    }
}

#[derive(serde::Deserialize)]
struct Target {
    code: String,
    key: Option<String>,
}

#[derive(Template)]
#[template(path = "deletion.html")]
struct Page {
    ui: Ui,
    form: Form,
    code: String,
    what: String,
    /// What must be typed to confirm.
    word: String,
    days: i64,
    /// The active alarms that would no longer be watched.
    rows: Vec<Shown>,
}

async fn page(app: &App, ui: Ui, Target { code, key }: Target, form: Form) -> Result<Response> {
    let status = overview::one(app.centre.view(&ui), &code).await?;
    let station = &status.station;
    let ended = status.alarms.iter().filter(|alarm| key.is_none() || alarm.channel == key);
    let rows = ended.map(|alarm| Shown::new(&app.centre, ui.language, alarm.clone())).collect();
    let (what, word, channels) = match key {
        Some(key) => {
            let (_, channel) = app.centre.view(&ui).channel(&code, &key)?;
            (format!("{} · {}", station.title(), station.channel_title(&channel, ui.language)), key, vec![channel])
        }
        None => (station.title(), station.spec.code.clone(), station.channels.clone()),
    };
    let days = stations::days_of_history(&app.centre, &channels).await?;
    let form = form.showing(stations::deletion_version(station, &status.alarms));
    show_as(form.status, Page { ui, form, code, what, word, days, rows })
}

async fn ask(State(app): State<App>, Path(target): Path<Target>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    page(&app, ui, target, form).await
}

async fn delete(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(target): Path<Target>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let (code, confirm) = (&target.code, Some(form.get("confirm")));
    let (outcome, next) = match &target.key {
        Some(key) => {
            (stations::delete_channel(&app.centre, &actor, code, key, confirm).await, format!("/stations/{code}/edit"))
        }
        None => (stations::delete(&app.centre, &actor, code, confirm).await, "/stations".to_owned()),
    };
    let Err(error) = outcome else { return go_to(&next) };
    form.refuse(error)?;
    page(&app, ui, target, form).await
}
