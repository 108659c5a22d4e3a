//! Ratings and gaugings.

use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::rating::{Curve, CurveKind, Gauging, Rating};
use crate::domain::refusal::Refusal;
use crate::domain::time::{EARLIEST, parse_rfc3339, read_time};
use crate::formats::figure::Decimal;
use crate::formats::rating_file::{Answers, Form};
use crate::service::ratings::{self, Checked};
use crate::service::rework;
use crate::service::uploads::Upload;
use crate::service::view::View;
use crate::web::input::{self, MAX_JSON};
use crate::web::input::{FromParams, Params, Query, Taken};
use crate::web::problem::Result;
use crate::web::queries::FileQuery;
use crate::web::routes::Routes;
use crate::web::upload::receive;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_ratings));
    routes.api(Access::Admin, routes!(add_rating));
    routes.api(Access::Admin, routes!(delete_rating));
    routes.api(Access::Viewer, routes!(list_gaugings));
    routes.api(Access::Operator, routes!(add_gaugings));
    routes.api(Access::Operator, routes!(delete_gauging));
    routes.api(Access::Viewer, routes!(get_rework));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Rating)]
struct RatingView {
    id: i64,
    /// Null for the start of the record.
    #[schema(required)]
    valid_from: Option<Time>,
    #[serde(flatten)]
    curve: Curve,
    created_by: String,
    created_at: Time,
}

fn view(Rating { id, valid_from, curve, made_by, made }: Rating) -> RatingView {
    RatingView {
        id,
        valid_from: (valid_from > EARLIEST).then_some(Time(valid_from)),
        curve,
        created_by: made_by,
        created_at: Time(made),
    }
}

/// List a derived channel's ratings, earliest first
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/ratings", tag = "ratings", params(Paging),
    responses((status = 200, body = List<RatingView>)),
)]
async fn list_ratings(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<RatingView>>> {
    Ok(Json(paging.by_place(ratings::find(app.centre.view(&actor), &code, &key)?.0.channel.ratings, |rating| {
        view(Rating::clone(&rating))
    })?))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct NewRating {
    /// An instant, or a date in the station's zone. By default the start of the record.
    valid_from: Option<String>,
    /// For a plain table: `linear`, the default, or `logarithmic`.
    kind: Option<CurveKind>,
    /// For a plain table that is logarithmic. Repeat it, with a `breakpoint` between each two.
    #[param(value_type = Option<Vec<f64>>)]
    offset: Vec<f64>,
    #[param(value_type = Option<Vec<f64>>)]
    breakpoint: Vec<f64>,
    #[param(inline)]
    decimal: Option<Decimal>,
    /// Of a workbook. It is asked for if several sheets hold ratings.
    sheet: Option<String>,
}

/// What a table's titles do not tell. `KEY` is that of the derived channel, or of the one that it is derived from.
#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct AxesQuery {
    /// `COLUMN:KEY`, where the column is a title, or a number from 1. Repeatable.
    #[param(value_type = Option<Vec<String>>)]
    map: Vec<String>,
    /// `KEY:UNIT`, the file's unit for that channel, such as `storage:万m3`. Repeatable.
    #[param(value_type = Option<Vec<String>>)]
    unit: Vec<String>,
}

impl FromParams for AxesQuery {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self { map: params.all("map"), unit: params.all("unit") })
    }
}

impl AxesQuery {
    fn answers(&self, view: View<'_>, code: &str, key: &str) -> Result<Answers> {
        let (series, parent) = ratings::find(view, code, key)?;
        let keys = [parent.spec.key.as_str(), series.channel.spec.key.as_str()];
        let place = |key: &str| keys.iter().position(|known| *known == key);
        let malformed = |key, text: &str| Refusal::new(key).quoting(text).with("keys", keys.join(", "));
        let mut answers = Answers::default();
        for text in &self.map {
            let pair = text.rsplit_once(':').and_then(|(column, key)| Some((column, place(key)?)));
            let (column, place) = pair.ok_or_else(|| malformed("err-rating-map", text).at("map"))?;
            answers[place].column = Some(column.to_owned());
        }
        for text in &self.unit {
            let pair = text.split_once(':').and_then(|(key, unit)| Some((place(key)?, unit)));
            let (place, unit) = pair.ok_or_else(|| malformed("err-rating-unit-form", text).at("unit"))?;
            answers[place].unit = Some(unit.to_owned());
        }
        Ok(answers)
    }
}

