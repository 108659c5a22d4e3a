//! The people who can sign in.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::{Actor, Rights, Role};
use crate::domain::intent::Version;
use crate::service::accounts::users::{self, User};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Admin, routes!(list_users, add_user));
    routes.api(Access::Admin, routes!(update_user, delete_user));
}

#[derive(Serialize, ToSchema)]
#[schema(as = User)]
struct UserView {
    name: String,
    role: Role,
    control_groups: Vec<String>,
    created_at: Time,
    version: Version,
}

fn view(user: User) -> UserView {
    let version = user.version();
    let Rights { role, control_groups } = user.rights;
    UserView { name: user.name, role, control_groups, created_at: Time(user.created), version }
}

/// List users
#[utoipa::path(get, path = "/api/v1/users", tag = "accounts", params(Paging), responses((status = 200, body = List<UserView>)))]
async fn list_users(State(app): State<App>, Query(paging): Query<Paging>) -> Result<Json<List<UserView>>> {
    Ok(Json(paging.by_id(users::list(&app.centre).await?, |user| user.id, view)?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewUser {
    name: String,
    role: Role,
    /// The groups of stations whose relays an operator may work. Empty means all.
    #[serde(default)]
    control_groups: Vec<String>,
    #[schema(format = Password, min_length = 8, max_length = 256)]
    password: String,
}

/// Add a user
#[utoipa::path(post, path = "/api/v1/users", tag = "accounts", request_body = NewUser, responses((status = 201, body = UserView)))]
async fn add_user(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(new): Body<NewUser>,
) -> Result<(StatusCode, Json<UserView>)> {
    Ok((
        StatusCode::CREATED,
        Json(view(
            users::add(
                &app.centre,
                &actor,
                new.name,
                Rights { role: new.role, control_groups: new.control_groups },
                &new.password,
            )
            .await?,
        )),
    ))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UserChange {
    role: Option<Role>,
    control_groups: Option<Vec<String>>,
    /// Ends the user's sessions.
    #[schema(format = Password, min_length = 8, max_length = 256)]
    password: Option<String>,
}

/// Change a user's role or password
#[utoipa::path(patch, path = "/api/v1/users/{name}", tag = "accounts", request_body = UserChange, responses((status = 200, body = UserView)))]
async fn update_user(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(name): Path<String>,
    Body(change): Body<UserChange>,
) -> Result<Json<UserView>> {
    let edit =
        users::Edit { role: change.role, control_groups: change.control_groups, password: change.password.as_deref() };
    Ok(Json(view(users::update(&app.centre, &actor, &name, edit).await?)))
}

/// Delete a user
#[utoipa::path(delete, path = "/api/v1/users/{name}", tag = "accounts", responses((status = 204)))]
async fn delete_user(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    users::delete(&app.centre, &actor, &name).await?;
    Ok(StatusCode::NO_CONTENT)
}
