//! Replacing a station's unit.

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::refusal::Refusal;
use crate::domain::replacement::{Replacement, ReplacementId, ReplacementKind};
use crate::domain::time::{Timestamp, parse_rfc3339};
use crate::service::replacement::{self, NewSettings, Order, noticed};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App, access};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_replacements));
    routes.api(Access::Admin, routes!(replace_unit));
    routes.api(Access::Admin, routes!(confirm_replacement));
    routes.api(Access::Admin, routes!(dismiss_replacement));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Replacement)]
struct ReplacementView {
    id: i64,
    how: ReplacementKind,
    made_at: Time,
    /// Null for one that the centre noticed, until somebody confirms it.
    made_by: Option<String>,
    /// Each device's kind and ID.
    old_device: Option<String>,
    new_device: Option<String>,
    old_sim: Option<String>,
    new_sim: Option<String>,
    /// The last time for which the old unit speaks.
    old_until: Option<Time>,
    /// No record from before this is taken from the new unit. Null until it has called.
    since: Option<Time>,
    note: Option<String>,
}

fn view(replacement: Replacement) -> ReplacementView {
    ReplacementView {
        id: replacement.id.0,
        how: replacement.how,
        made_at: Time(replacement.made),
        made_by: replacement.made_by,
        old_device: replacement.old.label(),
        new_device: replacement.new.label(),
        old_sim: replacement.old.sim,
        new_sim: replacement.new.sim,
        old_until: replacement.old_until.map(Time),
        since: replacement.since.map(Time),
        note: replacement.note,
    }
}

/// List the replacements of a station's unit, newest first
#[utoipa::path(get, path = "/api/v1/stations/{code}/replacements", tag = "stations", params(Paging), responses((status = 200, body = List<ReplacementView>)))]
async fn list_replacements(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<ReplacementView>>> {
    let station = app.centre.view(&actor).station(&code)?;
    Ok(Json(paging.by_place(replacement::list(&app.centre, station.id).await?, view)?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewReplacement {
    /// The `id` under `/new-devices` of the new unit, if it has called.
    new_device: Option<i64>,
    /// Whether that entry's readings become samples. Default true.
    keep_readings: Option<bool>,
    /// Changes to the device's settings, as in `PATCH /stations/{code}`. With neither this nor `new_device`, the new
    /// unit has the old one's ID.
    #[schema(value_type = Option<Object>, example = json!({"id": "123456790"}))]
    device: Option<Value>,
    /// Changes to channels, matched by `key`. With another kind of device, a new `source` drops the old scale.
    #[schema(value_type = Option<Vec<Object>>)]
    channels: Option<Value>,
    /// When the new unit was put in place. By default its first kept reading, or else its first call. It is needed
    /// if the ID stays the same and the station is reporting.
    #[schema(format = DateTime)]
    since: Option<String>,
    /// When the old unit was taken out. By default its last report. Samples from then until `since` are marked bad.
    #[schema(format = DateTime)]
    removed: Option<String>,
    note: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Replaced {
    #[serde(flatten)]
    replacement: ReplacementView,
    /// How many readings were taken from `/new-devices`.
    early_readings: usize,
    /// How many samples were marked bad. Those are corrections, and can be undone.
    marked_bad: usize,
}

fn time(field: &str, text: Option<&str>) -> std::result::Result<Option<Timestamp>, Refusal> {
    text.map(parse_rfc3339).transpose().map_err(|refusal| refusal.at(field))
}

/// Replace a station's unit
///
/// The station keeps its channels, rules, alarms, lock-outs and history. Rain starts from a new baseline, and
/// commands that wait for the old unit are cancelled. `since` may be in the past, for a unit that was swapped before
/// anybody told the centre.
#[utoipa::path(post, path = "/api/v1/stations/{code}/replacements", tag = "stations", request_body = NewReplacement, responses((status = 201, body = Replaced)))]
async fn replace_unit(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    headers: HeaderMap,
    Body(new): Body<NewReplacement>,
) -> Result<(StatusCode, Json<Replaced>)> {
    let order = Order {
        new_device: new.new_device,
        keep_readings: new.keep_readings.unwrap_or(true),
        settings: NewSettings::Patch { device: new.device, channels: new.channels },
        since: time("since", new.since.as_deref())?,
        removed: time("removed", new.removed.as_deref())?,
        note: new.note,
        language: access::language(&headers),
    };
    let done = replacement::replace(&app.centre, &actor, &code, order).await?;
    let replaced = Replaced { replacement: view(done.replacement), early_readings: done.kept, marked_bad: done.marked };
    Ok((StatusCode::CREATED, Json(replaced)))
}

/// Confirm a replacement that the centre noticed
#[utoipa::path(post, path = "/api/v1/stations/{code}/replacements/{id}/confirm", tag = "stations", responses((status = 204)))]
async fn confirm_replacement(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, id)): Path<(String, i64)>,
) -> Result<StatusCode> {
    noticed::confirm(&app.centre, &actor, &code, ReplacementId(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Say that a replacement that the centre noticed was only a new SIM card
///
/// Rain is then counted through it, and the records of the silence are fetched.
#[utoipa::path(post, path = "/api/v1/stations/{code}/replacements/{id}/dismiss", tag = "stations", responses((status = 204)))]
async fn dismiss_replacement(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, id)): Path<(String, i64)>,
) -> Result<StatusCode> {
    noticed::dismiss(&app.centre, &actor, &code, ReplacementId(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}
