//! The one form that makes a station, changes one, or adopts a new device as one.

mod device;
mod fields;
mod replace;
mod trying;

use std::sync::Arc;

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use serde_json::json;

use super::form::Form;
use super::new_devices::Listed;
use super::ui::Ui;
use super::{go_to, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::channel::Quantity;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::station::{Station, StationSpec, StationType};
use crate::service::adoption::{self, Home};
use crate::service::profiles::{self, Profile};
use crate::service::serial_servers;
use crate::service::stations::{self, Edit};
use crate::service::{Error, overview};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Admin, "/new-station", blank);
    routes.post(Access::Admin, "/new-station", create);
    routes.get(Access::Admin, "/stations/{code}/edit", filled);
    routes.post(Access::Admin, "/stations/{code}/edit", update);
    routes.get(Access::Admin, "/new-devices/{id}/adopt", suggested);
    routes.post(Access::Admin, "/new-devices/{id}/adopt", adopt);
    routes.post(Access::Admin, "/channel-preview/{index}", preview);
    routes.post(Access::Admin, "/try-registers", trying::try_registers);
    replace::add(routes);
}

#[derive(Template)]
#[template(path = "station_form.html")]
struct Page {
    ui: Ui,
    form: Form,
    station: Option<Arc<Station>>,
    device: Option<Listed>,
    sources: Vec<(String, String)>,
    profiles: Vec<(String, String)>,
}

impl Page {
    async fn show(
        app: &App,
        ui: Ui,
        form: Form,
        station: Option<Arc<Station>>,
        device: Option<Listed>,
    ) -> Result<Response> {
        let (sources, profiles) = (self::device::sources(&ui, &form), profiles::list(&app.centre).await?);
        let profiles = profiles.into_iter().map(|Profile { id, name, .. }| (id.to_string(), name)).collect();
        show_as(form.status, Self { ui, form, station, device, sources, profiles })
    }

    fn kinds(&self) -> Vec<(String, String)> {
        let mut kinds = device_kinds(&self.ui);
        kinds.push((String::new(), self.ui.t("device-none")));
        kinds
    }

    fn title(&self) -> String {
        match (&self.station, &self.device) {
            (Some(station), _) => self.ui.with("edit-title", station.title()),
            (None, Some(listed)) => self.ui.with("adopt-title", listed.label.as_deref().unwrap_or_default()),
            (None, None) => self.ui.t("station-add"),
        }
    }

    /// Whether a row of the form is a channel that the station already has.
    fn is_saved(&self, row: &str) -> bool {
        self.station.is_some() && self.form.get(&format!("{row}.saved")) == "true"
    }
}

fn device_kinds(ui: &Ui) -> Vec<(String, String)> {
    DeviceKind::ALL.iter().map(|kind| (kind.name().to_owned(), ui.word("device", kind))).collect()
}

/// Adds or removes a row if that is what was asked, or else saves. Gives the form back unless the work is done.
async fn submit<F>(
    app: &App,
    actor: &Actor,
    mut form: Form,
    save: impl FnOnce(StationSpec, &Form) -> F,
) -> Result<std::result::Result<Response, Form>>
where
    F: Future<Output = std::result::Result<Arc<Station>, Error>>,
{
    if let Some(button) = form.values.remove("profile_button") {
        if let Err(error) = use_profile(app, actor, &mut form, &button).await {
            form.refuse(error)?;
            form.rename_refusals(|_, field| (field == "name").then(|| "profile_name".to_owned()));
        }
        return Ok(Err(form));
    }
    if fields::rearrange(&mut form) {
        return Ok(Err(form));
    }
    let outcome = match fields::read(&form) {
        Ok(spec) => save(spec, &form).await,
        Err(refusals) => Err(refusals.into()),
    };
    match outcome {
        Ok(station) => go_to(&format!("/stations/{}", station.spec.code)).map(Ok),
        Err(error) => {
            form.refuse(error)?;
            form.rename_refusals(fields::asked_as);
            Ok(Err(form))
        }
    }
}

