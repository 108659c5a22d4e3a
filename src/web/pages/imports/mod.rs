//! Importing a file: sending it in, and what became of it.

mod answers;
mod preview;

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::form::Form;
use super::ui::Ui;
use super::{go_to, show, show_as};
use crate::domain::account::Actor;
use crate::domain::import::{Import, ImportState};
use crate::service::imports;
use crate::service::imports::choices::{self, Choices};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: u32 = 50;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/imports", list);
    routes.post(Access::Operator, "/imports", preview::preview);
    routes.post(Access::Operator, "/import-choices/{id}/delete", delete_choices);
    routes.get(Access::Viewer, "/imports/{id}", one);
    routes.post(Access::Operator, "/imports/{id}", undo);
}

#[derive(Template)]
#[template(path = "files/imports.html")]
struct ListPage {
    ui: Ui,
    form: Form,
    imports: Vec<Import>,
    saved: Vec<Choices>,
}

async fn list_page(app: &App, ui: Ui, form: Form) -> Result<Response> {
    let imports = imports::list(&app.centre, ui.param("before").parse().unwrap_or(i64::MAX), ROWS).await?;
    let saved = choices::list(&app.centre).await?;
    show_as(form.status, ListPage { ui, form, imports, saved })
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    list_page(&app, ui, form).await
}

#[derive(Template)]
#[template(path = "files/import.html")]
struct OnePage {
    ui: Ui,
    import: Import,
}

async fn one(State(app): State<App>, Path(id): Path<i64>, ui: Ui) -> Result<Response> {
    show(OnePage { import: imports::get(&app.centre, id).await?, ui })
}

async fn undo(State(app): State<App>, Extension(actor): Extension<Actor>, Path(id): Path<i64>) -> Result<Response> {
    imports::undo(app.centre.clone(), actor, id).await?;
    go_to(&format!("/imports/{id}"))
}

async fn delete_choices(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<Response> {
    choices::delete(&app.centre, &actor, id).await?;
    go_to("/imports")
}
