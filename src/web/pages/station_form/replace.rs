//! The one page on which a station's unit is replaced.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use serde_json::json;

use super::{device, device_kinds, fields};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::channel::Quantity;
use crate::domain::command::CommandId;
use crate::domain::device::{Device, SourceKind};
use crate::domain::reading::Reading;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::replacement::{ReplacementId, rewiring};
use crate::domain::station::{Station, StationSpec};
use crate::service::adoption::{self, NewDevice};
use crate::service::overview::{self, Status};
use crate::service::replacement::{self, NewSettings, Order, noticed};
use crate::service::{Error, commands};
use crate::web::pages::form::Form;
use crate::web::pages::new_devices::Listed;
use crate::web::pages::ui::{Ui, wall};
use crate::web::pages::{go_to, show_as};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const CALLERS_SHOWN: usize = 8;
/// More than can be waiting for one station.
const COMMANDS_READ: u32 = 50;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Admin, "/stations/{code}/replace", open);
    routes.post(Access::Admin, "/stations/{code}/replace", submit);
    routes.post(Access::Admin, "/stations/{code}/replacements/{id}", judge);
}

#[derive(Template)]
#[template(path = "replace_unit.html")]
struct Page {
    ui: Ui,
    form: Form,
    status: Status,
    /// The new unit, if it has called.
    chosen: Option<Listed>,
    /// The others that it could be, with those that have the station's ID first.
    callers: Vec<Listed>,
    sources: Vec<(String, String)>,
    waiting_commands: usize,
    locked_relays: usize,
}

impl Page {
    async fn show(app: &App, ui: Ui, form: Form, code: &str, chosen: Option<NewDevice>) -> Result<Response> {
        let status = overview::one(app.centre.view(&ui), code).await?;
        let login = status.station.dial_in().map(|dial_in| dial_in.login);
        let mut callers = adoption::list(&app.centre, true).await?;
        callers.retain(|caller| caller.last.login.is_some() && chosen.as_ref().is_none_or(|own| own.id != caller.id));
        callers.sort_by_key(|caller| (caller.last.login != login, std::cmp::Reverse(caller.last.time)));
        let callers = callers.into_iter().take(CALLERS_SHOWN).map(Listed::new).collect();
        let recent = commands::recent(&app.centre, status.station.id, CommandId(i64::MAX), COMMANDS_READ).await?;
        let waiting_commands =
            recent.iter().filter(|command| command.is_open() && command.ends_pulse.is_none()).count();
        let relays = commands::relays::of(&app.centre, &status.station).await?;
        let locked_relays = relays.iter().filter(|relay| relay.lockout.is_some()).count();
        let sources = device::sources(&ui, &form);
        let chosen = chosen.map(Listed::new);
        show_as(form.status, Self { ui, form, status, chosen, callers, sources, waiting_commands, locked_relays })
    }

    fn kinds(&self) -> Vec<(String, String)> {
        device_kinds(&self.ui)
    }

    fn is_saved(&self, row: &str) -> bool {
        self.form.get(&format!("{row}.saved")) == "true"
    }

    fn last_reading(&self) -> Option<String> {
        let time = self.status.contact.last_reading?;
        Some(format!("{} ({})", wall(time, self.status.station.zone(&self.ui.office)), self.ui.age(&time)))
    }

    /// To hold the new unit's level against.
    fn last_level(&self) -> Option<String> {
        let channel = self.status.station.first_of(Quantity::Stage)?;
        let point = self.status.latest.get(&channel.id)?.last_value?;
        Some(format!("{} ({})", channel.spec.amount(point.value), self.ui.age(&point.time)))
    }
}

/// The entry under "new devices" that `id` names, if it names any.
async fn caller(app: &App, id: &str) -> std::result::Result<Option<NewDevice>, Error> {
    if id.is_empty() {
        return Ok(None);
    }
    let number = id.parse().map_err(|_| Error::not_found("err-no-new-device", id))?;
    Ok(Some(adoption::get(&app.centre, number).await?))
}

fn opened_form(ui: &Ui, station: &Station, chosen: Option<&NewDevice>) -> Result<Form> {
    let spec = replacement::starting_point(station, chosen)?;
    let heard = chosen.map_or(&[][..], |chosen| &chosen.heard);
    let mut form = Form::of(ui.language, &json!({"device": spec.device}));
    if let Some(device) = &spec.device {
        fill_channels(ui, &mut form, station, device, heard);
    }
    if let Some(chosen) = chosen {
        form.set("new_device", chosen.id);
        form.set("keep_readings", true);
    }
    let mut form = form.editing(station.version());
    heard.iter().for_each(|reading| form.fill("raw", &json!(reading.values)));
    Ok(form)
}

