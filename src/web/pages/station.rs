//! One station: its latest values, its link and its chart.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::brief::Brief;
use super::chart::{Chart, PRESETS};
use super::control::{Switch, switches};
use super::duty_log::{Notes, with_stations};
use super::form::Form;
use super::nearby::Nearby;
use super::shown_alarm::Shown;
use super::ui::{Ui, wall};
use super::{back_to, link, show};
use crate::domain::account::Actor;
use crate::domain::alarm::coverage::{Gap, GapKind};
use crate::domain::channel::{Channel, Quantity};
use crate::domain::command::{Command, CommandId, CommandSpec, CommandState};
use crate::domain::drift::ClockCheck;
use crate::domain::replacement::Replacement;
use crate::domain::sample::{Latest, Quality};
use crate::domain::time::Span;
use crate::service::alarms::coverage;
use crate::service::diagnosis::{self, Clue};
use crate::service::history::{MAX_COLUMNS, Series};
use crate::service::overview::{self, Status};
use crate::service::pictures::{self, Picture};
use crate::service::{clocks, commands, duty_log, replacement};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const COMMANDS_SHOWN: u32 = 5;
const NOTES_SHOWN: usize = 3;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations/{code}", station);
    routes.post(Access::Operator, "/stations/{code}/commands", command);
    routes.post(Access::Operator, "/commands/{id}/cancel", cancel);
}

/// A channel's latest value.
#[derive(Default)]
struct Tile {
    key: String,
    title: String,
    value: String,
    /// What is wrong with it.
    warning: Option<String>,
    /// For a faulty channel, the last value that it had.
    before: Option<String>,
    age: String,
    time: String,
    stale: bool,
    /// Whether it is the channel that the station's level, or its rain, is taken from.
    is_level: bool,
    is_rain: bool,
    trend: String,
}

fn tile(ui: &Ui, status: &Status, channel: &Channel) -> Tile {
    let (station, key) = (&status.station, &channel.spec.key);
    let is_first = |quantity| station.first_of(quantity).is_some_and(|first| first.id == channel.id);
    let blank = Tile {
        key: key.clone(),
        title: station.channel_title(channel, ui.language),
        is_level: is_first(Quantity::Stage),
        is_rain: is_first(Quantity::Rain),
        trend: link("/trends", [("series", format!("{}/{key}", station.spec.code).as_str())]),
        ..Tile::default()
    };
    let Some(&Latest { sample, last_value, .. }) = status.latest.get(&channel.id) else { return blank };
    let value = sample.value().map(|value| match channel.spec.quantity {
        Quantity::State => ui.t(if value == 0.0 { "value-off" } else { "value-on" }),
        _ if sample.quality == Quality::Bad => format!("≥ {}", channel.spec.amount(value)),
        _ => channel.spec.amount(value),
    });
    let before = last_value.filter(|_| value.is_none()).map(|point| {
        ui.language
            .format("station-last-value", &[("value", channel.spec.amount(point.value)), ("age", ui.age(&point.time))])
    });
    let warning = match sample.flag {
        Some(flag) => Some(ui.word("flag", &flag)),
        None if sample.quality != Quality::Good => Some(ui.word("quality", &sample.quality)),
        None => None,
    };
    Tile {
        value: value.unwrap_or_else(|| "–".to_owned()),
        warning,
        before,
        age: ui.age(&sample.time),
        time: wall(sample.time, station.zone(&ui.office)),
        stale: status.is_stale(channel, sample.time, ui.now),
        ..blank
    }
}

#[derive(Template)]
#[template(path = "station.html")]
struct Page {
    ui: Ui,
    brief: Brief,
    status: Status,
    /// Its active alarms.
    rows: Vec<Shown>,
    tiles: Vec<Tile>,
    chart: Chart,
    trends: String,
    commands: Vec<Command>,
    switches: Vec<Switch>,
    clock: Option<ClockCheck>,
    picture: Option<Picture>,
    nearby: Nearby,
    notes: Notes,
    clues: Vec<Clue>,
    /// Newest first.
    replacements: Vec<Replacement>,
    /// Why its floods would go unheard. Maintenance has a notice of its own.
    gaps: Vec<Gap>,
}

impl Page {
    /// How many samples the replacement that led to this page has marked bad.
    fn marked_bad(&self) -> Option<usize> {
        self.ui.param("marked").parse().ok()
    }

    fn is_running(&self, pulse: &Command) -> bool {
        self.commands.iter().any(|off| pulse.is_running_until(off))
    }
}

async fn station(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let status = overview::one(app.centre.view(&ui), &code).await?;
    let station = &status.station;
    let mut charted: Vec<_> =
        [Quantity::Stage, Quantity::Rain].into_iter().filter_map(|quantity| station.first_of(quantity)).collect();
    if charted.is_empty() {
        charted.extend(station.channels.iter().take(MAX_COLUMNS));
    }
    let names: Vec<_> = charted.iter().map(|channel| format!("{}/{}", station.spec.code, channel.spec.key)).collect();
    let chart =
        Chart::new(&app.centre, &ui, &Series::find_all(app.centre.view(&ui), &names)?, station.zone(&ui.office))
            .await?;
    let rows = status.alarms.iter().map(|alarm| Shown::new(&app.centre, ui.language, alarm.clone())).collect();
    let trends = link("/trends", names.iter().map(|name| ("series", name.as_str())).chain(ui.params_without("series")));
    let commands = commands::recent(&app.centre, station.id, CommandId(i64::MAX), COMMANDS_SHOWN).await?;
    let (switches, clock) = (switches(&app, &ui, &status).await?, clocks::checks(&app.centre, station.id).await?.pop());
    let picture = pictures::list(&app.centre, station.id, Span::ALL, i64::MAX, 1).await?.pop();
    let tiles = station
        .channels
        .iter()
        .filter(|channel| channel.spec.relay().is_none())
        .map(|channel| tile(&ui, &status, channel))
        .collect();
    let mut gaps = coverage::of(&app.centre, std::slice::from_ref(&status)).await?.concat();
    gaps.retain(|gap| gap.kind != GapKind::Maintenance);
    show(Page {
        gaps,
        brief: Brief::new(&ui, &status),
        rows,
        tiles,
        chart,
        trends,
        commands,
        switches,
        clock,
        picture,
        nearby: Nearby::of(&app, &ui, station).await?,
        notes: with_stations(
            app.centre.view(&ui),
            duty_log::of_station(app.centre.view(&ui), station.id, NOTES_SHOWN).await?,
        ),
        clues: diagnosis::clues(&app.centre, &status, &app.device_ports, ui.language).await?,
        replacements: replacement::list(&app.centre, station.id).await?,
        status,
        ui,
    })
}

async fn command(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    form: Form,
) -> Result<Response> {
    commands::issue(&app.centre, &actor, &code, CommandSpec::of(form.read_choice("kind")?), Some(form.get("key")))
        .await?;
    back_to(&ui.param("next"), "/")
}

async fn cancel(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<CommandId>,
    ui: Ui,
) -> Result<Response> {
    let command = commands::cancel(&app.centre, &actor, id).await?;
    back_to(&ui.param("next"), &format!("/stations/{}", app.centre.code_of(command.station)))
}
