//! Choosing what to export.

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::choices;
use super::form::Form;
use super::show_as;
use super::ui::Ui;
use crate::domain::Named;
use crate::domain::refusal::Refusals;
use crate::domain::time::{DAY, EARLIEST, LATEST, Span};
use crate::formats::sl323::Table;
use crate::service::history::RainRange;
use crate::web::download::{self, ExportShape};
use crate::web::input::{FromParams, Params};
use crate::web::memory::Allowance;
use crate::web::problem::Result;
use crate::web::queries::{ExportQuery, Selection};
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/export", export);
}

#[derive(Template)]
#[template(path = "files/export.html")]
struct Page {
    ui: Ui,
    form: Form,
    groups: Vec<(String, String)>,
    stations: Vec<(String, String)>,
}

async fn file(app: &App, allowance: &Allowance, ui: &Ui, form: &Form) -> Result<Response> {
    let (mut params, mut found) = (form.params(), Refusals::default());
    let stations = Selection::take(&mut params)?;
    let zone = app.centre.view(ui).station(form.get("station")).map_or(ui.zone(), |station| station.zone(&ui.office));
    let [from, to] = ["from", "to"].map(|name| form.read_time(name, zone, &mut found));
    let span = Span::new(from.unwrap_or(EARLIEST), to.unwrap_or(LATEST));
    found.require(!span.is_empty(), "to", "err-range-order");
    found.finish()?;
    // On every page, a range holds the rain that fell within it. That is stamped after its start, up to its end.
    match Table::from_name(form.get("format")) {
        Some(Table::Rain) => {
            download::sl323(app, ui, allowance, Table::Rain, &stations, Span::new(span.from.next(), span.to.next()))
                .await
        }
        Some(table) => download::sl323(app, ui, allowance, table, &stations, span).await,
        None => {
            let query = ExportQuery::take(&mut params)?;
            let shape = ExportShape { rain: Some(RainRange::Fallen), ..ExportShape::take(&mut params)? };
            download::samples(app, ui, allowance, &stations, (&query, &shape), span, ui.language).await
        }
    }
}

async fn export(State(app): State<App>, allowance: Allowance, ui: Ui, params: Params) -> Result<Response> {
    let mut form = Form::filled(ui.language, params);
    if form.get("format").is_empty() {
        form.set("from", crate::domain::time::local(ui.now - 30 * DAY, ui.zone()).format("%Y-%m-%dT00:00"));
        form.set("marks", "true");
    } else {
        match file(&app, &allowance, &ui, &form).await {
            Ok(file) => return Ok(file),
            Err(problem) => form.refuse(problem)?,
        }
    }
    let (groups, stations) = (
        choices::groups(app.centre.view(&ui), ui.t("choice-all")),
        choices::stations(app.centre.view(&ui), Some(ui.t("choice-all"))),
    );
    show_as(form.status, Page { ui, form, groups, stations })
}
