//! Acknowledging alarms and adding notes to them. What is refused comes back with the note and the alarms as they are.

use askama::Template;
use axum::Extension;
use axum::extract::State;
use axum::response::Response;

use super::form::Form;
use super::shown_alarm::Shown;
use super::ui::Ui;
use super::{back_to, show_as};
use crate::domain::account::Actor;
use crate::domain::alarm::{Alarm, AlarmId};
use crate::domain::refusal::Refusal;
use crate::service::alarms::handling;
use crate::service::live;
use crate::service::{self, Error};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 200;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Operator, "/alarms/acknowledge", ask);
    routes.post(Access::Operator, "/alarms/acknowledge", submit);
}

/// An alarm, and how often it had rung when its reader saw it.
#[derive(Clone, Copy)]
struct Ring {
    alarm: AlarmId,
    count: i64,
}

impl Ring {
    fn parse(text: &str) -> Option<Self> {
        let (alarm, count) = text.split_once('-')?;
        Some(Self { alarm: alarm.parse().ok()?, count: count.parse().ok()? })
    }
}

/// A button names the rings that it is for. With none named, it is those that are ticked.
fn chosen(form: &Form) -> Vec<Ring> {
    match form.get("rings") {
        "" => form.values.keys().filter_map(|name| Ring::parse(name.strip_prefix("ring-")?)).collect(),
        named => named.split(' ').filter_map(Ring::parse).collect(),
    }
}

/// The alarm to which only a note is to be added. One that has never rung has nothing to acknowledge.
fn only_noted(form: &Form, rings: &[Ring]) -> Option<AlarmId> {
    match rings {
        [Ring { alarm, count: 0 }] => Some(*alarm),
        _ => form.get("note_on").parse().ok(),
    }
}

async fn acknowledge(app: &App, actor: &Actor, rings: &[Ring], note: String) -> service::Result<()> {
    if rings.is_empty() {
        return Err(Refusal::new("err-none-ticked").into());
    }
    let seen: Vec<_> = rings.iter().map(|ring| (ring.alarm, Some(ring.count))).collect();
    let alarms = handling::acknowledge(&app.centre, actor, &seen, Some(note)).await?;
    if alarms.iter().any(Alarm::needs_acknowledging) {
        return Err(Error::conflict(Refusal::new("err-rang-again")));
    }
    Ok(())
}

#[derive(Template)]
#[template(path = "alarms/acknowledge.html")]
struct Page {
    ui: Ui,
    form: Form,
    rows: Vec<Shown>,
    noted: Option<AlarmId>,
}

async fn submit(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let rings = chosen(&form);
    let noted = only_noted(&form, &rings);
    let note = form.get("note").to_owned();
    let outcome = match noted {
        Some(alarm) => handling::add_note(&app.centre, &actor, alarm, note).await,
        None => acknowledge(&app, &actor, &rings, note).await,
    };
    let Err(error) = outcome else { return back_to(&ui.param("next"), "/alarms") };
    form.refuse(error)?;
    page(&app, ui, form).await
}

async fn ask(State(app): State<App>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    page(&app, ui, form).await
}

async fn page(app: &App, ui: Ui, form: Form) -> Result<Response> {
    let rings = chosen(&form);
    let noted = only_noted(&form, &rings);
    let mut waiting = live::alarms(app.centre.view(&ui)).await?.list.clone();
    let was_chosen = |alarm: &Alarm| rings.is_empty() || rings.iter().any(|ring| ring.alarm == alarm.id);
    waiting.retain(|alarm| noted.is_none() && alarm.needs_acknowledging() && was_chosen(alarm));
    let rows = Shown::all(&app.centre, ui.language, waiting.iter().take(ROWS));
    show_as(form.status, Page { ui, form, rows, noted })
}
