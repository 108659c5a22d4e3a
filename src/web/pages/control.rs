//! Working relays: select, then confirm.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::brief::Brief;
use super::form::Form;
use super::ui::Ui;
use super::{back_to, link, show, show_as};
use crate::domain::account::Actor;
use crate::domain::command::{CommandSpec, CommandState};
use crate::domain::condition::{LinkState, is_stale};
use crate::domain::refusal::{Refusal, Refusals};
use crate::service::commands::lockouts;
use crate::service::commands::relays::{self, Relay};
use crate::service::overview::{self, Status};
use crate::service::{Error, accounts, commands};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const STATIONS: usize = 100;
const ACTIONS: [&str; 5] = ["on", "off", "pulse", "lock", "release"];

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/control", list);
    routes.get(Access::Operator, "/control/{code}/{key}/{action}", ask);
    routes.post(Access::Operator, "/control/{code}/{key}/{action}", confirm);
}

/// A relay as a row of a table.
pub struct Switch {
    pub relay: Relay,
    pub title: String,
    /// Its name on the device, unless that is its title.
    pub wiring: String,
    pub stale: bool,
    /// What the reader may do with it, each with the address of its dialogue.
    pub actions: Vec<(&'static str, String)>,
}

impl Switch {
    /// Whether its last command is a pulse that is on and being timed.
    pub fn is_pulsing(&self) -> bool {
        self.relay
            .last
            .as_ref()
            .is_some_and(|last| self.relay.off.as_ref().is_some_and(|off| last.is_running_until(off)))
    }
}

pub async fn switches(app: &App, ui: &Ui, Status { station, condition, .. }: &Status) -> Result<Vec<Switch>> {
    let allowed = ui.actor.as_ref().is_some_and(|actor| actor.may_control(station.spec.group.as_ref()));
    let pulses = condition.link == LinkState::Online
        && station.spec.device.as_ref().is_some_and(|device| !device.sleeps() && device.takes_pulses());
    let back = ui.relink("", "", "");
    let switch = |relay: Relay| {
        let offered = |action: &&str| match *action {
            "release" => relay.lockout.is_some(),
            "off" if relay.lockout.is_some() => {
                let may_be_on = !matches!(relay.state, Some((false, _)));
                may_be_on && relay.channel.spec.controllable && station.off_is_safe(relay.number)
            }
            other => relay.lockout.is_none() && relay.channel.spec.controllable && (other != "pulse" || pulses),
        };
        let address = |action| {
            link(
                &format!("/control/{}/{}/{action}", station.spec.code, relay.channel.spec.key),
                [("next", back.as_str())],
            )
        };
        let title = station.channel_title(&relay.channel, ui.language);
        Switch {
            wiring: Some(station.relay_name(relay.number, ui.language))
                .filter(|name| *name != title)
                .unwrap_or_default(),
            title,
            stale: relay.state.is_some_and(|(_, time)| is_stale(station, &relay.channel, time, ui.now)),
            actions: ACTIONS
                .into_iter()
                .filter(offered)
                .filter(|_| allowed)
                .map(|action| (action, address(action)))
                .collect(),
            relay,
        }
    };
    Ok(relays::of(&app.centre, station).await?.into_iter().map(switch).collect())
}

#[derive(Template)]
#[template(path = "control.html")]
struct ListPage {
    ui: Ui,
    stations: Vec<(Brief, Vec<Switch>)>,
    more: bool,
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let search = ui.param("q");
    let mut found: Vec<_> = app.centre.view(&ui).find(|station| station.matches(&search));
    found.retain(|station| station.channels.iter().any(|channel| channel.spec.controllable));
    let (more, mut stations) = (found.len() > STATIONS, Vec::new());
    found.truncate(STATIONS);
    for status in overview::of(&app.centre, found).await? {
        stations.push((Brief::new(&ui, &status), switches(&app, &ui, &status).await?));
    }
    show(ListPage { ui, stations, more })
}

#[derive(serde::Deserialize)]
struct Target {
    code: String,
    key: String,
    action: String,
}

#[derive(Template)]
#[template(path = "confirmation.html")]
struct Dialogue {
    ui: Ui,
    form: Form,
    question: String,
    action: String,
    switch: Switch,
    status: Status,
}

async fn dialogue(app: &App, ui: Ui, Target { code, key, action }: Target, form: Form) -> Result<Response> {
    let status = overview::one(app.centre.view(&ui), &code).await?;
    let switch = switches(app, &ui, &status).await?.into_iter().find(|switch| switch.relay.channel.spec.key == key);
    let switch =
        switch.filter(|_| ACTIONS.contains(&action.as_str())).ok_or_else(|| Error::not_found("err-no-channel", key))?;
    let question = ui
        .language
        .format(&format!("ask-{action}"), &[("relay", switch.title.clone()), ("station", status.station.title())]);
    let form = form.showing(switch.relay.version.clone());
    show_as(form.status, Dialogue { ui, form, question, action, switch, status })
}

async fn ask(State(app): State<App>, Path(target): Path<Target>, ui: Ui) -> Result<Response> {
    let mut form = Form::new(ui.language);
    // However often this one dialogue is submitted, it gives one command.
    form.set("key", accounts::suggest_password()?);
    dialogue(&app, ui, target, form).await
}

async fn act(
    app: &App,
    actor: &Actor,
    Target { code, key, action }: &Target,
    form: &Form,
) -> std::result::Result<(), Error> {
    let relay =
        app.centre.view(actor).channel(code, key)?.1.spec.relay().ok_or_else(|| Refusal::new("err-not-relay"))?;
    // What is no whole number becomes 0, which is refused with the field's limits.
    let whole = |name: &str| {
        let mut found = Refusals::default();
        let number = form.read_number(name, &mut found);
        found.finish().map(|()| number.map(|number| if number.fract() == 0.0 { number as u32 } else { 0 }))
    };
    let spec = match action.as_str() {
        "lock" => {
            return lockouts::lock_out(&app.centre, actor, code, key, form.get("reason").to_owned()).await.map(drop);
        }
        "release" => return lockouts::release(&app.centre, actor, code, key).await,
        "on" => CommandSpec { opening_cm: whole("opening_cm")?, ..CommandSpec::switch(relay, true) },
        "off" => CommandSpec::switch(relay, false),
        "pulse" => {
            CommandSpec { pulse_seconds: whole("pulse_seconds")?.or(Some(0)), ..CommandSpec::switch(relay, true) }
        }
        _ => return Err(Error::not_found("err-no-channel", key)),
    };
    commands::issue(&app.centre, actor, code, spec, Some(form.get("key"))).await.map(drop)
}

async fn confirm(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(target): Path<Target>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let Err(error) = act(&app, &actor, &target, &form).await else { return back_to(&ui.param("next"), "/control") };
    form.refuse(error)?;
    dialogue(&app, ui, target, form).await
}
