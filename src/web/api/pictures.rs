//! Stations' pictures, and the FTP logins by which they come.

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging, Range};
use crate::domain::account::Actor;
use crate::service::accounts::ftp_logins;
use crate::service::pictures::{self, Picture};
use crate::web::input::{Body, Query};
use crate::web::memory::Allowance;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_pictures));
    routes.api(Access::Viewer, routes!(get_picture));
    routes.api(Access::Admin, routes!(set_ftp_login, delete_ftp_login));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Picture)]
struct PictureView {
    id: i64,
    /// When it arrived.
    time: Time,
    /// The name that the camera gave it.
    name: String,
    width: i64,
    height: i64,
    bytes: i64,
}

/// List a station's pictures, newest first
#[utoipa::path(get, path = "/api/v1/stations/{code}/pictures", tag = "pictures", params(Range, Paging), responses((status = 200, body = List<PictureView>)))]
async fn list_pictures(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query((range, paging)): Query<(Range, Paging)>,
) -> Result<Json<List<PictureView>>> {
    let station = app.centre.view(&actor).station(&code)?;
    let found = pictures::list(&app.centre, station.id, range.span(), paging.below()?, paging.limit as u32 + 1).await?;
    let view = |Picture { id, time, name, width, height, bytes }| PictureView {
        id,
        time: Time(time),
        name,
        width,
        height,
        bytes,
    };
    Ok(Json(paging.page(found, |picture| picture.id, view)))
}

/// Get a picture's JPEG file
#[utoipa::path(get, path = "/api/v1/pictures/{id}", tag = "pictures", responses((status = 200, content_type = "image/jpeg")))]
async fn get_picture(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    allowance: Allowance,
    Path(id): Path<i64>,
) -> Result<impl IntoResponse> {
    allowance.reserve(pictures::MAX_BYTES).await?;
    let headers = [(header::CONTENT_TYPE, "image/jpeg"), (header::CACHE_CONTROL, "private, max-age=600")];
    Ok((headers, pictures::jpeg(app.centre.view(&actor), id).await?))
}

#[derive(Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct FtpLogin {
    /// By default the station's code.
    user: Option<String>,
    /// By default a random one. It cannot be had again.
    password: Option<String>,
}

/// Make or replace a station's FTP login
#[utoipa::path(post, path = "/api/v1/stations/{code}/ftp-login", tag = "pictures", request_body = FtpLogin, responses((status = 200, body = FtpLogin)))]
async fn set_ftp_login(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Body(FtpLogin { user, password }): Body<FtpLogin>,
) -> Result<Json<FtpLogin>> {
    let (user, password) = ftp_logins::set(&app.centre, &actor, &code, user, password).await?;
    Ok(Json(FtpLogin { user: Some(user), password: Some(password) }))
}

/// Delete a station's FTP login
#[utoipa::path(delete, path = "/api/v1/stations/{code}/ftp-login", tag = "pictures", responses((status = 204)))]
async fn delete_ftp_login(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
) -> Result<StatusCode> {
    ftp_logins::delete(&app.centre, &actor, &code).await?;
    Ok(StatusCode::NO_CONTENT)
}
