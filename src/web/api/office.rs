//! The office's settings.

use axum::extract::State;
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::domain::account::Actor;
use crate::domain::intent::Version;
use crate::domain::office::Office;
use crate::service::office;
use crate::web::input::Body;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(get_office));
    routes.api(Access::Admin, routes!(update_office));
}

#[derive(Serialize, ToSchema)]
struct OfficeSettings {
    #[serde(flatten)]
    office: Office,
    version: Version,
}

fn view(office: Office) -> Json<OfficeSettings> {
    Json(OfficeSettings { version: office.version(), office })
}

/// Get the office's settings
#[utoipa::path(get, path = "/api/v1/office", tag = "office", responses((status = 200, body = OfficeSettings)))]
async fn get_office(State(app): State<App>) -> Json<OfficeSettings> {
    view(Office::clone(&app.centre.office()))
}

/// Change any of the office's settings
#[utoipa::path(
    patch, path = "/api/v1/office", tag = "office", request_body(content = Object, example = json!({"rain_day_hour": 9})),
    responses((status = 200, body = OfficeSettings)),
)]
async fn update_office(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(mut patch): Body<Map<String, Value>>,
) -> Result<Json<OfficeSettings>> {
    // A client may send back all that it was given.
    patch.remove("version");
    Ok(view(office::update(&app.centre, &actor, patch.into()).await?))
}
