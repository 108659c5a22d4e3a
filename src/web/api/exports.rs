//! Files out: samples, the SL 323 tables, and the list of stations.

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::response::Response;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::list::Range;
use crate::domain::account::Actor;
use crate::formats::sl323::Table;
use crate::formats::workbook;
use crate::web::download::ExportShape;
use crate::web::input::one_of;
use crate::web::input::{FromParams, Params, Query, Taken};
use crate::web::memory::Allowance;
use crate::web::problem::Result;
use crate::web::queries::{ExportFormat, ExportQuery, Selection};
use crate::web::routes::Routes;
use crate::web::{Access, App, access, download};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(export_samples));
    routes.api(Access::Viewer, routes!(export_sl323));
    routes.api(Access::Viewer, routes!(export_stations));
}

/// Export samples
///
/// CSV and XLSX have a row for each time, with a value and a quality column for each channel. With over 400 channels
/// they have a row for each station and time instead. Their times are in the stations' zone, or in the office's if
/// theirs differ, and the header names it. Samples import back unchanged.
#[utoipa::path(
    get, path = "/api/v1/exports/samples", tag = "files", params(ExportQuery, ExportShape, Selection, Range),
    responses((status = 200, content((str = "text/csv"), (str = "application/xml"), (str = workbook::MEDIA_TYPE)))),
)]
async fn export_samples(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    allowance: Allowance,
    headers: HeaderMap,
    Query(((query, shape), (stations, range))): Query<((ExportQuery, ExportShape), (Selection, Range))>,
) -> Result<Response> {
    download::samples(&app, &actor, &allowance, &stations, (&query, &shape), range.span(), access::language(&headers))
        .await
}

/// Export an SL 323 table as CSV
///
/// In Beijing time and metric units.
#[utoipa::path(
    get, path = "/api/v1/exports/sl323/{table}", tag = "files", params(("table" = inline(Table), Path), Selection, Range),
    responses((status = 200, body = str, content_type = "text/csv")),
)]
async fn export_sl323(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    allowance: Allowance,
    Path(table): Path<String>,
    Query((stations, range)): Query<(Selection, Range)>,
) -> Result<Response> {
    download::sl323(
        &app,
        &actor,
        &allowance,
        one_of(&table).map_err(|refusal| refusal.at("table"))?,
        &stations,
        range.span(),
    )
    .await
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct ListFormat {
    /// `csv`, the default, or `xlsx`.
    #[param(value_type = Option<String>)]
    format: ExportFormat,
}

impl FromParams for ListFormat {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self { format: params.named("format")?.unwrap_or_default() })
    }
}

/// Export the list of stations
#[utoipa::path(
    get, path = "/api/v1/exports/stations", tag = "files", params(ListFormat, Selection),
    responses((status = 200, content((str = "text/csv"), (str = workbook::MEDIA_TYPE)))),
)]
async fn export_stations(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    allowance: Allowance,
    headers: HeaderMap,
    Query((ListFormat { format }, stations)): Query<(ListFormat, Selection)>,
) -> Result<Response> {
    download::station_list(
        &app,
        &actor,
        &allowance,
        &stations,
        format,
        access::language(&headers),
        actor.sees_secrets(),
    )
    .await
}
