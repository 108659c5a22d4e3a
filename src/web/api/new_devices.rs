//! Devices that no station claims.

use std::collections::BTreeMap;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::Response;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use super::stations::StationView;
use crate::domain::account::Actor;
use crate::domain::device::Device;
use crate::domain::device::dial_in::{HoldReason, Transport};
use crate::domain::refusal::Refusal;
use crate::domain::station::StationSpec;
use crate::service::adoption::{self, Home, NewDevice};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_new_devices));
    routes.api(Access::Admin, routes!(adopt_new_device));
    routes.api(Access::Admin, routes!(dismiss_new_device));
}

#[derive(Serialize, ToSchema)]
#[schema(as = NewDevice)]
struct NewDeviceView {
    id: i64,
    /// The settings that would claim it. Null if it sent nothing like a login.
    device: Option<Device>,
    reason: HoldReason,
    sim: Option<String>,
    address: String,
    transport: Transport,
    online: bool,
    /// The first bytes of its last link.
    sent_hex: String,
    first_seen: Time,
    last_seen: Time,
    /// How many of its readings are being kept.
    readings: i64,
    /// Its last reading, by source, before any scaling.
    values: BTreeMap<String, Option<f64>>,
}

fn view(new: NewDevice) -> NewDeviceView {
    let (device, last) = (adoption::suggest(&new), new.last);
    let values = new.heard.into_iter().flat_map(|reading| reading.to_stored());
    NewDeviceView {
        id: new.id,
        device,
        reason: last.reason,
        sim: last.sim,
        address: last.address.to_string(),
        transport: last.transport,
        online: last.linked,
        sent_hex: hex::encode_upper(last.sent),
        first_seen: Time(new.first_seen),
        last_seen: Time(last.time),
        readings: new.readings,
        values: values.map(|(source, value)| (source.into_owned(), value.is_finite().then_some(value))).collect(),
    }
}

/// List devices that have called and belong to no station
#[utoipa::path(get, path = "/api/v1/new-devices", tag = "new devices", params(Paging), responses((status = 200, body = List<NewDeviceView>)))]
async fn list_new_devices(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<NewDeviceView>>> {
    Ok(Json(paging.by_id(adoption::list(&app.centre, actor.sees_secrets()).await?, |device| device.id, view)?))
}

/// Give either `station` or `replace`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Adoption {
    /// A new station. With no `device`, it takes this one's.
    #[schema(value_type = Option<StationSpec>)]
    station: Option<Value>,
    /// The code of a station whose device this one replaces. `POST /stations/{code}/replacements` has more choices.
    replace: Option<String>,
    /// Whether its early readings become samples. Default true. If false, no record from before now is fetched either.
    keep_readings: Option<bool>,
}

/// Adopt a device
#[utoipa::path(post, path = "/api/v1/new-devices/{id}/adopt", tag = "new devices", request_body = Adoption, responses((status = 200, body = StationView)))]
async fn adopt_new_device(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
    Body(Adoption { station, replace, keep_readings }): Body<Adoption>,
) -> Result<Response> {
    let home = match (station, replace) {
        (Some(spec), None) => Home::New(StationSpec::from_json(spec).map_err(|refusal| refusal.at("station"))?.into()),
        (None, Some(code)) => Home::Existing(code),
        _ => return Err(Refusal::new("err-station-or-replace").into()),
    };
    let station = adoption::adopt(&app.centre, &actor, id, home, keep_readings.unwrap_or(true)).await?;
    StationView::of(&app, &actor, &station.spec.code).await
}

/// Forget a device and its readings
///
/// It is listed again if it calls again.
#[utoipa::path(delete, path = "/api/v1/new-devices/{id}", tag = "new devices", responses((status = 204)))]
async fn dismiss_new_device(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<StatusCode> {
    adoption::dismiss(&app.centre, &actor, id).await?;
    Ok(StatusCode::NO_CONTENT)
}
