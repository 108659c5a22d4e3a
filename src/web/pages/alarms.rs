//! The active alarms, and one alarm with its journal.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use askama::Template;
use axum::extract::{Path, State};
use axum::response::Response;

use super::destinations::{Delivery, deliveries};
use super::nearby::Nearby;
use super::shared::Stamp;
use super::shown_alarm::Shown;
use super::ui::Ui;
use super::{link, show};
use crate::domain::Named;
use crate::domain::alarm::silence::{Silence, muted_for};
use crate::domain::alarm::{Alarm, AlarmId, Entry};
use crate::domain::time::{HOUR, SECOND, TimeDelta, rfc3339};
use crate::service::alarms::{self, rules};
use crate::service::{live, notices};
use crate::web::problem::{Problem, Result};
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
    rows: Arc<Rows>,
    left_out: usize,
    /// Each shelf with its alarm, or maintenance with its station's code and name.
    silences: Vec<(Silence, Option<Shown>, String, String)>,
    nobody_listens: bool,
    /// Some rule turns off the alarms for stations' own marks.
    marks_are_off: bool,
}

#[derive(Template)]
#[template(path = "alarms/rows.html")]
struct RowsPart<'a> {
    ui: &'a Ui,
    rows: Vec<Shown>,
}

/// The rows of the list, as HTML.
pub struct Rows {
    heard: String,
    muted: String,
    /// The rings on show that await acknowledging.
    waiting: String,
}

impl Rows {
    fn new(app: &App, ui: &Ui, heard: &[Arc<Alarm>], muted: &[Arc<Alarm>]) -> Result<Self> {
        let write = |alarms: &[Arc<Alarm>]| {
            let rows = Shown::all(&app.centre, ui.language, alarms);
            RowsPart { ui, rows }.render().map_err(Problem::internal)
        };
        let waiting = heard.iter().filter(|alarm| alarm.needs_acknowledging());
        let waiting: Vec<_> = waiting.map(|alarm| live::ring_name(alarm)).collect();
        Ok(Self { heard: write(heard)?, muted: write(muted)?, waiting: waiting.join(" ") })
    }
}

/// In a list that is cut short, a new value may wait for the next second. Anything else shows at once.
fn stamp<'a>(app: &App, ui: &Ui, shown: impl Iterator<Item = &'a Arc<Alarm>>, is_whole: bool) -> Stamp {
    let mut facts = DefaultHasher::new();
    (app.centre.configuration_revision(), ui.now.floor(SECOND)).hash(&mut facts);
    for alarm in shown {
        (alarm.id, alarm.rings, alarm.grade.rank, alarm.grade.severity, alarm.cleared, alarm.mute).hash(&mut facts);
        (&alarm.acknowledged, alarm.because.map(Named::name)).hash(&mut facts);
        if is_whole {
            let values = [alarm.last, alarm.peak].map(|point| point.map(|point| (point.time, point.value.to_bits())));
            values.hash(&mut facts);
        }
    }
    Stamp::Digest(facts.finish())
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let view = app.centre.view(&ui);
    let search = ui.param("q");
    let mut open = live::alarms(view).await?.list.clone();
    if !search.is_empty() {
        open.retain(|alarm| app.centre.station_of(alarm).is_none_or(|station| station.matches(&search)));
    }
    // One that had rung before it was muted still awaits acknowledging once it has cleared.
    let (mut muted, mut heard): (Vec<_>, Vec<_>) =
        open.into_iter().partition(|alarm| alarm.mute.is_some() && alarm.is_active());
    let left_out = heard.len().saturating_sub(ROWS) + muted.len().saturating_sub(ROWS);
    heard.truncate(ROWS);
    muted.truncate(ROWS);
    let stamp = stamp(&app, &ui, heard.iter().chain(&muted), left_out == 0);
    let rows =
        app.shared.alarm_rows.get(&ui, stamp, async { Ok((stamp, Rows::new(&app, &ui, &heard, &muted)?)) }).await?;

    let mut silences = Vec::new();
    for (silence, alarm) in alarms::silences(view).await? {
        let station = silence.station.and_then(|id| view.get(id));
        let (code, name) =
            station.map(|station| (station.spec.code.clone(), station.spec.name.clone())).unwrap_or_default();
        silences.push((silence, alarm.map(|alarm| Shown::new(&app.centre, ui.language, alarm)), code, name));
    }
    let nobody_listens = !notices::anybody_listens(&app.centre).await?;
    let marks_are_off = rules::any_marks_off(&app.centre);
    show(ListPage { rows, left_out, silences, nobody_listens, marks_are_off, ui })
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
    let row = Shown::new(&app.centre, ui.language, alarms::get(app.centre.view(&ui), id).await?);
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