impl FromParams for NewRating {
    fn take(params: &mut Params) -> Taken<Self> {
        let mut numbers = |name| {
            let number = |text: &String| {
                text.parse()
                    .ok()
                    .filter(|number: &f64| number.is_finite())
                    .ok_or_else(|| Refusal::new("err-number").quoting(text).at(name))
            };
            params.all(name).iter().map(number).collect::<Taken<_>>()
        };
        let (offset, breakpoint) = (numbers("offset")?, numbers("breakpoint")?);
        Ok(Self {
            valid_from: params.text("valid_from"),
            kind: params.named("kind")?,
            offset,
            breakpoint,
            decimal: params.named("decimal")?,
            sheet: params.text("sheet"),
        })
    }
}

/// The body as JSON, unless it is a file of some other kind.
async fn as_json<T: serde::de::DeserializeOwned>(upload: &Upload) -> Result<Option<T>> {
    let bytes = upload.bytes().await?;
    let is_json = matches!(bytes.iter().find(|byte| byte.is_ascii_graphic()), Some(b'{' | b'['));
    is_json.then(|| input::from_json(&bytes)).transpose()
}

/// Add a rating
///
/// The body is a curve as JSON, or a table or grid of up to 100,000 stages and values: CSV, XLSX or USGS RDB. Units
/// that a file names are converted. If its columns or units are not clear, nothing is stored, and `map` or `unit`
/// settles it. The answer waits up to ten seconds for the derived samples; the station's `rework` shows the rest.
#[utoipa::path(
    post, path = "/api/v1/stations/{code}/channels/{key}/ratings", tag = "ratings", params(NewRating, AxesQuery),
    request_body(content((Curve = "application/json"), (str = "application/octet-stream"))), responses((status = 201, body = RatingView)),
)]
async fn add_rating(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query((new, axes)): Query<(NewRating, AxesQuery)>,
    request: Request,
) -> Result<(StatusCode, Json<RatingView>)> {
    let NewRating { valid_from, kind, offset, breakpoint, decimal, sheet } = new;
    let centre = &app.centre;
    let (upload, _) = receive(request, "", MAX_JSON).await?;
    let zone = ratings::find(centre.view(&actor), &code, &key)?.0.calendar.zone;
    let valid_from =
        valid_from.map(|text| read_time(&text, zone).map_err(|refusal| refusal.at("valid_from"))).transpose()?;
    let curve = match as_json(&upload).await? {
        Some(_) if kind.is_some() || !offset.is_empty() || !breakpoint.is_empty() => {
            return Err(Refusal::new("err-curve-twice").at("kind").into());
        }
        Some(_) if !axes.unit.is_empty() => return Err(Refusal::new("err-rating-json-unit").at("unit").into()),
        Some(curve) => curve,
        None => {
            let answers = axes.answers(centre.view(&actor), &code, &key)?;
            let form = Form { kind, offsets: offset, breakpoints: breakpoint, decimal, sheet, answers };
            ratings::read_curve(centre.view(&actor), &code, &key, &upload, form).await?
        }
    };
    Ok((StatusCode::CREATED, Json(view(ratings::add(centre, &actor, &code, &key, valid_from, curve).await?))))
}

