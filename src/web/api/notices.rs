//! The destinations of notices, and the log of their delivery.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::alarm::AlarmId;
use crate::domain::intent::Version;
use crate::domain::notice::destination::{Destination, DestinationId, DestinationSpec};
use crate::domain::notice::{Message, Notice, NoticeState};
use crate::domain::refusal::Refusal;
use crate::service::notices;
use crate::web::input::{Body, FromParams, Params, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Admin, routes!(list_destinations, add_destination));
    routes.api(Access::Admin, routes!(get_destination, update_destination, delete_destination));
    routes.api(Access::Admin, routes!(test_destination));
    routes.api(Access::Viewer, routes!(list_notices));
    routes.api(Access::Viewer, routes!(get_notice));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Destination)]
struct DestinationView {
    id: i64,
    #[serde(flatten)]
    spec: DestinationSpec,
    /// Where it leads, with nothing secret.
    address: String,
    /// The secret fields that are set. They are shown as null.
    secrets: Vec<&'static str>,
    last_reached_at: Option<Time>,
    /// Since when it, or any of its addresses, has been failing.
    failing_since: Option<Time>,
    error: Option<String>,
    /// The mail addresses that the server refuses.
    failing_recipients: Vec<String>,
    /// The secret fields that the centre's key does not open. Nothing is sent until they are given again, or the key is.
    locked_secrets: Vec<&'static str>,
    version: Version,
}

fn view(destination: Destination) -> DestinationView {
    let (spec, secrets) = destination.spec.public();
    let (since, error) = destination.trouble().unzip();
    DestinationView {
        id: destination.id.0,
        spec,
        address: destination.spec.address(),
        secrets,
        last_reached_at: destination.reached.map(Time),
        failing_since: since.map(Time),
        error,
        locked_secrets: destination.spec.sealed_fields(),
        version: destination.version(),
        failing_recipients: destination.failing_recipients.into_iter().map(|failing| failing.address).collect(),
    }
}

/// List destinations
#[utoipa::path(get, path = "/api/v1/destinations", tag = "notices", params(Paging), responses((status = 200, body = List<DestinationView>)))]
async fn list_destinations(
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<DestinationView>>> {
    Ok(Json(paging.by_id(notices::destinations(&app.centre).await?, |destination| destination.id.0, view)?))
}

/// Add a destination
#[utoipa::path(post, path = "/api/v1/destinations", tag = "notices", request_body = DestinationSpec, responses((status = 201, body = DestinationView)))]
async fn add_destination(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(spec): Body<DestinationSpec>,
) -> Result<(StatusCode, Json<DestinationView>)> {
    Ok((StatusCode::CREATED, Json(view(notices::add(&app.centre, &actor, spec).await?))))
}

/// Get a destination
#[utoipa::path(get, path = "/api/v1/destinations/{id}", tag = "notices", responses((status = 200, body = DestinationView)))]
async fn get_destination(State(app): State<App>, Path(id): Path<i64>) -> Result<Json<DestinationView>> {
    Ok(Json(view(notices::destination(&app.centre, DestinationId(id)).await?)))
}

/// Change any fields of a destination
///
/// A secret that is left out is kept. A `password` or `authorization` must be given again when the server changes.
#[utoipa::path(
    patch, path = "/api/v1/destinations/{id}", tag = "notices",
    request_body(content = Object, example = json!({"min_severity": "critical"})), responses((status = 200, body = DestinationView)),
)]
async fn update_destination(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
    Body(patch): Body<Map<String, Value>>,
) -> Result<Json<DestinationView>> {
    Ok(Json(view(notices::update(&app.centre, &actor, DestinationId(id), patch.into()).await?)))
}

/// Delete a destination
///
/// What waits for it is withdrawn. The log of its deliveries stays.
#[utoipa::path(delete, path = "/api/v1/destinations/{id}", tag = "notices", responses((status = 204)))]
async fn delete_destination(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<StatusCode> {
    notices::delete(&app.centre, &actor, DestinationId(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
#[schema(as = Notice)]
struct NoticeView {
    id: i64,
    destination: i64,
    /// For mail.
    recipient: Option<String>,
    message: Message,
    state: NoticeState,
    /// It went out as a part of a summary.
    summarised: bool,
    attempts: i64,
    /// Why the last attempt failed.
    error: Option<String>,
    created_at: Time,
    next_attempt_at: Option<Time>,
    finished_at: Option<Time>,
}

fn notice_view(
    Notice { id, destination, recipient, message, state, summarised, attempts, error, created, due, finished, .. }: Notice,
) -> NoticeView {
    let (next_attempt_at, finished_at) = (finished.is_none().then_some(Time(due)), finished.map(Time));
    NoticeView {
        id,
        destination: destination.0,
        recipient,
        message,
        state,
        summarised,
        attempts,
        error,
        created_at: Time(created),
        next_attempt_at,
        finished_at,
    }
}

/// Send a test
///
/// Gives a notice for each recipient. Each is tried once; get it again for the outcome.
#[utoipa::path(post, path = "/api/v1/destinations/{id}/test", tag = "notices", responses((status = 202, body = List<NoticeView>)))]
async fn test_destination(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<(StatusCode, Json<List<NoticeView>>)> {
    let queued = notices::test(&app.centre, &actor, DestinationId(id)).await?;
    Ok((StatusCode::ACCEPTED, Json(List::new(queued.into_iter().map(notice_view).collect(), None))))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct OfAlarm {
    /// An alarm's ID.
    alarm: Option<i64>,
}

impl FromParams for OfAlarm {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { alarm: params.number("alarm", 1, i64::MAX)? })
    }
}

/// List notices, newest first
#[utoipa::path(get, path = "/api/v1/notices", tag = "notices", params(OfAlarm, Paging), responses((status = 200, body = List<NoticeView>)))]
async fn list_notices(
    State(app): State<App>,
    Query((OfAlarm { alarm }, paging)): Query<(OfAlarm, Paging)>,
) -> Result<Json<List<NoticeView>>> {
    let found = notices::log(&app.centre, alarm.map(AlarmId), paging.below()?, paging.limit as u32 + 1).await?;
    Ok(Json(paging.page(found, |notice| notice.id, notice_view)))
}

/// Get a notice
#[utoipa::path(get, path = "/api/v1/notices/{id}", tag = "notices", responses((status = 200, body = NoticeView)))]
async fn get_notice(State(app): State<App>, Path(id): Path<i64>) -> Result<Json<NoticeView>> {
    Ok(Json(notice_view(notices::get(&app.centre, id).await?)))
}
