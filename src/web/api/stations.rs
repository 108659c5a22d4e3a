//! Stations and their channels.

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use super::samples::SampleView;
use crate::domain::account::Actor;
use crate::domain::alarm::coverage::{Gap, GapKind};
use crate::domain::channel::{Channel, ChannelSpec};
use crate::domain::condition::{self, LinkState, Mark, Tendency};
use crate::domain::device::dial_in::Transport;
use crate::domain::intent::Version;
use crate::domain::refusal::Refusal;
use crate::domain::station::{Station, StationSpec};
use crate::domain::time::Timestamp;
use crate::service::alarms::coverage;
use crate::service::overview::{self, Status};
use crate::service::stations::{self, Edit};
use crate::web::input::{Body, FromParams, Params, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_stations));
    routes.api(Access::Admin, routes!(create_station));
    routes.api(Access::Viewer, routes!(get_station));
    routes.api(Access::Admin, routes!(update_station, delete_station));
    routes.api(Access::Admin, routes!(delete_channel));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Station)]
pub struct StationView {
    #[serde(flatten)]
    spec: StationSpec,
    channels: Vec<ChannelView>,
    /// Whether its device has a link now. For a low-power station, having none is normal: see `status`.
    online: bool,
    last_seen: Option<Time>,
    status: StatusView,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Channel)]
struct ChannelView {
    #[serde(flatten)]
    spec: ChannelSpec,
    latest: Option<SampleView>,
    /// Whether `latest` is so old that two samples have been missed.
    stale: bool,
}

#[derive(Serialize, ToSchema)]
#[schema(as = StationStatus)]
struct StatusView {
    state: condition::State,
    link: LinkState,
    /// Another device claims this station's ID. Its readings are held under new devices.
    clash: bool,
    /// Where the device last called from.
    address: Option<String>,
    transport: Option<Transport>,
    sim: Option<String>,
    /// The last value of its first stage channel, on which the next three rest.
    level: Option<LevelView>,
    /// The level that matters most now, and how far the stage is over it; negative if it is under.
    mark: Option<Mark>,
    over_mark: Option<f64>,
    tendency: Option<Tendency>,
    /// Null means no data, not no rain.
    rain_last_hour: Option<f64>,
    rain_last_24_hours: Option<f64>,
    /// Some of the last 24 hours' rain is suspect.
    rain_suspect: bool,
    /// The gauge has stopped or failed, so the totals lack what fell since.
    rain_stale: bool,
    /// The IDs of its active alarms, worst first.
    alarms: Vec<i64>,
    maintenance_until: Option<Time>,
    /// Why a flood here would ring nothing or reach nobody. Empty if it would be heard.
    gaps: Vec<GapKind>,
    /// For putting it in maintenance: it changes when an alarm rings there.
    version: Version,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Level)]
struct LevelView {
    time: Time,
    value: f64,
    /// The sensor has since failed, or missed two samples.
    stale: bool,
    suspect: bool,
    /// The sensor is at the top of its span, so the river is at least this high.
    at_least: bool,
}

impl StationView {
    fn new(status: Status, gaps: &[Gap], actor: &Actor, now: Timestamp) -> Self {
        let maintenance_version = status.maintenance_version();
        let view = |channel: &Channel| {
            let sample = status.latest.get(&channel.id).map(|latest| latest.sample);
            let stale = sample.is_some_and(|sample| status.is_stale(channel, sample.time, now));
            ChannelView { spec: (*channel.spec).clone(), latest: sample.map(SampleView::from), stale }
        };
        let channels = status.station.channels.iter().map(view).collect();
        let Status { station, contact, condition, alarms, maintenance, .. } = status;
        let (caller, (mark, over_mark)) =
            (contact.caller.as_ref(), condition.level.and_then(|level| level.over).unzip());
        let status = StatusView {
            state: condition.state,
            link: condition.link,
            clash: condition.clash,
            address: caller.map(|caller| caller.address.to_string()),
            transport: caller.map(|caller| caller.transport),
            sim: caller.and_then(|caller| caller.sim.clone()),
            level: condition.level.map(|condition::Level { point, stale, suspect, at_least, .. }| LevelView {
                time: Time(point.time),
                value: point.value,
                stale,
                suspect,
                at_least,
            }),
            mark,
            over_mark,
            tendency: condition.level.and_then(|level| level.tendency),
            rain_last_hour: condition.rain_hour,
            rain_last_24_hours: condition.rain_day,
            rain_suspect: condition.rain_suspect[1],
            rain_stale: condition.rain_stopped.is_some(),
            alarms: alarms.iter().map(|alarm| alarm.id.0).collect(),
            maintenance_until: maintenance.map(|silence| Time(silence.until)),
            gaps: gaps.iter().map(|gap| gap.kind).collect(),
            version: maintenance_version,
        };
        let (online, last_seen) = (condition.link == LinkState::Online, contact.last_seen.map(Time));
        let spec = if actor.sees_secrets() { station.spec.clone() } else { station.spec.clone().without_secrets() };
        Self { spec, channels, online, last_seen, status }
    }

