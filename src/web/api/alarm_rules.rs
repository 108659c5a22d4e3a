//! Alarm rules.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::alarm::rule::{Rule, RuleId, RuleSpec};
use crate::domain::intent::Version;
use crate::service::alarms::{past, rules};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_rules));
    routes.api(Access::Viewer, routes!(list_station_rules));
    routes.api(Access::Viewer, routes!(get_rule));
    routes.api(Access::Admin, routes!(create_rule));
    routes.api(Access::Admin, routes!(create_station_rule));
    routes.api(Access::Admin, routes!(try_rule));
    routes.api(Access::Admin, routes!(update_rule, delete_rule));
}

#[derive(Serialize, ToSchema)]
struct NewRule {
    /// A station's code. With neither this nor `group`, the rule applies to every station.
    station: Option<String>,
    #[serde(flatten)]
    spec: RuleSpec,
}

#[derive(Serialize, ToSchema)]
struct AlarmRule {
    id: i64,
    #[serde(flatten)]
    rule: NewRule,
    version: Version,
}

fn view(app: &App, rule: Rule) -> AlarmRule {
    let version = rule.version();
    let station = rule.station.map(|id| app.centre.code_of(id));
    AlarmRule { id: rule.id.0, rule: NewRule { station, spec: rule.spec }, version }
}

/// List all alarm rules
#[utoipa::path(get, path = "/api/v1/alarm-rules", tag = "alarm rules", params(Paging), responses((status = 200, body = List<AlarmRule>)))]
async fn list_rules(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<AlarmRule>>> {
    Ok(Json(paging.by_id(rules::list(app.centre.view(&actor)), |rule| rule.id.0, |rule| view(&app, rule))?))
}

/// List the rules that apply to a station
#[utoipa::path(get, path = "/api/v1/stations/{code}/alarm-rules", tag = "alarm rules", params(Paging), responses((status = 200, body = List<AlarmRule>)))]
async fn list_station_rules(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<AlarmRule>>> {
    let station = app.centre.view(&actor).station(&code)?;
    Ok(Json(paging.by_id(rules::of(&app.centre, &station), |rule| rule.id.0, |rule| view(&app, rule))?))
}

/// Get a rule
#[utoipa::path(get, path = "/api/v1/alarm-rules/{id}", tag = "alarm rules", responses((status = 200, body = AlarmRule)))]
async fn get_rule(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<Json<AlarmRule>> {
    Ok(Json(view(&app, rules::get(app.centre.view(&actor), RuleId(id))?)))
}

/// Make a rule for a station, a group or every station
///
/// It is held against the latest values at once. The kinds `level`, `flood_limit`, `sensor_fault`, `overdue` and
/// `clock_drift` are watched with no rule; a rule of such a kind tunes that, or turns it off.
#[utoipa::path(post, path = "/api/v1/alarm-rules", tag = "alarm rules", request_body = NewRule, responses((status = 201, body = AlarmRule)))]
async fn create_rule(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(rule): Body<Value>,
) -> Result<(StatusCode, Json<AlarmRule>)> {
    Ok((StatusCode::CREATED, Json(view(&app, rules::create(&app.centre, &actor, rule).await?))))
}

/// Make a rule for one station
#[utoipa::path(post, path = "/api/v1/stations/{code}/alarm-rules", tag = "alarm rules", request_body = RuleSpec, responses((status = 201, body = AlarmRule)))]
async fn create_station_rule(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Body(spec): Body<RuleSpec>,
) -> Result<(StatusCode, Json<AlarmRule>)> {
    let station = Some(app.centre.view(&actor).station(&code)?.spec.code.clone());
    create_rule(State(app), Extension(actor), Body(json!(NewRule { station, spec }))).await
}

#[derive(Serialize, ToSchema)]
struct Trial {
    alarms: usize,
    last_raised_at: Option<Time>,
    /// The oldest sample that was tried. Null if there is none, or the kind does not go by samples.
    since: Option<Time>,
    /// The stations that the rule fits, and those that were tried: no more are taken on after 500,000 samples.
    stations: usize,
    stations_tried: usize,
}

/// Try a rule on the stored history, without saving it
#[utoipa::path(post, path = "/api/v1/alarm-rules/trial", tag = "alarm rules", request_body = NewRule, responses((status = 200, body = Trial)))]
async fn try_rule(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(rule): Body<Value>,
) -> Result<Json<Trial>> {
    let past::Trial { alarms, last, since, stations, tried } =
        past::trial(app.centre.view(&actor), rules::read(app.centre.view(&actor), RuleId::default(), rule)?).await?;
    Ok(Json(Trial { alarms, last_raised_at: last.map(Time), since: since.map(Time), stations, stations_tried: tried }))
}

/// Change any fields of a rule
#[utoipa::path(
    patch, path = "/api/v1/alarm-rules/{id}", tag = "alarm rules",
    request_body(content = Object, example = json!({"limit": 41})), responses((status = 200, body = AlarmRule)),
)]
async fn update_rule(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
    Body(patch): Body<Map<String, Value>>,
) -> Result<Json<AlarmRule>> {
    Ok(Json(view(&app, rules::update(&app.centre, &actor, RuleId(id), patch.into()).await?)))
}

/// Delete a rule
///
/// Its alarms stay in the history. Any that is active ends.
#[utoipa::path(delete, path = "/api/v1/alarm-rules/{id}", tag = "alarm rules", responses((status = 204)))]
async fn delete_rule(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<StatusCode> {
    rules::delete(&app.centre, &actor, RuleId(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}
