//! A station's messages, the questions that it can be asked, and its parameters.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::brief::Brief;
use super::form::Form;
use super::ui::{Ui, wall};
use super::{go_to, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::command::{Command, CommandId, CommandKind, CommandSpec};
use crate::domain::time::Timestamp;
use crate::domain::traffic::{Message, MessageKind};
use crate::protocol::codec;
use crate::protocol::decode::Decoded;
use crate::service::overview::{self, Status};
use crate::service::{commands, messages};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const SHOWN: usize = 30;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations/{code}/messages", list);
    routes.post(Access::Admin, "/stations/{code}/messages", write_parameter);
}

#[derive(Template)]
#[template(path = "messages.html")]
struct Page {
    ui: Ui,
    form: Form,
    brief: Brief,
    status: Status,
    messages: Vec<(Message, Decoded)>,
    /// The ID below which the next page starts.
    older: Option<i64>,
    last_command: Option<Command>,
}

impl Page {
    fn time(&self, time: &Timestamp) -> String {
        wall(*time, self.status.station.zone(&self.ui.office))
    }

    fn title(&self, message: &Message) -> String {
        codec::message_reader(Some(&self.status.station)).title(message.function, self.ui.language)
    }

    fn parameters(&self) -> Vec<(String, String)> {
        let devices = self.status.station.spec.device.iter();
        let writable = devices.flat_map(|device| device.writable_parameters(self.ui.language));
        writable.map(|(key, name)| (key.clone(), format!("{key} {name}"))).collect()
    }
}

async fn page(app: &App, ui: Ui, code: &str, form: Form) -> Result<Response> {
    let status = overview::one(app.centre.view(&ui), code).await?;
    let (id, kind, before) =
        (status.station.id, MessageKind::from_name(&ui.param("kind")), ui.param("before").parse().unwrap_or(i64::MAX));
    let mut found = messages::list(&app.centre, id, kind, before, SHOWN as u32 + 1, ui.is_admin()).await?;
    let older = (found.len() > SHOWN).then(|| found[SHOWN - 1].id);
    found.truncate(SHOWN);
    let reader = codec::message_reader(Some(&status.station));
    let explain = |message: Message| {
        let content = reader.content(message.function, &message.body, ui.language);
        (message, content)
    };
    let (messages, last_command) = (
        found.into_iter().map(explain).collect(),
        commands::recent(&app.centre, id, CommandId(i64::MAX), 1).await?.pop(),
    );
    show_as(form.status, Page { brief: Brief::new(&ui, &status), ui, form, status, messages, older, last_command })
}

async fn list(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    page(&app, ui, &code, form).await
}

async fn write_parameter(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let given =
        [(form.get("parameter").to_owned(), form.get("value").chars().map(crate::formats::text::narrow).collect())];
    let spec = CommandSpec { parameters: Some(given.into()), ..CommandSpec::of(CommandKind::WriteParameters) };
    let Err(error) = commands::issue(&app.centre, &actor, &code, spec, None).await else {
        return go_to(&format!("/stations/{code}/messages"));
    };
    form.refuse(error)?;
    form.rename_refusals(|_, field| field.starts_with("parameters").then(|| "value".to_owned()));
    page(&app, ui, &code, form).await
}
