//! Fetching stored records from devices, and seeing which days need it.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging, Range};
use crate::domain::account::Actor;
use crate::domain::backfill::{Job, JobId, JobState};
use crate::domain::command::Failure;
use crate::domain::completeness::DayState;
use crate::domain::station::StationId;
use crate::domain::time::{DAY, Span, parse_rfc3339, rfc3339_in};
use crate::service::backfill::{self, calendar};
use crate::web::input::{Body, Query};
use crate::web::problem::{Problem, Result};
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Operator, routes!(backfill_station));
    routes.api(Access::Operator, routes!(backfill_stations));
    routes.api(Access::Viewer, routes!(list_station_backfills));
    routes.api(Access::Viewer, routes!(list_backfills));
    routes.api(Access::Viewer, routes!(get_backfill));
    routes.api(Access::Operator, routes!(cancel_backfill));
    routes.api(Access::Viewer, routes!(get_completeness));
}

#[derive(Serialize, ToSchema)]
struct Backfill {
    id: i64,
    station: String,
    from: Time,
    to: Time,
    state: JobState,
    failure: Option<Failure>,
    /// The station's records that were found within the range, whether or not they were already stored.
    records: i64,
    /// How many of their values were new. Null for a job from a version that did not count them.
    stored: Option<i64>,
    /// Records from a time at which the unit was not this station's, such as on a workbench. They are not stored.
    left_out: i64,
    /// Records with a bad check, an impossible date or an unset clock.
    skipped: i64,
    /// How much of the range has been done, from its end backwards.
    percent: i64,
    /// Null for a job that the centre made by itself.
    requested_by: Option<String>,
    created_at: Time,
    finished_at: Option<Time>,
}

fn view(app: &App, job: Job) -> Backfill {
    Backfill {
        id: job.id.0,
        station: app.centre.code_of(job.station),
        from: Time(job.span.from),
        to: Time(job.span.to),
        state: job.state,
        failure: job.failure,
        records: job.records,
        stored: job.stored,
        left_out: job.left_out,
        skipped: job.skipped,
        percent: job.percent(),
        created_at: Time(job.created),
        finished_at: job.finished.map(Time),
        requested_by: job.requested_by,
    }
}

fn span(from: &str, to: &str) -> Result<Span> {
    let time = |field, text| parse_rfc3339(text).map_err(|refusal| refusal.at(field));
    Ok(Span::new(time("from", from)?, time("to", to)?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewBackfill {
    #[schema(format = DateTime)]
    from: String,
    #[schema(format = DateTime)]
    to: String,
}

/// Fetch a station's stored records
///
/// The job runs whenever the station has a link, and outlives links and restarts. Running it again changes nothing.
#[utoipa::path(post, path = "/api/v1/stations/{code}/backfills", tag = "backfill", request_body = NewBackfill, responses((status = 202, body = Backfill)))]
async fn backfill_station(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Body(NewBackfill { from, to }): Body<NewBackfill>,
) -> Result<(StatusCode, Json<Backfill>)> {
    let job = backfill::request(&app.centre, &actor, &[code], span(&from, &to)?).await?.pop();
    Ok((StatusCode::ACCEPTED, Json(view(&app, job.ok_or_else(|| Problem::internal("a backfill made no job"))?))))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewBackfills {
    /// Their codes.
    stations: Vec<String>,
    #[schema(format = DateTime)]
    from: String,
    #[schema(format = DateTime)]
    to: String,
}

/// Fetch several stations' stored records
#[utoipa::path(post, path = "/api/v1/backfills", tag = "backfill", request_body = NewBackfills, responses((status = 202, body = List<Backfill>)))]
async fn backfill_stations(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(NewBackfills { stations, from, to }): Body<NewBackfills>,
) -> Result<(StatusCode, Json<List<Backfill>>)> {
    let jobs = backfill::request(&app.centre, &actor, &stations, span(&from, &to)?).await?;
    Ok((StatusCode::ACCEPTED, Json(List::new(jobs.into_iter().map(|job| view(&app, job)).collect(), None))))
}

async fn list(app: &App, actor: &Actor, station: Option<StationId>, paging: Paging) -> Result<Json<List<Backfill>>> {
    let found =
        backfill::recent(app.centre.view(actor), station, JobId(paging.below()?), paging.limit as u32 + 1).await?;
    Ok(Json(paging.page(found, |job| job.id, |job| view(app, job))))
}

/// List a station's backfills, newest first
#[utoipa::path(get, path = "/api/v1/stations/{code}/backfills", tag = "backfill", params(Paging), responses((status = 200, body = List<Backfill>)))]
async fn list_station_backfills(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<Backfill>>> {
    let station = app.centre.view(&actor).station(&code)?;
    list(&app, &actor, Some(station.id), paging).await
}

/// List all backfills, newest first
#[utoipa::path(get, path = "/api/v1/backfills", tag = "backfill", params(Paging), responses((status = 200, body = List<Backfill>)))]
async fn list_backfills(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<Backfill>>> {
    list(&app, &actor, None, paging).await
}

/// Get a backfill
#[utoipa::path(get, path = "/api/v1/backfills/{id}", tag = "backfill", responses((status = 200, body = Backfill)))]
async fn get_backfill(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<Json<Backfill>> {
    Ok(Json(view(&app, backfill::get(app.centre.view(&actor), JobId(id)).await?)))
}

/// Cancel a backfill
///
/// What it has fetched so far stays.
#[utoipa::path(post, path = "/api/v1/backfills/{id}/cancel", tag = "backfill", responses((status = 200, body = Backfill)))]
async fn cancel_backfill(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<Json<Backfill>> {
    Ok(Json(view(&app, backfill::cancel(&app.centre, &actor, JobId(id)).await?)))
}

#[derive(Serialize, ToSchema)]
struct Completeness {
    #[schema(format = DateTime)]
    start: String,
    #[schema(format = DateTime)]
    end: String,
    /// The share of the expected samples that is there.
    percent: u8,
    state: DayState,
}

/// List how complete a station's days are
///
/// Up to 400 days; by default the last 30.
#[utoipa::path(get, path = "/api/v1/stations/{code}/completeness", tag = "backfill", params(Range, Paging), responses((status = 200, body = List<Completeness>)))]
async fn get_completeness(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query((range, paging)): Query<(Range, Paging)>,
) -> Result<Json<List<Completeness>>> {
    let (station, to) = (app.centre.view(&actor).station(&code)?, range.to.unwrap_or(app.centre.now().next()));
    let span = paging.rest_of(Span::new(range.from.unwrap_or(to - 29 * DAY), to))?;
    let days = calendar::days(&app.centre, &station, span).await?;
    let zone = station.zone(&app.centre.office());
    let view = |calendar::Day { span, percent, state }| Completeness {
        start: rfc3339_in(span.from, zone),
        end: rfc3339_in(span.to, zone),
        percent,
        state,
    };
    Ok(Json(paging.page(days, |day| day.span.from.millis(), view)))
}