async fn use_profile(app: &App, actor: &Actor, form: &mut Form, button: &str) -> std::result::Result<(), Error> {
    let chosen = form.get("profile").parse().unwrap_or(0);
    match button {
        "save" => {
            let saved =
                profiles::add(&app.centre, actor, form.get("profile_name").to_owned(), fields::read_channels(form)?)
                    .await?;
            form.set("profile", saved.id);
            form.set("profile_name", "");
        }
        "delete" => profiles::delete(&app.centre, actor, chosen).await?,
        _ => {
            let profile = profiles::list(&app.centre).await?.into_iter().find(|profile| profile.id == chosen);
            fields::offer_channels(form, &profile.ok_or_else(|| Error::not_found("err-no-profile", chosen))?.channels);
        }
    }
    form.set("focus", "profiles");
    Ok(())
}

fn starting_with(device: Device) -> StationSpec {
    let channels = Some(device.usual_channels(StationType::default()));
    StationSpec { device: Some(device), channels, ..StationSpec::default() }
}

/// With `?module=`, it is for the instrument behind that serial server.
async fn blank(State(app): State<App>, ui: Ui) -> Result<Response> {
    let mut spec = starting_with(Device::blank(DeviceKind::usual()));
    if !ui.param("module").is_empty() {
        let block = serial_servers::get(&app.centre, &ui.param("module")).await?.0.block;
        let name = block.get("name").as_str().unwrap_or_default().to_owned();
        spec = StationSpec {
            name,
            code: block.id(),
            ..starting_with(block.instrument().unwrap_or(Device::blank(DeviceKind::with_registers())))
        };
    }
    let form = fields::write(ui.language, &spec, false);
    Page::show(&app, ui, form, None, None).await
}

async fn create(State(app): State<App>, Extension(actor): Extension<Actor>, ui: Ui, form: Form) -> Result<Response> {
    match submit(&app, &actor, form, |spec, _| stations::create(&app.centre, &actor, spec)).await? {
        Ok(done) => Ok(done),
        Err(form) => Page::show(&app, ui, form, None, None).await,
    }
}

fn stored_form(ui: &Ui, station: &Station) -> Form {
    fields::write(ui.language, &station.full_spec(), true).editing(station.version())
}

async fn filled(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let station = app.centre.view(&ui).station(&code)?;
    let mut form = stored_form(&ui, &station);
    form.fill("raw", &json!(overview::raw_values(&app.centre, station.id).await?));
    Page::show(&app, ui, form, Some(station), None).await
}

async fn update(
    State(app): State<App>,
    Extension(mut actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    form: Form,
) -> Result<Response> {
    let station = app.centre.view(&ui).station(&code)?;
    // A form that the first release served names a revision in place of a version.
    if let Ok(revision) = form.get("revision").parse() {
        actor.intent.seen = Some(Station { revision, ..Station::clone(&station) }.version());
    }
    let save = |spec: StationSpec, _: &Form| stations::update(&app.centre, &actor, &code, Edit::Whole(spec.into()));
    match submit(&app, &actor, form, save).await? {
        Ok(done) => Ok(done),
        Err(form) => {
            let form = form.beside(stored_form(&ui, &station));
            Page::show(&app, ui, form, Some(station), None).await
        }
    }
}

async fn suggested(State(app): State<App>, Path(id): Path<i64>, ui: Ui) -> Result<Response> {
    let device = adoption::get(&app.centre, id).await?;
    let settings = adoption::suggest(&device).unwrap_or(Device::blank(DeviceKind::usual()));
    let spec = StationSpec {
        channels: Some(settings.channels_for(&device.heard, StationType::default())),
        ..starting_with(settings)
    };
    let mut form = fields::write(ui.language, &spec, false);
    form.set("keep_readings", true);
    device.heard.iter().for_each(|reading| form.fill("raw", &json!(reading.values)));
    Page::show(&app, ui, form, None, Some(Listed::new(device))).await
}

async fn adopt(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
    ui: Ui,
    form: Form,
) -> Result<Response> {
    let device = Listed::new(adoption::get(&app.centre, id).await?);
    let save = |spec: StationSpec, form: &Form| {
        adoption::adopt(&app.centre, &actor, id, Home::New(spec.into()), !form.get("keep_readings").is_empty())
    };
    match submit(&app, &actor, form, save).await? {
        Ok(done) => Ok(done),
        Err(form) => Page::show(&app, ui, form, None, Some(device)).await,
    }
}

#[derive(Template)]
#[template(source = "{{ text }}", ext = "html")]
struct Preview {
    text: String,
}

async fn preview(Path(index): Path<usize>, ui: Ui, form: Form) -> Result<Response> {
    super::show(Preview { text: fields::preview(&ui, &form, &format!("channels[{index}]")) })
}
