//! Where notices go, and the log of their delivery.

use std::collections::HashMap;

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use serde_json::{Value, json};

use super::form::Form;
use super::ui::Ui;
use super::{go_to, show, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::alarm::{AlarmId, Severity};
use crate::domain::json::decode;
use crate::domain::notice::destination::{
    BodyFormat, Destination, DestinationId, DestinationKind, DestinationSpec, FailingRecipient, MailSecurity, SECRETS,
};
use crate::domain::notice::{Notice, NoticeState};
use crate::domain::refusal::Refusals;
use crate::service::notices;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 50;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Admin, "/destinations", list);
    routes.post(Access::Admin, "/destinations/{id}/test", test);
    for path in ["/new-destination", "/destinations/{id}"] {
        routes.get(Access::Admin, path, edit);
        routes.post(Access::Admin, path, save);
    }
}

/// A notice, and the name of its destination.
pub struct Delivery {
    pub notice: Notice,
    pub to: String,
}

impl Delivery {
    pub fn is_sent(&self) -> bool {
        self.notice.state == NoticeState::Sent
    }
}

/// Newest first.
pub async fn deliveries(app: &App, alarm: Option<AlarmId>, before: i64, limit: usize) -> Result<Vec<Delivery>> {
    let names = notices::names(&app.centre).await?;
    let log = notices::log(&app.centre, alarm, before, limit as u32).await?;
    let delivery =
        |notice: Notice| Delivery { to: names.get(&notice.destination).cloned().unwrap_or_default(), notice };
    Ok(log.into_iter().map(delivery).collect())
}

#[derive(Template)]
#[template(path = "settings/destinations.html")]
struct ListPage {
    ui: Ui,
    destinations: Vec<Destination>,
    deliveries: Vec<Delivery>,
    next: Option<i64>,
    waiting: HashMap<DestinationId, i64>,
    stores_in_clear: bool,
    unreadable: Vec<DestinationId>,
}

impl ListPage {
    fn refused(&self, failing: &FailingRecipient) -> String {
        let facts = [("address", failing.address.clone()), ("since", self.ui.time(&failing.since))];
        self.ui.language.format("destination-address-failing", &facts)
    }
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let mut deliveries = deliveries(&app, None, ui.param("before").parse().unwrap_or(i64::MAX), ROWS + 1).await?;
    let next = deliveries.get(ROWS).map(|delivery| delivery.notice.id + 1);
    deliveries.truncate(ROWS);
    let destinations = notices::destinations(&app.centre).await?;
    let waiting = notices::waiting(&app.centre).await?;
    let is_clear = |destination: &Destination| destination.spec.public().1 != destination.spec.sealed_fields();
    let stores_in_clear = !app.centre.secret_keys().is_given() && destinations.iter().any(is_clear);
    let unreadable = notices::unreadable(&app.centre).await?;
    show(ListPage { ui, destinations, deliveries, next, waiting, stores_in_clear, unreadable })
}

async fn test(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<DestinationId>,
) -> Result<Response> {
    notices::test(&app.centre, &actor, id).await?;
    go_to("/destinations")
}

#[derive(Template)]
#[template(path = "settings/destination.html")]
struct FormPage {
    ui: Ui,
    form: Form,
    saved: Option<Destination>,
}

impl FormPage {
    fn has(&self, secret: &str) -> bool {
        self.saved.as_ref().is_some_and(|saved| {
            saved.spec.public().1.contains(&secret) && !saved.spec.sealed_fields().contains(&secret)
        })
    }
}

fn kinds_with(field: &str) -> String {
    DestinationKind::ALL.iter().filter(|kind| kind.takes(field)).map(|kind| kind.name()).collect::<Vec<_>>().join(" ")
}

async fn saved(app: &App, id: Option<Path<DestinationId>>) -> Result<Option<Destination>> {
    match id {
        Some(Path(id)) => Ok(Some(notices::destination(&app.centre, id).await?)),
        None => Ok(None),
    }
}

fn stored_form(ui: &Ui, destination: &Destination) -> Form {
    let (shown, _) = destination.spec.public();
    let mut form = Form::of(ui.language, &json!(shown));
    if let Some(seconds) = shown.escalate_after_seconds {
        form.set("escalate_after_seconds", f64::from(seconds) / 60.0);
    }
    form.editing(destination.version())
}

async fn edit(State(app): State<App>, id: Option<Path<DestinationId>>, ui: Ui) -> Result<Response> {
    let saved = saved(&app, id).await?;
    let blank = json!({"enabled": true, "language": ui.language.tag(), "min_severity": "warning"});
    let form = match &saved {
        Some(saved) => stored_form(&ui, saved),
        None => Form::of(ui.language, &blank),
    };
    show(FormPage { ui, form, saved })
}

/// Every field of this kind. A secret that is left blank is left out, and so kept.
fn read(form: &Form) -> std::result::Result<Value, Refusals> {
    let (kind, mut found): (DestinationKind, _) = (form.read_choice("kind")?, Refusals::default());
    let mut fields = json!(DestinationSpec::default()).as_object().cloned().unwrap_or_default();
    let forgotten = |field: &str| form.get("forget") == "true" && field != "url";
    fields.retain(|field, _| {
        kind.takes(field) && (!SECRETS.contains(&field.as_str()) || !form.get(field).is_empty() || forgotten(field))
    });
    for (field, value) in &mut fields {
        *value = match field.as_str() {
            "name" => json!(form.get(field)),
            "enabled" => json!(form.get(field) == "true"),
            "groups" | "to" => json!(form.read_list(field)),
            "escalate_after_seconds" => form.json_seconds(field, 60.0, &mut found),
            "port" | "every_seconds" => form.json_number(field, &mut found),
            _ => form.json_text(field),
        };
    }
    found.finish().map(|()| fields.into())
}

async fn save(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    id: Option<Path<DestinationId>>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let saving = async {
        match id {
            Some(Path(id)) if !form.get("delete").is_empty() => notices::delete(&app.centre, &actor, id).await,
            Some(Path(id)) => notices::update(&app.centre, &actor, id, read(&form)?).await.map(drop),
            None => notices::add(&app.centre, &actor, decode(read(&form)?)?).await.map(drop),
        }
    };
    let Err(error) = saving.await else { return go_to("/destinations") };
    form.refuse(error)?;
    let saved = saved(&app, id).await?;
    if let Some(saved) = &saved {
        form = form.beside(stored_form(&ui, saved));
    }
    show_as(form.status, FormPage { ui, form, saved })
}
