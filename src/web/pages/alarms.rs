//! The active alarms, and one alarm with its journal.

use askama::Template;
use axum::extract::{Path, State};
use axum::response::Response;

use super::destinations::{Delivery, deliveries};
use super::nearby::Nearby;
use super::shown_alarm::Shown;
use super::ui::Ui;
use super::{link, show};
use crate::domain::alarm::silence::{Silence, muted_for};
use crate::domain::alarm::{AlarmId, Entry};
use crate::domain::time::{HOUR, TimeDelta, rfc3339};
use crate::service::alarms::{self, rules};
use crate::service::notices;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 200;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/alarms", list);
    routes.get(Access::Viewer, "/alarm-banner", async |ui: Ui| show(BannerPart { ui }));
    routes.get(Access::Viewer, "/alarms/{id}", one);
}

#[derive(Template)]
#[template(path = "alarms/banner.html")]
struct BannerPart {
    ui: Ui,
}

#[derive(Template)]
#[template(path = "alarms/active.html")]
struct ListPage {
    ui: Ui,
    rows: Vec<Shown>,
    left_out: usize,
    /// The rings on show that await acknowledging.
    waiting: String,
    muted: Vec<Shown>,
    /// Each shelf with its alarm, or maintenance with its station's code and name.
    silences: Vec<(Silence, Option<Shown>, String, String)>,
    nobody_listens: bool,
    /// Some rule turns off the alarms for stations' own marks.
    marks_are_off: bool,
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let shown = |alarm| Shown::new(&app.centre, ui.language, alarm);
    let (mut open, search) = (alarms::open(&app.centre).await?, ui.param("q"));
    open.retain(|alarm| app.centre.station_of(alarm).is_none_or(|station| station.matches(&search)));
    // One that had rung before it was muted still awaits acknowledging once it has cleared.
    let (muted, open): (Vec<_>, Vec<_>) = open.into_iter().partition(|alarm| alarm.mute.is_some() && alarm.is_active());
    let left_out = open.len().saturating_sub(ROWS) + muted.len().saturating_sub(ROWS);
    let [rows, muted]: [Vec<_>; 2] = [open, muted].map(|alarms| alarms.into_iter().take(ROWS).map(shown).collect());
    let waiting: Vec<_> = rows.iter().filter(|row| row.alarm.needs_acknowledging()).map(Shown::ring).collect();
    let silences = alarms::silences(&app.centre).await?.into_iter().map(|(silence, alarm)| {
        let station = silence.station.and_then(|id| app.centre.directory().get(id));
        let (code, name) =
            station.map(|station| (station.spec.code.clone(), station.spec.name.clone())).unwrap_or_default();
        (silence, alarm.map(shown), code, name)
    });
    let (silences, nobody_listens) = (silences.collect(), !notices::anybody_listens(&app.centre).await?);
    show(ListPage {
        rows,
        left_out,
        waiting: waiting.join(" "),
        muted,
        silences,
        nobody_listens,
        marks_are_off: rules::any_marks_off(&app.centre),
        ui,
    })
}

#[derive(Template)]
#[template(path = "alarms/one.html")]
struct AlarmPage {
    ui: Ui,
    row: Shown,
    journal: Vec<Entry>,
    deliveries: Vec<Delivery>,
    shelf: Option<Silence>,
    /// Its channel around its time.
    trend: Option<String>,
    /// Its station's relays, if any can be worked.
    control: Option<String>,
    nearby: Nearby,
}

impl AlarmPage {
    /// Why and for how long, for a line of the journal.
    fn remarks(&self, index: usize) -> Vec<String> {
        let Some(entry) = self.journal.get(index) else { return Vec::new() };
        let mut remarks = Vec::new();
        if let Some(because) = entry.because {
            remarks.push(self.ui.word("because", &because));
        }
        if let Some(until) = entry.until {
            let facts = [("length", self.ui.length(&(until - entry.time))), ("until", self.row.time(&until))];
            remarks.push(self.ui.language.format("journal-until", &facts));
        }
        if let Some(length) = muted_for(&self.journal, index) {
            remarks.push(self.ui.with("journal-muted-for", self.ui.length(&length)));
        }
        remarks
    }
}

async fn one(State(app): State<App>, Path(id): Path<AlarmId>, ui: Ui) -> Result<Response> {
    let row = Shown::new(&app.centre, ui.language, alarms::get(&app.centre, id).await?);
    let alarm = &row.alarm;
    let shelf = alarms::shelf_of(&app.centre, alarm).await?;
    let station = if alarm.former.is_none() { row.station.as_ref() } else { None };
    let channel = station.zip(alarm.channel.as_deref()).filter(|(station, key)| station.channel(key).is_some());
    let trend = channel.map(|(station, key)| {
        let (from, to) = (
            alarm.raised - alarm.window.unwrap_or(TimeDelta::ZERO) - 3 * HOUR,
            alarm.cleared.map(|time| time + 3 * HOUR),
        );
        let params = [
            ("series", format!("{}/{key}", station.spec.code)),
            ("from", rfc3339(from)),
            ("to", to.map(rfc3339).unwrap_or_default()),
        ];
        link("/trends", params.iter().map(|(name, value)| (*name, value.as_str())))
    });
    let (journal, deliveries) =
        (alarms::journal(&app.centre, id).await?, deliveries(&app, Some(id), i64::MAX, ROWS).await?);
    let nearby = match row.station.as_ref().filter(|_| alarm.is_active()) {
        Some(station) => Nearby::of(&app, &ui, station).await?,
        None => Nearby::default(),
    };
    let worked = station.filter(|station| station.channels.iter().any(|each| each.spec.controllable));
    let control = worked.map(|station| link("/control", [("q", station.spec.code.as_str())]));
    show(AlarmPage { ui, row, journal, deliveries, shelf, trend, control, nearby })
}
