//! The page that sets the map's tiles and the office's own layers.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, Request, State};
use axum::response::Response;
use serde_json::{Value, json};

use super::form::Form;
use super::ui::Ui;
use super::{go_to, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::refusal::Refusals;
use crate::domain::tiles::TileService;
use crate::formats::geojson;
use crate::service::layers::{self, MapLayer};
use crate::service::office;
use crate::service::tiles::{self, TileSet};
use crate::web::problem::{Problem, Result};
use crate::web::routes::Routes;
use crate::web::upload::receive;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Admin, "/layers", async |State(app): State<App>, ui: Ui| {
        page(&app, Form::new(ui.language), ui).await
    });
    routes.post(Access::Admin, "/layers", add_layer);
    routes.post(Access::Admin, "/layers/{id}/delete", delete_layer);
    routes.post(Access::Admin, "/layers/tiles", choose_tiles);
    routes.post(Access::Admin, "/layers/mbtiles", upload_tiles);
    routes.post(Access::Admin, "/layers/mbtiles/delete", delete_tiles);
}

#[derive(Template)]
#[template(path = "settings/layers.html")]
struct Page {
    ui: Ui,
    form: Form,
    layers: Vec<MapLayer>,
    uploaded: Option<TileSet>,
    /// What the map goes to, as JSON. With null, it goes to the stations.
    subject: Value,
}

/// What the address says to show: `tiles`, or the ID of a layer.
async fn subject(app: &App, ui: &Ui, uploaded: Option<&TileSet>) -> Result<Value> {
    let show = ui.param("show");
    if let Ok(layer) = show.parse::<i64>() {
        return Ok(json!({"layer_id": layer}));
    }
    match uploaded {
        Some(set) if show == "tiles" => Ok(json!({"tiles": tiles::footprint(&app.centre, set).await?})),
        _ => Ok(Value::Null),
    }
}

async fn page(app: &App, mut form: Form, ui: Ui) -> Result<Response> {
    let stored = Form::of(ui.language, &json!({"tiles": ui.office.tiles})).editing(ui.office.version());
    if form.values.is_empty() {
        form.values.clone_from(&stored.values);
    }
    let form = form.beside(stored);
    let (layers, uploaded) = (layers::list(&app.centre).await?, tiles::uploaded(&app.centre).await?);
    let subject = subject(app, &ui, uploaded.as_ref()).await?;
    show_as(form.status, Page { ui, form, layers, uploaded, subject })
}

/// `file` is the field that a refusal of the file goes beside. A good outcome names what the map should show.
async fn conclude(app: &App, ui: Ui, mut form: Form, file: &str, outcome: Result<Option<String>>) -> Result<Response> {
    let problem = match outcome {
        Ok(Some(show)) => return go_to(&format!("/layers?saved=1&show={show}")),
        Ok(None) => return go_to("/layers?saved=1"),
        Err(problem) => problem,
    };
    form.refuse(problem)?;
    form.rename_refusals(|_, field| (field == "file").then(|| file.to_owned()));
    page(app, form, ui).await
}

async fn choose_tiles(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    form: Form,
) -> Result<Response> {
    let mut found = Refusals::default();
    let mut chosen =
        json!({"gcj02": form.get("tiles.gcj02") == "true", "max_zoom": form.json_number("tiles.max_zoom", &mut found)});
    for name in ["service", "key", "url", "attribution"] {
        chosen[name] = form.json_text(&format!("tiles.{name}"));
    }
    let save = async {
        found.finish()?;
        office::update(&app.centre, &actor, json!({"tiles": chosen})).await
    };
    let show = if form.get("tiles.service") == TileService::Mbtiles.name() { Some("tiles".to_owned()) } else { None };
    let outcome = save.await.map(|_| show).map_err(Problem::from);
    conclude(&app, ui, form, "", outcome).await
}

async fn upload_tiles(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    request: Request,
) -> Result<Response> {
    let save = async {
        let (upload, _) = receive(request, "", tiles::MAX_BYTES).await?;
        tiles::upload(&app.centre, &actor, upload).await?;
        Ok(Some("tiles".to_owned()))
    };
    let (outcome, form) = (save.await, Form::new(ui.language));
    conclude(&app, ui, form, "mbtiles", outcome).await
}

async fn delete_tiles(State(app): State<App>, Extension(actor): Extension<Actor>) -> Result<Response> {
    tiles::delete(&app.centre, &actor).await?;
    go_to("/layers")
}

async fn add_layer(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    request: Request,
) -> Result<Response> {
    let save = async {
        let (upload, _) = receive(request, "", geojson::MAX_BYTES).await?;
        let name = upload.name.rsplit_once('.').map_or(upload.name.as_str(), |(stem, _)| stem).to_owned();
        let layer = layers::add(&app.centre, &actor, name, upload.bytes().await?).await?;
        Ok(Some(layer.id.to_string()))
    };
    let (outcome, form) = (save.await, Form::new(ui.language));
    conclude(&app, ui, form, "file", outcome).await
}

async fn delete_layer(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
) -> Result<Response> {
    layers::delete(&app.centre, &actor, id).await?;
    go_to("/layers")
}
