//! Devices that have called and belong to no station.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::form::Form;
use super::ui::{Ui, spaced_hex};
use super::{go_to, show, show_as};
use crate::domain::account::Actor;
use crate::service::Error;
use crate::service::adoption::{self, Home, NewDevice};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/new-devices", list);
    routes.post(Access::Admin, "/new-devices/{id}/dismiss", dismiss);
    routes.get(Access::Admin, "/new-devices/{id}/replace", choose_station);
    routes.post(Access::Admin, "/new-devices/{id}/replace", replace);
}

pub struct Listed {
    pub device: NewDevice,
    /// `None` if it sent nothing like a login.
    pub label: Option<String>,
    /// Its inputs that are not zero.
    pub values: String,
    pub text: String,
    pub hex: String,
}

impl Listed {
    pub fn new(device: NewDevice) -> Self {
        let values = device
            .heard
            .last()
            .into_iter()
            .flat_map(|reading| reading.to_stored())
            .filter(|(_, value)| value.is_normal());
        let sent = || device.last.sent.iter();
        Self {
            label: adoption::suggest(&device).map(|device| device.label()),
            values: values.map(|(source, value)| format!("{source} = {value}")).collect::<Vec<_>>().join(", "),
            text: sent().map(|byte| if byte.is_ascii_graphic() { char::from(*byte) } else { '·' }).collect(),
            hex: spaced_hex(&device.last.sent),
            device,
        }
    }
}

#[derive(Template)]
#[template(path = "new_devices.html")]
struct ListPage {
    ui: Ui,
    devices: Vec<Listed>,
    ports: String,
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let mut devices: Vec<_> =
        adoption::list(&app.centre, ui.is_admin()).await?.into_iter().rev().map(Listed::new).collect();
    devices.sort_by_key(|listed| listed.label.is_none());
    let ports = app.device_ports.iter().map(u16::to_string).collect::<Vec<_>>().join(" / ");
    show(ListPage { ui, devices, ports })
}

async fn dismiss(State(app): State<App>, Extension(actor): Extension<Actor>, Path(id): Path<i64>) -> Result<Response> {
    adoption::dismiss(&app.centre, &actor, id).await?;
    go_to("/new-devices")
}

#[derive(Template)]
#[template(path = "replacement.html")]
struct ReplacePage {
    ui: Ui,
    form: Form,
    listed: Listed,
    stations: Vec<(String, String)>,
}

async fn replace_page(app: &App, ui: Ui, id: i64, form: Form) -> Result<Response> {
    let listed = Listed::new(adoption::get(&app.centre, id).await?);
    let mut stations = vec![(String::new(), String::new())];
    stations.extend(app.centre.view(&ui).stations().iter().map(|station| (station.spec.code.clone(), station.title())));
    show_as(form.status, ReplacePage { ui, form, listed, stations })
}

async fn choose_station(State(app): State<App>, Path(id): Path<i64>, ui: Ui) -> Result<Response> {
    let mut form = Form::new(ui.language);
    if let Some(login) = adoption::get(&app.centre, id).await?.last.login
        && let [only] = app.centre.view(&ui).using(&login).as_slice()
    {
        form.set("station", &only.spec.code);
    }
    replace_page(&app, ui, id, form).await
}

async fn replace(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let code = form.get("station").to_owned();
    let kind = adoption::suggest(&adoption::get(&app.centre, id).await?).map(|device| device.kind());
    let station = app.centre.view(&ui).station(&code);
    // Another kind of device has other inputs, which somebody must look over.
    if let Ok(station) = station
        && (form.values.contains_key("guided") || station.spec.device.as_ref().map(|device| device.kind()) != kind)
    {
        return go_to(&format!("/stations/{}/replace?device={id}", station.spec.code));
    }
    let keep = !form.get("keep_readings").is_empty();
    let error: Error = match adoption::adopt(&app.centre, &actor, id, Home::Existing(code), keep).await {
        Ok(station) => return go_to(&format!("/stations/{}", station.spec.code)),
        Err(error) => error,
    };
    form.refuse(error)?;
    replace_page(&app, ui, id, form).await
}
