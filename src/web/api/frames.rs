//! Frames explained: those that are pasted, and the messages that stations have sent.

use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::refusal::Refusal;
use crate::domain::traffic::{Message, MessageKind};
use crate::protocol::codec;
use crate::protocol::decode::{self, Decoded, Field};
use crate::service::messages;
use crate::web::input::{Body, FromParams, Params, Query, one_of};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App, access};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(decode_frames));
    routes.api(Access::Viewer, routes!(list_messages));
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Pasted {
    /// Up to 8 KB of bytes, with or without spaces, commas and `0x`. An ISaGRAF message or a W02G's login may be text.
    #[schema(example = "7E7E 01 0012345678 1234 2F 0008 02 0003 591011155111 03 6BCA")]
    hex: String,
}

/// Explain a frame, field by field
///
/// It may be SL 651, W02G, Modbus RTU or TCP, ISaGRAF or ZLAN. Several SL 651 frames may follow one another. Nothing is stored.
#[utoipa::path(post, path = "/api/v1/decode", tag = "links", request_body = Pasted, responses((status = 200, body = List<Decoded>)))]
async fn decode_frames(headers: HeaderMap, Body(pasted): Body<Pasted>) -> Result<Json<List<Decoded>>> {
    let bytes = decode::read_pasted(&pasted.hex).map_err(|refusal| refusal.at("hex"))?;
    Ok(Json(List::new(decode::decode(&bytes, access::language(&headers)), None)))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct MessageFilter {
    kind: Option<MessageKind>,
}

impl FromParams for MessageFilter {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self {
            kind: params.text("kind").map(|name| one_of(&name).map_err(|refusal| refusal.at("kind"))).transpose()?,
        })
    }
}

#[derive(Serialize, ToSchema)]
struct StationMessage {
    id: i64,
    /// When it arrived.
    time: Time,
    kind: MessageKind,
    /// In hex.
    #[schema(example = "35")]
    function: String,
    /// The frame's body, up to 8 KB of it.
    hex: String,
    problem: Option<String>,
    /// Their offsets count from the start of the body.
    fields: Vec<Field>,
}

/// List an SL 651 station's messages, newest first
///
/// These are its test reports, manual entries, replies to commands, and whatever could not be read. The last 500 of
/// each kind are kept.
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/messages", tag = "links", params(MessageFilter, Paging),
    responses((status = 200, body = List<StationMessage>)),
)]
async fn list_messages(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    headers: HeaderMap,
    Query((filter, paging)): Query<(MessageFilter, Paging)>,
) -> Result<Json<List<StationMessage>>> {
    let station = app.centre.view(&actor).station(&code)?;
    let found = messages::list(
        &app.centre,
        station.id,
        filter.kind,
        paging.below()?,
        paging.limit as u32 + 1,
        actor.sees_secrets(),
    )
    .await?;
    let reader = codec::message_reader(Some(&station));
    let view = |Message { id, time, kind, function, body }| {
        let Decoded { problem, fields, .. } = reader.content(function, &body, access::language(&headers));
        StationMessage {
            id,
            time: Time(time),
            kind,
            function: format!("{function:02X}"),
            hex: hex::encode_upper(body),
            problem,
            fields,
        }
    };
    Ok(Json(paging.page(found, |message| message.id, view)))
}
