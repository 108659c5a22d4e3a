//! The dialogues that shelve an alarm, and that put a station in maintenance.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::form::Form;
use super::shown_alarm::Shown;
use super::ui::Ui;
use super::{back_to, show_as};
use crate::domain::account::Actor;
use crate::domain::alarm::AlarmId;
use crate::domain::alarm::silence::Silence;
use crate::domain::time::MINUTE;
use crate::service::alarms::handling::{self, Quiet};
use crate::service::{alarms, overview};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const MINUTES: [i64; 9] = [30, 60, 120, 240, 480, 1_440, 3 * 1_440, 7 * 1_440, 30 * 1_440];

pub fn add(routes: &mut Routes) {
    for path in ["/alarms/{id}/shelve", "/stations/{code}/maintenance"] {
        routes.get(Access::Operator, path, ask);
        routes.post(Access::Operator, path, confirm);
    }
}

#[derive(serde::Deserialize)]
struct Target {
    id: Option<AlarmId>,
    #[serde(default)]
    code: String,
}

#[derive(Template)]
#[template(path = "alarms/silence.html")]
struct Dialogue {
    ui: Ui,
    form: Form,
    what: &'static str,
    question: String,
    lengths: Vec<(String, String)>,
    /// The alarms that it would mute, as they are now.
    rows: Vec<Shown>,
    /// The shelf or maintenance that it would replace.
    running: Option<Silence>,
}

fn lengths(ui: &Ui, minutes: &[i64]) -> Vec<(String, String)> {
    minutes.iter().map(|minutes| ((minutes * 60).to_string(), ui.length(&(*minutes * MINUTE)))).collect()
}

async fn shelf_dialogue(app: &App, ui: Ui, id: AlarmId, form: Form) -> Result<Dialogue> {
    let alarm = alarms::get(app.centre.view(&ui), id).await?;
    let running = alarms::shelf_of(&app.centre, &alarm).await?;
    let form = form.showing(alarm.version());
    let shown = Shown::new(&app.centre, ui.language, alarm);
    let question = ui.with("ask-shelve", format!("{} · {}", shown.place(), shown.title));
    let lengths = lengths(&ui, &MINUTES[..MINUTES.len() - 1]);
    Ok(Dialogue { ui, form, what: "shelve", question, lengths, rows: vec![shown], running })
}

async fn maintenance_dialogue(app: &App, ui: Ui, code: &str, form: Form) -> Result<Dialogue> {
    let status = overview::one(app.centre.view(&ui), code).await?;
    let form = form.showing(status.maintenance_version());
    let question = ui.with("ask-maintenance", status.station.title());
    let lengths = lengths(&ui, &MINUTES);
    let rows = status.alarms.into_iter().map(|alarm| Shown::new(&app.centre, ui.language, alarm)).collect();
    Ok(Dialogue { ui, form, what: "maintenance", question, lengths, rows, running: status.maintenance })
}

async fn dialogue(app: &App, ui: Ui, target: Target, form: Form) -> Result<Response> {
    let dialogue = match target.id {
        Some(id) => shelf_dialogue(app, ui, id, form).await?,
        None => maintenance_dialogue(app, ui, &target.code, form).await?,
    };
    show_as(dialogue.form.status, dialogue)
}

async fn ask(State(app): State<App>, Path(target): Path<Target>, ui: Ui) -> Result<Response> {
    let mut form = Form::new(ui.language);
    form.set("seconds", MINUTES[2] * 60);
    dialogue(&app, ui, target, form).await
}

async fn confirm(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(target): Path<Target>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let (centre, quiet) = (
        &app.centre,
        Quiet { seconds: form.get("seconds").parse().unwrap_or(0), reason: form.get("reason").to_owned() },
    );
    let outcome = match (target.id, form.get("end").is_empty()) {
        (Some(id), true) => handling::shelve(centre, &actor, id, quiet).await.map(drop),
        (Some(id), false) => handling::unshelve(centre, &actor, id).await,
        (None, true) => handling::begin_maintenance(centre, &actor, &target.code, quiet).await.map(drop),
        (None, false) => handling::end_maintenance(centre, &actor, &target.code).await,
    };
    let Err(error) = outcome else { return back_to(&ui.param("next"), "/alarms") };
    if !form.get("end").is_empty() {
        return Err(error.into());
    }
    form.refuse(error)?;
    dialogue(&app, ui, target, form).await
}
