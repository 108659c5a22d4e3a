//! The link monitor, devices' clocks, and the raw console.

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::commands::{self, CommandView};
use super::list::{List, Paging};
use crate::domain::account::{Actor, Role};
use crate::domain::device::dial_in::{Transport, parse_hex};
use crate::domain::drift::ClockCheck;
use crate::domain::refusal::Refusal;
use crate::domain::traffic::{Ending, LinkRecord, Passage};
use crate::service::{self, clocks, monitor};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App, access};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_frames));
    routes.api(Access::Viewer, routes!(list_connections));
    routes.api(Access::Viewer, routes!(list_clock_checks));
    routes.api(Access::Admin, routes!(send_to_console));
}

#[derive(Serialize, ToSchema)]
struct Frame {
    time: Time,
    outward: bool,
    kind: Passage,
    /// Only the start of a long frame, unless somebody was watching. The console's traffic, and SL 651's, which holds the password,
    /// are for administrators.
    hex: String,
    length: usize,
    meaning: String,
}

/// List a station's last frames, newest first
///
/// Ten are kept; for five minutes after each look, 200.
#[utoipa::path(get, path = "/api/v1/stations/{code}/frames", tag = "links", params(Paging), responses((status = 200, body = List<Frame>)))]
async fn list_frames(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
    headers: HeaderMap,
) -> Result<Json<List<Frame>>> {
    let station = app.centre.view(&actor).station(&code)?;
    let frames =
        monitor::frames(&app.centre, station.id, actor.role == Role::Admin).await?.into_iter().map(|frame| Frame {
            time: Time(frame.time),
            outward: frame.passage.is_outward(),
            kind: frame.passage,
            hex: hex::encode_upper(frame.shown_bytes()),
            length: frame.length,
            meaning: frame.meaning(&station, access::language(&headers)),
        });
    Ok(Json(paging.by_place(frames.collect(), |frame| frame)?))
}

#[derive(Serialize, ToSchema)]
struct Connection {
    opened_at: Time,
    closed_at: Option<Time>,
    ending: Option<Ending>,
    address: String,
    transport: Transport,
    timeouts: i64,
    bad_checksums: i64,
    wrong_passwords: i64,
}

/// List a station's last 100 links, newest first
#[utoipa::path(get, path = "/api/v1/stations/{code}/connections", tag = "links", params(Paging), responses((status = 200, body = List<Connection>)))]
async fn list_connections(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<Connection>>> {
    let station = app.centre.view(&actor).station(&code)?;
    let view = |LinkRecord { opened, address, transport, closed, tally }| Connection {
        opened_at: Time(opened),
        closed_at: closed.map(|(time, _)| Time(time)),
        ending: closed.map(|(_, ending)| ending),
        address: address.to_string(),
        transport,
        timeouts: tally.timeouts,
        bad_checksums: tally.bad_checksums,
        wrong_passwords: tally.wrong_passwords,
    };
    Ok(Json(paging.by_place(monitor::links(&app.centre, station.id).await?, view)?))
}

#[derive(Serialize, ToSchema)]
struct Drift {
    time: Time,
    /// How far the clock was ahead. Null if it showed no possible time.
    error_seconds: Option<i64>,
}

/// List what a station's clock has shown, newest first
///
/// A check that only repeated the one before takes its place.
#[utoipa::path(get, path = "/api/v1/stations/{code}/clock-checks", tag = "links", params(Paging), responses((status = 200, body = List<Drift>)))]
async fn list_clock_checks(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<Drift>>> {
    let station = app.centre.view(&actor).station(&code)?;
    let view = |check: ClockCheck| Drift { time: Time(check.time), error_seconds: check.seconds() };
    Ok(Json(paging.by_place(clocks::checks(&app.centre, station.id).await?.into_iter().rev().collect(), view)?))
}

/// Give one of the two, for up to 256 bytes.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ConsoleLine {
    /// Sent as UTF-8, with no line ending added.
    text: Option<String>,
    hex: Option<String>,
}

/// Send bytes over a station's link as they are
///
/// The station must be linked, and none of its relays locked out. The command ends as `sent`, since nothing can
/// confirm it. Whatever comes back is among the frames.
#[utoipa::path(post, path = "/api/v1/stations/{code}/console", tag = "links", request_body = ConsoleLine, responses((status = 202, body = CommandView)))]
async fn send_to_console(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Body(line): Body<ConsoleLine>,
) -> Result<(StatusCode, Json<CommandView>)> {
    let bytes = match (line.text, line.hex) {
        (Some(text), None) => text.into_bytes(),
        (None, Some(digits)) => parse_hex(&digits).map_err(|refusal| refusal.at("hex"))?,
        _ => return Err(Refusal::new("err-text-or-hex").into()),
    };
    let command = service::commands::send_raw(&app.centre, &actor, &code, &bytes).await?;
    Ok((StatusCode::ACCEPTED, Json(commands::view(&app, command))))
}
