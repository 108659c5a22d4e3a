//! Corrections and staff-gauge readings.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging, Range};
use crate::domain::account::Actor;
use crate::domain::correction::staff::StaffReading;
use crate::domain::correction::{Correction, CorrectionKind, CorrectionSpec};
use crate::domain::intent::Version;
use crate::domain::time::{Span, Timestamp, parse_rfc3339};
use crate::service::history::Series;
use crate::service::{corrections, staff};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_corrections));
    routes.api(Access::Operator, routes!(add_correction));
    routes.api(Access::Operator, routes!(undo_correction));
    routes.api(Access::Viewer, routes!(list_staff_readings));
    routes.api(Access::Operator, routes!(add_staff_reading));
    routes.api(Access::Operator, routes!(delete_staff_reading));
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewCorrection {
    kind: CorrectionKind,
    /// Included.
    #[schema(format = DateTime)]
    from: String,
    /// Not included. It is cut back to now.
    #[schema(format = DateTime)]
    to: String,
    /// For `offset`, what is added. For `drift`, what is added at `to`. For `replace`, the new value.
    value: Option<f64>,
    /// For `drift` and `replace`: the same at `from`, with a straight line between. By default 0, and `value`.
    start_value: Option<f64>,
    reason: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Correction)]
struct CorrectionView {
    id: i64,
    kind: CorrectionKind,
    from: Time,
    to: Time,
    value: Option<f64>,
    start_value: Option<f64>,
    reason: String,
    created_by: String,
    created_at: Time,
    undone_by: Option<String>,
    undone_at: Option<Time>,
}

fn view(Correction { id, spec, made_by, made, undone, .. }: Correction) -> CorrectionView {
    let (CorrectionSpec { kind, span, start_value, value, reason }, (undone_by, undone)) = (spec, undone.unzip());
    let (from, to, created_at) = (Time(span.from), Time(span.to), Time(made));
    CorrectionView {
        id,
        kind,
        from,
        to,
        value,
        start_value,
        reason,
        created_by: made_by,
        created_at,
        undone_by,
        undone_at: undone.map(Time),
    }
}

/// List corrections, newest first
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/corrections", tag = "quality", params(Paging),
    responses((status = 200, body = List<CorrectionView>)),
)]
async fn list_corrections(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<CorrectionView>>> {
    let found = corrections::list(
        &app.centre,
        &Series::find(app.centre.view(&actor), &code, &key)?,
        paging.below()?,
        paging.limit as u32 + 1,
    )
    .await?;
    Ok(Json(paging.page(found, |correction| correction.id, view)))
}

/// Correct a stretch
///
/// It applies on top of earlier corrections, and to samples of that stretch that arrive later. What was measured is
/// kept, and is each sample's `original`.
#[utoipa::path(
    post, path = "/api/v1/stations/{code}/channels/{key}/corrections", tag = "quality", request_body = NewCorrection,
    responses((status = 201, body = CorrectionView)),
)]
async fn add_correction(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Body(NewCorrection { kind, from, to, value, start_value, reason }): Body<NewCorrection>,
) -> Result<(StatusCode, Json<CorrectionView>)> {
    let time = |text: &str, field| parse_rfc3339(text).map_err(|refusal| refusal.at(field));
    let spec =
        CorrectionSpec { kind, span: Span::new(time(&from, "from")?, time(&to, "to")?), start_value, value, reason };
    Ok((StatusCode::CREATED, Json(view(corrections::make(&app.centre, &actor, &code, &key, spec).await?))))
}

/// Undo a correction
#[utoipa::path(post, path = "/api/v1/stations/{code}/channels/{key}/corrections/{id}/undo", tag = "quality", responses((status = 200, body = CorrectionView)))]
async fn undo_correction(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key, id)): Path<(String, String, i64)>,
) -> Result<Json<CorrectionView>> {
    Ok(Json(view(corrections::undo(&app.centre, &actor, &code, &key, id).await?)))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewStaffReading {
    /// By default now.
    #[schema(format = DateTime)]
    time: Option<String>,
    /// On the station's datum.
    value: f64,
    note: Option<String>,
    /// Says that the value is right though it is outside the channel's valid range. Otherwise such a value is refused.
    beyond_range: Option<bool>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = StaffReading)]
struct StaffView {
    time: Time,
    value: f64,
    /// What the sensor measured for that time. Null while it has nothing, and then the reading is a sample.
    sensor: Option<f64>,
    /// How far the sensor read too high.
    difference: Option<f64>,
    note: Option<String>,
    read_by: String,
    version: Version,
}

fn staff_view(reading: StaffReading) -> StaffView {
    let difference = reading.error();
    let version = reading.version();
    let StaffReading { time, value, sensor, note, read_by } = reading;
    StaffView { time: Time(time), value, sensor, difference, note, read_by, version }
}

/// List staff-gauge readings, newest first
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/staff-readings", tag = "quality", params(Range, Paging),
    responses((status = 200, body = List<StaffView>)),
)]
async fn list_staff_readings(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query((range, paging)): Query<(Range, Paging)>,
) -> Result<Json<List<StaffView>>> {
    let span = Span::new(range.span().from, range.span().to.min(Timestamp::from_millis(paging.below()?)));
    let found =
        staff::list(&app.centre, &Series::find(app.centre.view(&actor), &code, &key)?, span, paging.limit as u32 + 1)
            .await?;
    Ok(Json(paging.page(found, |reading| reading.time.millis(), staff_view)))
}

/// Add a staff-gauge reading
#[utoipa::path(
    post, path = "/api/v1/stations/{code}/channels/{key}/staff-readings", tag = "quality", request_body = NewStaffReading,
    responses((status = 201, body = StaffView)),
)]
async fn add_staff_reading(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Body(NewStaffReading { time, value, note, beyond_range }): Body<NewStaffReading>,
) -> Result<(StatusCode, Json<StaffView>)> {
    let time = time.map(|time| parse_rfc3339(&time).map_err(|refusal| refusal.at("time"))).transpose()?;
    let entry = staff::Entry { time, value, note, beyond_range: beyond_range.unwrap_or(false) };
    let reading = staff::add(&app.centre, &actor, &code, &key, entry).await?;
    Ok((StatusCode::CREATED, Json(staff_view(reading))))
}

/// Delete a staff-gauge reading
///
/// `time` is the reading's, as it is listed. If the reading became a sample, that goes too, with all that was worked
/// out from it.
#[utoipa::path(
    delete, path = "/api/v1/stations/{code}/channels/{key}/staff-readings/{time}", tag = "quality",
    responses((status = 204)),
)]
async fn delete_staff_reading(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key, time)): Path<(String, String, String)>,
) -> Result<StatusCode> {
    let time = parse_rfc3339(&time).map_err(|refusal| refusal.at("time"))?;
    staff::delete(&app.centre, &actor, &code, &key, time).await?;
    Ok(StatusCode::NO_CONTENT)
}
