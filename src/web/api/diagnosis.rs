//! Why a station may be silent.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::domain::account::Actor;
use crate::service::{diagnosis, overview};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App, access};
use axum::Extension;

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(get_diagnosis));
}

#[derive(Serialize, ToSchema)]
struct Diagnosis {
    /// Empty unless the station is silent.
    clues: Vec<Clue>,
}

#[derive(Serialize, ToSchema)]
struct Clue {
    #[schema(example = "wrong-sim")]
    code: String,
    /// In the language of `Accept-Language`.
    message: String,
}

/// Say why a station may be silent
#[utoipa::path(get, path = "/api/v1/stations/{code}/diagnosis", tag = "stations", responses((status = 200, body = Diagnosis)))]
async fn get_diagnosis(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    headers: HeaderMap,
) -> Result<Json<Diagnosis>> {
    let status = overview::one(app.centre.view(&actor), &code).await?;
    let clues = diagnosis::clues(&app.centre, &status, &app.device_ports, access::language(&headers)).await?;
    let clues = clues.into_iter().map(|clue| Clue { code: clue.code.to_owned(), message: clue.text }).collect();
    Ok(Json(Diagnosis { clues }))
}
