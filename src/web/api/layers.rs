//! The office's own map layers.

use axum::extract::{Path, Request, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::refusal::Refusal;
use crate::formats::geojson::MAX_BYTES;
use crate::service::layers::{self, MapLayer};
use crate::web::input::{self, FromParams, Params, Query};
use crate::web::memory::Allowance;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_layers));
    routes.api(Access::Admin, routes!(add_layer));
    routes.api(Access::Viewer, routes!(get_layer));
    routes.api(Access::Admin, routes!(delete_layer));
}

#[derive(Serialize, ToSchema)]
struct Layer {
    id: i64,
    name: String,
    features: i64,
    created_at: Time,
}

fn view(MapLayer { id, name, features, created }: MapLayer) -> Layer {
    Layer { id, name, features, created_at: Time(created) }
}

/// List map layers
#[utoipa::path(get, path = "/api/v1/map-layers", tag = "map", params(Paging), responses((status = 200, body = List<Layer>)))]
async fn list_layers(State(app): State<App>, Query(paging): Query<Paging>) -> Result<Json<List<Layer>>> {
    Ok(Json(paging.by_id(layers::list(&app.centre).await?, |layer| layer.id, view)?))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Naming {
    name: String,
}

impl FromParams for Naming {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { name: params.text("name").unwrap_or_default() })
    }
}

/// Add a map layer
///
/// The body is a GeoJSON file of up to 10 MB, in WGS 84 degrees. Its shapes and their names are kept.
#[utoipa::path(
    post, path = "/api/v1/map-layers", tag = "map", params(Naming),
    request_body(content = Object, content_type = "application/geo+json"), responses((status = 201, body = Layer)),
)]
async fn add_layer(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query(Naming { name }): Query<Naming>,
    request: Request,
) -> Result<(StatusCode, Json<Layer>)> {
    let file = input::body(request, MAX_BYTES).await?;
    Ok((StatusCode::CREATED, Json(view(layers::add(&app.centre, &actor, name, file.into()).await?))))
}

/// Get a map layer's GeoJSON
#[utoipa::path(get, path = "/api/v1/map-layers/{id}", tag = "map", responses((status = 200, body = Object, content_type = "application/geo+json")))]
async fn get_layer(State(app): State<App>, allowance: Allowance, Path(id): Path<i64>) -> Result<impl IntoResponse> {
    allowance.reserve(MAX_BYTES).await?;
    Ok(([(header::CONTENT_TYPE, "application/geo+json")], layers::geojson(&app.centre, id).await?))
}

/// Delete a map layer
#[utoipa::path(delete, path = "/api/v1/map-layers/{id}", tag = "map", responses((status = 204)))]
async fn delete_layer(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<StatusCode> {
    layers::delete(&app.centre, &actor, id).await?;
    Ok(StatusCode::NO_CONTENT)
}
