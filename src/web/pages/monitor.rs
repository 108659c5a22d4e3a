//! A station's link: its frames, its history, its clock and the raw console. And the lines that point a unit here.

use std::net::Ipv4Addr;

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, header};
use axum::response::Response;

use super::brief::Brief;
use super::form::Form;
use super::ui::{Ui, spaced_hex, wall};
use super::{go_to, show, show_as};
use crate::domain::account::Actor;
use crate::domain::command::{Command, CommandId};
use crate::domain::device::dial_in::parse_hex;
use crate::domain::drift::ClockCheck;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::Timestamp;
use crate::domain::traffic::{LinkRecord, Tally};
use crate::service::monitor::{self, Frame};
use crate::service::overview::{self, Status};
use crate::service::{clocks, commands};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const CHECKS_SHOWN: usize = 5;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations/{code}/link", link);
    routes.post(Access::Admin, "/stations/{code}/link", console);
    routes.get(Access::Admin, "/unit-setup", unit_setup);
}

#[derive(Template)]
#[template(path = "monitor.html")]
struct Page {
    ui: Ui,
    form: Form,
    brief: Brief,
    status: Status,
    frames: Vec<Frame>,
    links: Vec<LinkRecord>,
    checks: Vec<ClockCheck>,
    last_command: Option<Command>,
}

impl Page {
    fn time(&self, time: &Timestamp) -> String {
        wall(*time, self.status.station.zone(&self.ui.office))
    }

    fn totals(&self) -> Tally {
        let sum = |count: fn(Tally) -> i64| self.links.iter().map(|link| count(link.tally)).sum();
        Tally {
            timeouts: sum(|each| each.timeouts),
            bad_checksums: sum(|each| each.bad_checksums),
            wrong_passwords: sum(|each| each.wrong_passwords),
        }
    }
}

async fn page(app: &App, ui: Ui, code: &str, form: Form) -> Result<Response> {
    let status = overview::one(app.centre.view(&ui), code).await?;
    let id = status.station.id;
    let checks = clocks::checks(&app.centre, id).await?.into_iter().rev().take(CHECKS_SHOWN).collect();
    let (frames, links) =
        (monitor::frames(&app.centre, id, ui.is_admin()).await?, monitor::links(&app.centre, id).await?);
    let last_command = commands::recent(&app.centre, id, CommandId(i64::MAX), 1).await?.pop();
    show_as(
        form.status,
        Page { brief: Brief::new(&ui, &status), ui, form, status, frames, links, checks, last_command },
    )
}

async fn link(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    page(&app, ui, &code, form).await
}

async fn console(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let send = async {
        let bytes = match form.get("format") {
            "hex" => parse_hex(form.get("data")).map_err(|refusal| refusal.at("data"))?,
            "line" => format!("{}\r\n", form.get("data")).into_bytes(),
            _ => form.get("data").into(),
        };
        commands::send_raw(&app.centre, &actor, &code, &bytes).await
    };
    let Err(error) = send.await else { return go_to(&format!("/stations/{code}/link")) };
    form.refuse(error)?;
    page(&app, ui, &code, form).await
}

#[derive(Template)]
#[template(path = "unit_setup.html")]
struct SetupPage {
    ui: Ui,
    form: Form,
    lines: Option<(Ipv4Addr, u16)>,
    ftp_port: u16,
}

async fn unit_setup(State(app): State<App>, headers: HeaderMap, ui: Ui) -> Result<Response> {
    let host =
        headers.get(header::HOST).and_then(|host| host.to_str().ok()?.split(':').next()?.parse::<Ipv4Addr>().ok());
    let (mut form, mut found) = (Form::new(ui.language), Refusals::default());
    let guesses = [
        ("address", host.filter(|host| !host.is_loopback()).map(|host| host.to_string())),
        ("port", app.device_ports.first().map(u16::to_string)),
    ];
    for (name, guess) in guesses {
        form.set(name, Some(ui.param(name)).filter(|given| !given.is_empty()).or(guess).unwrap_or_default().trim());
    }
    let mut lines = None;
    if !form.get("address").is_empty() {
        let address = form
            .get("address")
            .parse()
            .ok()
            .filter(|address: &Ipv4Addr| !address.is_loopback() && !address.is_unspecified());
        let port = form.get("port").parse().ok().filter(|port| *port > 0);
        let port =
            found.take("port", port.ok_or(Refusal::new("err-whole-between").with("min", 1).with("max", u16::MAX)));
        lines = found.take("address", address.ok_or(Refusal::new("err-unit-address"))).zip(port);
    }
    if let Err(refusals) = found.finish() {
        form.refuse(crate::service::Error::from(refusals))?;
    }
    show(SetupPage { ui, form, lines, ftp_port: app.ftp_port })
}
