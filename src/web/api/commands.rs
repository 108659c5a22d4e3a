//! Commands to stations.

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::command::{Command, CommandId, CommandSpec, CommandState, Failure};
use crate::service::commands;
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Operator, routes!(issue_command));
    routes.api(Access::Viewer, routes!(list_commands));
    routes.api(Access::Viewer, routes!(get_command));
    routes.api(Access::Operator, routes!(cancel_command));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Command)]
pub struct CommandView {
    id: i64,
    station: String,
    #[serde(flatten)]
    spec: CommandSpec,
    state: CommandState,
    failure: Option<Failure>,
    requested_by: String,
    created_at: Time,
    /// For the "off" that ends a pulse: that pulse. It goes out at `due_at`, and never expires.
    ends_pulse: Option<i64>,
    due_at: Time,
    expires_at: Option<Time>,
    finished_at: Option<Time>,
}

pub fn view(app: &App, command: Command) -> CommandView {
    let Command { id, station, spec, state, failure, requested_by, created, ends_pulse, due, expires, finished } =
        command;
    CommandView {
        id: id.0,
        station: app.centre.code_of(station),
        // The console's bytes may hold a device's passwords.
        spec: CommandSpec { data: None, ..spec },
        state,
        failure,
        requested_by,
        created_at: Time(created),
        ends_pulse: ends_pulse.map(|id| id.0),
        due_at: Time(due),
        expires_at: expires.map(Time),
        finished_at: finished.map(Time),
    }
}

/// Command a station
///
/// The command is stored, and goes out as soon as the station has a link. A `read` is confirmed once its reading
/// is stored, and a `relay`, `set_clock` or `write_parameters` only when reading back shows it. A newer command for a relay cancels
/// one that is still waiting.
#[utoipa::path(
    post, path = "/api/v1/stations/{code}/commands", tag = "commands", request_body = CommandSpec,
    params(("Idempotency-Key" = Option<String>, Header, description = "A repeat with the same key gets the first one's command.")),
    responses((status = 202, body = CommandView)),
)]
async fn issue_command(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    headers: HeaderMap,
    Body(spec): Body<CommandSpec>,
) -> Result<(StatusCode, Json<CommandView>)> {
    let key = headers.get("idempotency-key").map(|key| String::from_utf8_lossy(key.as_bytes()));
    let command = commands::issue(&app.centre, &actor, &code, spec, key.as_deref()).await?;
    Ok((StatusCode::ACCEPTED, Json(view(&app, command))))
}

/// List a station's commands, newest first
#[utoipa::path(get, path = "/api/v1/stations/{code}/commands", tag = "commands", params(Paging), responses((status = 200, body = List<CommandView>)))]
async fn list_commands(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<CommandView>>> {
    let station = app.centre.view(&actor).station(&code)?;
    let found = commands::recent(&app.centre, station.id, CommandId(paging.below()?), paging.limit as u32 + 1).await?;
    Ok(Json(paging.page(found, |command| command.id, |command| view(&app, command))))
}

/// Get a command
#[utoipa::path(get, path = "/api/v1/commands/{id}", tag = "commands", responses((status = 200, body = CommandView)))]
async fn get_command(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<Json<CommandView>> {
    Ok(Json(view(&app, commands::get(app.centre.view(&actor), CommandId(id)).await?)))
}

/// Cancel a command
///
/// Only one that has not been sent can be called back. Cancelling a pulse that has begun switches it off now.
#[utoipa::path(post, path = "/api/v1/commands/{id}/cancel", tag = "commands", responses((status = 200, body = CommandView)))]
async fn cancel_command(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<Json<CommandView>> {
    Ok(Json(view(&app, commands::cancel(&app.centre, &actor, CommandId(id)).await?)))
}
