//! Shelving alarms, and putting stations in maintenance.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::alarm::AlarmId;
use crate::domain::alarm::silence::{Mute, Silence};
use crate::domain::intent::Version;
use crate::service::alarms;
use crate::service::alarms::handling::{self, Quiet};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_silences));
    routes.api(Access::Operator, routes!(shelve_alarm, unshelve_alarm));
    routes.api(Access::Operator, routes!(begin_maintenance, end_maintenance));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Silence)]
struct SilenceView {
    kind: Mute,
    station: Option<String>,
    /// For a shelf, the newest alarm that it covers.
    alarm: Option<i64>,
    until: Time,
    reason: String,
    created_by: String,
    /// For ending it.
    version: Version,
}

fn view(app: &App, silence: Silence, alarm: Option<i64>) -> SilenceView {
    let kind = silence.mute();
    let version = silence.version();
    let Silence { station, until, reason, by, .. } = silence;
    SilenceView {
        version,
        kind,
        station: station.map(|id| app.centre.code_of(id)),
        alarm,
        until: Time(until),
        reason,
        created_by: by,
    }
}

/// List shelves, and stations in maintenance
#[utoipa::path(get, path = "/api/v1/silences", tag = "alarms", params(Paging), responses((status = 200, body = List<SilenceView>)))]
async fn list_silences(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<SilenceView>>> {
    let all = alarms::silences(app.centre.view(&actor)).await?;
    Ok(Json(paging.by_place(all, |(silence, alarm)| view(&app, silence, alarm.map(|alarm| alarm.id.0)))?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewSilence {
    /// Up to 7 days for a shelf, and 31 for maintenance.
    seconds: u32,
    reason: String,
}

/// Shelve an alarm
///
/// It, and any that the same rule raises at that station, is recorded but does not ring, unless it reaches a worse
/// grade. If it is active when the time is up, it rings anew.
#[utoipa::path(post, path = "/api/v1/alarms/{id}/shelve", tag = "alarms", request_body = NewSilence, responses((status = 200, body = SilenceView)))]
async fn shelve_alarm(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
    Body(NewSilence { seconds, reason }): Body<NewSilence>,
) -> Result<Json<SilenceView>> {
    Ok(Json(view(&app, handling::shelve(&app.centre, &actor, AlarmId(id), Quiet { seconds, reason }).await?, Some(id))))
}

/// Take an alarm off the shelf
#[utoipa::path(delete, path = "/api/v1/alarms/{id}/shelve", tag = "alarms", responses((status = 204)))]
async fn unshelve_alarm(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<StatusCode> {
    handling::unshelve(&app.centre, &actor, AlarmId(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Put a station in maintenance
///
/// Its alarms are recorded but do not ring, except for a relay that could not be switched off.
#[utoipa::path(post, path = "/api/v1/stations/{code}/maintenance", tag = "alarms", request_body = NewSilence, responses((status = 200, body = SilenceView)))]
async fn begin_maintenance(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Body(NewSilence { seconds, reason }): Body<NewSilence>,
) -> Result<Json<SilenceView>> {
    Ok(Json(view(
        &app,
        handling::begin_maintenance(&app.centre, &actor, &code, Quiet { seconds, reason }).await?,
        None,
    )))
}

/// End a station's maintenance
#[utoipa::path(delete, path = "/api/v1/stations/{code}/maintenance", tag = "alarms", responses((status = 204)))]
async fn end_maintenance(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
) -> Result<StatusCode> {
    handling::end_maintenance(&app.centre, &actor, &code).await?;
    Ok(StatusCode::NO_CONTENT)
}
