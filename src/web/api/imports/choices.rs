//! The choices that are saved for files of one shape.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::domain::account::Actor;
use crate::service::imports::choices::{self, Choices};
use crate::web::api::Time;
use crate::web::api::list::{List, Paging};
use crate::web::input::Query;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_import_choices));
    routes.api(Access::Operator, routes!(delete_import_choices));
}

#[derive(Serialize, ToSchema)]
struct ImportChoices {
    id: i64,
    /// Of the file for which they were made.
    name: String,
    /// As a query string for `POST /imports`.
    #[schema(example = "map=Level%3Astage&unit=stage%3Acm")]
    parameters: String,
    created_by: String,
    created_at: Time,
}

fn view(choices: Choices) -> ImportChoices {
    ImportChoices {
        id: choices.id,
        name: choices.name,
        parameters: form_urlencoded::Serializer::new(String::new()).extend_pairs(&choices.parameters).finish(),
        created_by: choices.made_by,
        created_at: Time(choices.made),
    }
}

/// List saved choices, newest first
///
/// An import saves them with `save_choices`, and a later one takes them with `use_choices`.
#[utoipa::path(get, path = "/api/v1/import-choices", tag = "files", params(Paging), responses((status = 200, body = List<ImportChoices>)))]
async fn list_import_choices(
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<ImportChoices>>> {
    let below = paging.below()?;
    let mut found = choices::list(&app.centre).await?;
    found.retain(|choices| choices.id < below);
    Ok(Json(paging.page(found, |choices| choices.id, view)))
}

/// Delete saved choices
#[utoipa::path(delete, path = "/api/v1/import-choices/{id}", tag = "files", responses((status = 204)))]
async fn delete_import_choices(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<StatusCode> {
    choices::delete(&app.centre, &actor, id).await?;
    Ok(StatusCode::NO_CONTENT)
}