/// Delete a rating
///
/// The version before it then holds on. With none, the samples that it gave are deleted.
#[utoipa::path(delete, path = "/api/v1/stations/{code}/channels/{key}/ratings/{id}", tag = "ratings", responses((status = 204)))]
async fn delete_rating(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key, id)): Path<(String, String, i64)>,
) -> Result<StatusCode> {
    ratings::delete(&app.centre, &actor, &code, &key, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
#[schema(as = Gauging)]
struct GaugingView {
    id: i64,
    time: Time,
    stage: f64,
    value: f64,
    /// What the rating of its time gives.
    rated: Option<f64>,
    /// How far it is above that, in percent.
    deviation: Option<f64>,
}

/// List gaugings, newest first
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/gaugings", tag = "ratings", params(Paging),
    responses((status = 200, body = List<GaugingView>)),
)]
async fn list_gaugings(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<GaugingView>>> {
    let all = ratings::gaugings(&app.centre, &ratings::find(app.centre.view(&actor), &code, &key)?.0).await?;
    let view = |checked: Checked| {
        let (deviation, Checked { id, gauging: Gauging { time, stage, value }, rated }) =
            (checked.deviation(), checked);
        GaugingView { id, time: Time(time), stage, value, rated, deviation }
    };
    Ok(Json(paging.by_place(all, view)?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewGauging {
    #[schema(format = DateTime)]
    time: String,
    stage: f64,
    value: f64,
}

#[derive(Serialize, ToSchema)]
struct GaugingsStored {
    stored: u64,
}

/// Add gaugings
///
/// The body is a JSON list, or a table with a time, a stage and a value. A repeat is stored once.
#[utoipa::path(
    post, path = "/api/v1/stations/{code}/channels/{key}/gaugings", tag = "ratings", params(FileQuery, AxesQuery),
    request_body(content((Vec<NewGauging> = "application/json"), (str = "application/octet-stream"))), responses((status = 200, body = GaugingsStored)),
)]
async fn add_gaugings(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query((axes, file)): Query<(AxesQuery, FileQuery)>,
    request: Request,
) -> Result<Json<GaugingsStored>> {
    let (upload, _) = receive(request, "", MAX_JSON).await?;
    let read = |(index, NewGauging { time, stage, value })| {
        Ok(Gauging {
            time: parse_rfc3339(&time).map_err(|refusal| refusal.at(&format!("[{index}].time")))?,
            stage,
            value,
        })
    };
    let gaugings = match as_json::<Vec<NewGauging>>(&upload).await? {
        Some(_) if !axes.unit.is_empty() => return Err(Refusal::new("err-rating-json-unit").at("unit").into()),
        Some(list) => list.into_iter().enumerate().map(read).collect::<Taken<_>>()?,
        None => {
            let answers = axes.answers(app.centre.view(&actor), &code, &key)?;
            ratings::read_gaugings(app.centre.view(&actor), &code, &key, &upload, file.into(), answers).await?
        }
    };
    Ok(Json(GaugingsStored { stored: ratings::add_gaugings(&app.centre, &actor, &code, &key, &gaugings).await? }))
}

/// Delete a gauging
#[utoipa::path(delete, path = "/api/v1/stations/{code}/channels/{key}/gaugings/{id}", tag = "ratings", responses((status = 204)))]
async fn delete_gauging(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key, id)): Path<(String, String, i64)>,
) -> Result<StatusCode> {
    ratings::delete_gauging(&app.centre, &actor, &code, &key, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
struct Rework {
    /// Whether older samples still await a change of rating, tests or corrections.
    running: bool,
    percent: u8,
}

/// Get the progress of working a station's record out again
#[utoipa::path(get, path = "/api/v1/stations/{code}/rework", tag = "ratings", responses((status = 200, body = Rework)))]
async fn get_rework(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
) -> Result<Json<Rework>> {
    let station = app.centre.view(&actor).station(&code)?;
    let progress = rework::progress(&app.centre, station.id).await?;
    Ok(Json(Rework { running: progress.is_some(), percent: progress.unwrap_or(100) }))
}
