//! The duty log.

use axum::extract::State;
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging, Range};
use crate::domain::account::Actor;
use crate::domain::refusal::Refusal;
use crate::service::duty_log::{self, Note, NoteFilter};
use crate::web::input::{Body, FromParams, Params, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_notes));
    routes.api(Access::Operator, routes!(write_note));
}

#[derive(Serialize, ToSchema)]
struct DutyNote {
    id: i64,
    created_at: Time,
    created_by: String,
    /// The code of the station that it is about, while that exists.
    station: Option<String>,
    /// That station's name and code when the note was written.
    station_title: Option<String>,
    text: String,
}

fn view(app: &App, Note { id, time, by, station, station_title, text }: Note) -> DutyNote {
    DutyNote {
        id,
        created_at: Time(time),
        created_by: by,
        station: station.map(|id| app.centre.code_of(id)),
        station_title,
        text,
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Which {
    station: Option<String>,
    /// Text that the note, its writer's name or its station's must hold.
    search: Option<String>,
}

impl FromParams for Which {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { station: params.text("station"), search: params.text("search") })
    }
}

/// List the duty log, newest first
#[utoipa::path(get, path = "/api/v1/duty-log", tag = "office", params(Which, Range, Paging), responses((status = 200, body = List<DutyNote>)))]
async fn list_notes(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query((which, (range, paging))): Query<(Which, (Range, Paging))>,
) -> Result<Json<List<DutyNote>>> {
    let station =
        which.station.map(|code| app.centre.view(&actor).station(&code)).transpose()?.map(|station| station.id);
    let filter =
        NoteFilter { station, search: which.search.unwrap_or_default(), span: range.span(), before: paging.below()? };
    let found = duty_log::list(app.centre.view(&actor), &filter, paging.limit + 1).await?;
    Ok(Json(paging.page(found, |note| note.id, |note| view(&app, note))))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewDutyNote {
    /// Up to 4,000 characters, in any number of lines.
    text: String,
    station: Option<String>,
}

/// Write a note in the duty log
///
/// It cannot be changed or deleted. The same note again within a minute is stored once.
#[utoipa::path(post, path = "/api/v1/duty-log", tag = "office", request_body = NewDutyNote, responses((status = 201, body = DutyNote)))]
async fn write_note(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Body(new): Body<NewDutyNote>,
) -> Result<(StatusCode, Json<DutyNote>)> {
    let note = duty_log::write(&app.centre, &actor, new.station.as_deref(), &new.text).await?;
    Ok((StatusCode::CREATED, Json(view(&app, note))))
}
