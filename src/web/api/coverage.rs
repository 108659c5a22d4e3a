//! The stations whose floods would ring nothing or reach nobody.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::alarm::coverage::{Gap, GapKind};
use crate::locale::Language;
use crate::service::alarms::coverage::{self, Uncovered};
use crate::web::input::Query;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App, access};
use axum::Extension;

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_uncovered));
}

#[derive(Serialize, ToSchema)]
#[schema(as = CoverageGap)]
struct GapView {
    kind: GapKind,
    /// In the language of `Accept-Language`.
    message: String,
    /// For one that ends by itself.
    until: Option<Time>,
    /// Who muted it.
    by: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct UncoveredStation {
    station: String,
    gaps: Vec<GapView>,
}

fn view(uncovered: Uncovered, language: Language) -> UncoveredStation {
    let view = |Gap { kind, until, by }| GapView {
        kind,
        message: language.text(&format!("gap-{}", kind.name())),
        until: until.map(Time),
        by,
    };
    UncoveredStation {
        station: uncovered.station.spec.code.clone(),
        gaps: uncovered.gaps.into_iter().map(view).collect(),
    }
}

/// List the stations whose floods would ring nothing or reach nobody
#[utoipa::path(get, path = "/api/v1/alarm-coverage", tag = "alarms", params(Paging), responses((status = 200, body = List<UncoveredStation>)))]
async fn list_uncovered(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Query(paging): Query<Paging>,
) -> Result<Json<List<UncoveredStation>>> {
    let all = coverage::uncovered(app.centre.view(&actor)).await?;
    Ok(Json(paging.by_place(all, |each| view(each, access::language(&headers)))?))
}