    /// Its version is its `ETag` and not a field, because clients compare whole stations to see what has changed.
    pub async fn of(app: &App, actor: &Actor, code: &str) -> Result<Response> {
        let status = overview::one(app.centre.view(actor), code).await?;
        let gaps = coverage::of(&app.centre, std::slice::from_ref(&status)).await?.concat();
        let tag = [(header::ETAG, format!("\"{}\"", status.station.version()))];
        Ok((tag, Json(Self::new(status, &gaps, actor, app.centre.now()))).into_response())
    }
}

#[derive(utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
struct Which {
    /// Words that its code, name, river or group must hold, or its device's ID.
    search: Option<String>,
    group: Option<String>,
}

impl FromParams for Which {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { search: params.text("search"), group: params.text("group") })
    }
}

/// List stations, in order of their codes
#[utoipa::path(get, path = "/api/v1/stations", tag = "stations", params(Which, Paging), responses((status = 200, body = List<StationView>)))]
async fn list_stations(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query((Which { search, group }, paging)): Query<(Which, Paging)>,
) -> Result<Json<List<StationView>>> {
    let (first, search) = (paging.cursor.as_deref().unwrap_or_default(), search.unwrap_or_default());
    let is_wanted = |station: &Station| station.matches(&search) && (group.is_none() || station.spec.group == group);
    let stations = app.centre.view(&actor).page(first, paging.limit + 1, is_wanted);
    let found = overview::of(&app.centre, stations).await?;
    let gaps = coverage::of(&app.centre, &found).await?;
    let now = app.centre.now();
    let view = |(status, gaps): (Status, Vec<Gap>)| StationView::new(status, &gaps, &actor, now);
    Ok(Json(paging.page(found.into_iter().zip(gaps).collect(), |(status, _)| status.station.spec.code.clone(), view)))
}

/// Create a station
///
/// If exactly one new device fits its `device`, that device's early readings become its first samples.
#[utoipa::path(post, path = "/api/v1/stations", tag = "stations", request_body = StationSpec, responses((status = 201, body = StationView)))]
async fn create_station(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(body): Body<Value>,
) -> Result<impl IntoResponse> {
    let station = stations::create(&app.centre, &actor, StationSpec::from_json(body)?).await?;
    let location = [(header::LOCATION, format!("/api/v1/stations/{}", station.spec.code))];
    Ok((StatusCode::CREATED, location, StationView::of(&app, &actor, &station.spec.code).await?))
}

/// Get a station, with each channel's latest sample
///
/// The `ETag` header is the version of its settings, for `If-Match`.
#[utoipa::path(get, path = "/api/v1/stations/{code}", tag = "stations", responses((status = 200, body = StationView)))]
async fn get_station(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
) -> Result<Response> {
    StationView::of(&app, &actor, &code).await
}

/// Change a station
///
/// Takes any of the fields of `StationSpec`; `null` clears one. `device` is merged field by field. `channels` are
/// matched by `key` and merged, new keys are added, and none is removed. The change is in force at once. A new
/// `scale` or `offset` applies from now on, and a new device starts a new rain baseline.
#[utoipa::path(
    patch, path = "/api/v1/stations/{code}", tag = "stations",
    request_body(content = Object, example = json!({"warning_level": 180.5, "channels": [{"key": "stage", "offset": 150.2}]})),
    responses((status = 200, body = StationView)),
)]
async fn update_station(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Body(patch): Body<Value>,
) -> Result<Response> {
    let station = stations::update(&app.centre, &actor, &code, Edit::Patch(patch)).await?;
    StationView::of(&app, &actor, &station.spec.code).await
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Confirmation {
    /// If there are samples, this must repeat the station's code or the channel's key.
    confirm: Option<String>,
}

impl FromParams for Confirmation {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { confirm: params.text("confirm") })
    }
}

/// Delete a station and all its samples
#[utoipa::path(delete, path = "/api/v1/stations/{code}", tag = "stations", params(Confirmation), responses((status = 204)))]
async fn delete_station(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(Confirmation { confirm }): Query<Confirmation>,
) -> Result<StatusCode> {
    stations::delete(&app.centre, &actor, &code, confirm.as_deref()).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Delete a channel and all its samples
#[utoipa::path(delete, path = "/api/v1/stations/{code}/channels/{key}", tag = "stations", params(Confirmation), responses((status = 204)))]
async fn delete_channel(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query(Confirmation { confirm }): Query<Confirmation>,
) -> Result<StatusCode> {
    stations::delete_channel(&app.centre, &actor, &code, &key, confirm.as_deref()).await?;
    Ok(StatusCode::NO_CONTENT)
}
