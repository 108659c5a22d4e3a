//! Relays' real state, and lock-outs. They are worked by commands.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::commands::{self, CommandView};
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::intent::Version;
use crate::domain::lockout::Lockout;
use crate::service::commands::lockouts;
use crate::service::commands::relays::{self, Relay};
use crate::web::input::{Body, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_relays));
    routes.api(Access::Operator, routes!(lock_out_relay, release_relay));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Relay)]
struct RelayView {
    relay: u32,
    /// Its channel's key.
    channel: String,
    name: Option<String>,
    controllable: bool,
    max_pulse_seconds: u32,
    /// What the device last reported, and when.
    on: Option<bool>,
    time: Option<Time>,
    lockout: Option<LockoutView>,
    /// The "off" of a pulse, until it is confirmed.
    pending_off: Option<CommandView>,
    /// For a command, a lock-out or a release. It changes with the wiring and the lock-out.
    version: Version,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Lockout)]
struct LockoutView {
    reason: String,
    created_by: String,
    created_at: Time,
}

impl From<Lockout> for LockoutView {
    fn from(Lockout { reason, by, time, .. }: Lockout) -> Self {
        Self { reason, created_by: by, created_at: Time(time) }
    }
}

/// List a station's relays
#[utoipa::path(get, path = "/api/v1/stations/{code}/relays", tag = "commands", params(Paging), responses((status = 200, body = List<RelayView>)))]
async fn list_relays(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<RelayView>>> {
    let station = app.centre.view(&actor).station(&code)?;
    let view = |Relay { number, channel, state, lockout, off, version, .. }| RelayView {
        version,
        relay: number,
        max_pulse_seconds: channel.spec.longest_pulse(),
        channel: channel.spec.key.clone(),
        name: channel.spec.name.clone(),
        controllable: channel.spec.controllable,
        on: state.map(|(on, _)| on),
        time: state.map(|(_, time)| Time(time)),
        lockout: lockout.map(LockoutView::from),
        pending_off: off.map(|off| commands::view(&app, off)),
    };
    Ok(Json(paging.by_place(relays::of(&app.centre, &station).await?, view)?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewLockout {
    reason: String,
}

/// Lock a relay out
///
/// Until it is released it can only be switched off. Commands to switch it on are taken back, and a running pulse ends now.
#[utoipa::path(post, path = "/api/v1/stations/{code}/channels/{key}/lockout", tag = "commands", request_body = NewLockout, responses((status = 200, body = LockoutView)))]
async fn lock_out_relay(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Body(NewLockout { reason }): Body<NewLockout>,
) -> Result<Json<LockoutView>> {
    Ok(Json(lockouts::lock_out(&app.centre, &actor, &code, &key, reason).await?.into()))
}

/// Release a relay from its lock-out
#[utoipa::path(delete, path = "/api/v1/stations/{code}/channels/{key}/lockout", tag = "commands", responses((status = 204)))]
async fn release_relay(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
) -> Result<StatusCode> {
    lockouts::release(&app.centre, &actor, &code, &key).await?;
    Ok(StatusCode::NO_CONTENT)
}