/// Puts the station's channels into the form, on the inputs of `device` where it has others.
fn fill_channels(ui: &Ui, form: &mut Form, station: &Station, device: &Device, heard: &[Reading]) {
    let stored = station.full_spec().channels.unwrap_or_default();
    let mut channels = stored.clone();
    let mut guessed = Vec::new();
    let mut levels = Vec::new();
    for (index, channel) in channels.iter_mut().enumerate() {
        if rewiring::is_stranded(channel, device)
            && let Some(proposal) = rewiring::propose(channel, &stored, device, heard)
        {
            let kind = proposal.source.as_deref().and_then(|source| device.source_kind(source));
            if !matches!(kind, Some(SourceKind::Measured | SourceKind::Depth)) {
                guessed.push(index);
            }
            if proposal.quantity == Quantity::Stage {
                levels.push(index);
            }
            *channel = proposal;
        }
    }
    let mut rows =
        fields::write(ui.language, &StationSpec { channels: Some(channels), ..StationSpec::default() }, true);
    // A usual sensor's numbers would be saved unread, and would pass for this station's.
    for index in guessed {
        for name in ["span", "zero", "tip"] {
            rows.values.remove(&format!("channels[{index}].{name}"));
        }
    }
    for index in levels {
        rows.values.remove(&format!("channels[{index}].offset"));
    }
    form.values.retain(|name, _| !name.starts_with("channels["));
    form.values.extend(rows.values.into_iter().filter(|(name, _)| name.starts_with("channels[")));
}

async fn open(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let station = app.centre.view(&ui).station(&code)?;
    let chosen = caller(&app, &ui.param("device")).await?;
    let form = opened_form(&ui, &station, chosen.as_ref())?;
    Page::show(&app, ui, form, &code, chosen).await
}

fn read_order(
    ui: &Ui,
    form: &mut Form,
    station: &Station,
    chosen: Option<&NewDevice>,
) -> std::result::Result<Order, Refusals> {
    let mut found = Refusals::default();
    let zone = station.zone(&ui.office);
    let since = form.read_time("since", zone, &mut found);
    let removed = form.read_time("removed", zone, &mut found);
    // The old unit's pin is out of sight under "More settings", and would refuse a unit with another ID.
    let stored = json!(station.spec.device);
    if chosen.is_none() && stored["id"] != form.get("device.id") && stored["sim"] == form.get("device.sim") {
        form.set("device.sim", "");
    }
    // The station's form is read as a whole, and this page leaves the rest of it alone.
    form.set("code", &station.spec.code);
    form.set("name", &station.spec.name);
    let spec = fields::read(form).unwrap_or_else(|refusals| {
        found.0.extend(refusals.0);
        StationSpec::default()
    });
    found.finish()?;
    Ok(Order {
        new_device: chosen.map(|chosen| chosen.id),
        keep_readings: !form.get("keep_readings").is_empty(),
        settings: NewSettings::Whole(spec.into()),
        since,
        removed,
        note: Some(form.get("note").to_owned()),
        language: ui.language,
    })
}

async fn submit(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let station = app.centre.view(&ui).station(&code)?;
    let chosen = match caller(&app, form.get("new_device")).await {
        Ok(chosen) => chosen,
        // Somebody has taken or dismissed it meanwhile.
        Err(error) => {
            let mut form = opened_form(&ui, &station, None)?;
            form.refuse(error)?;
            return Page::show(&app, ui, form, &code, None).await;
        }
    };
    let is_other_kind = form.values.get("kind_shown").is_some_and(|shown| shown != form.get("device.kind"));
    if fields::rearrange(&mut form) {
        if is_other_kind && let Some(kind) = device::kind(&form) {
            fill_channels(&ui, &mut form, &station, &Device::blank(kind), &[]);
        }
        return Page::show(&app, ui, form, &code, chosen).await;
    }
    let outcome = match read_order(&ui, &mut form, &station, chosen.as_ref()) {
        Ok(order) => replacement::replace(&app.centre, &actor, &code, order).await,
        Err(refusals) => Err(refusals.into()),
    };
    let page = format!("/stations/{}", station.spec.code);
    match outcome {
        Ok(done) if done.marked > 0 => return go_to(&format!("{page}?marked={}", done.marked)),
        Ok(_) => return go_to(&page),
        Err(error) => form.refuse(error)?,
    }
    form.rename_refusals(fields::asked_as);
    let form = form.beside(opened_form(&ui, &station, chosen.as_ref())?);
    Page::show(&app, ui, form, &code, chosen).await
}

/// Says whether what the centre noticed was a new unit.
async fn judge(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, id)): Path<(String, ReplacementId)>,
    form: Form,
) -> Result<Response> {
    let station = app.centre.view(&actor).station(&code)?;
    match form.get("verdict") {
        "new" => noticed::confirm(&app.centre, &actor, &code, id).await?,
        "same" => noticed::dismiss(&app.centre, &actor, &code, id).await?,
        _ => return Err(Refusal::new("err-required").at("verdict").into()),
    }
    go_to(&format!("/stations/{}", station.spec.code))
}
