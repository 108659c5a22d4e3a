//! Managing users.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use serde_json::json;

use super::form::Form;
use super::ui::Ui;
use super::{go_to, show, show_as};
use crate::domain::Named;
use crate::domain::account::{Actor, Rights, Role};
use crate::service::accounts::users::{self, User};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Admin, "/users", list);
    routes.post(Access::Admin, "/users", add_user);
    routes.get(Access::Admin, "/users/{name}", edit);
    routes.post(Access::Admin, "/users/{name}", update);
}

#[derive(Template)]
#[template(path = "settings/users.html")]
struct ListPage {
    ui: Ui,
    form: Form,
    users: Vec<User>,
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    show(ListPage { form: Form::new(ui.language), users: users::list(&app.centre).await?, ui })
}

async fn add_user(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let added = users::add(&app.centre, &actor, form.get("name").to_owned(), form.read_rights()?, form.get("password"));
    let Err(error) = added.await else { return go_to("/users") };
    form.refuse(error)?;
    show_as(form.status, ListPage { ui, form, users: users::list(&app.centre).await? })
}

#[derive(Template)]
#[template(path = "settings/user.html")]
struct UserPage {
    ui: Ui,
    form: Form,
    name: String,
}

fn stored_form(ui: &Ui, user: &User) -> Form {
    let Rights { role, control_groups } = &user.rights;
    Form::of(ui.language, &json!({"role": role, "control_groups": control_groups})).editing(user.version())
}

async fn edit(State(app): State<App>, Path(name): Path<String>, ui: Ui) -> Result<Response> {
    let user = users::get(&app.centre, &name).await?;
    show(UserPage { form: stored_form(&ui, &user), ui, name: user.name })
}

async fn update(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(name): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let outcome = if form.get("delete").is_empty() {
        let password = Some(form.get("password")).filter(|password| !password.is_empty());
        let Rights { role, control_groups } = form.read_rights()?;
        users::update(
            &app.centre,
            &actor,
            &name,
            users::Edit { role: Some(role), control_groups: Some(control_groups), password },
        )
        .await
        .map(drop)
    } else {
        users::delete(&app.centre, &actor, &name).await
    };
    let Err(error) = outcome else { return go_to("/users") };
    form.refuse(error)?;
    let form = form.beside(stored_form(&ui, &users::get(&app.centre, &name).await?));
    show_as(form.status, UserPage { ui, form, name })
}
