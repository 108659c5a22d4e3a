//! A station's ratings, plotted with its gaugings.

mod files;
mod points;

use askama::Template;
use axum::Extension;
use axum::extract::{Path, Request, State};
use axum::response::Response;

use self::points::Points;
use super::brief::Brief;
use super::form::Form;
use super::ui::Ui;
use super::{go_to, link, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::refusal::{Refusal, Refusals};
use crate::web::input::FromParams;
use crate::web::problem::{Problem, Result};
use crate::web::routes::Routes;
use crate::web::{Access, App};
use std::sync::Arc;

use serde_json::json;

use super::desk::Desk;
use super::plot::{Line, Plot};
use crate::domain::channel::{Channel, ChannelSpec, Quantity};
use crate::domain::rating::{Curve, CurveKind, Gauging, Rating};
use crate::domain::time::EARLIEST;
use crate::service::history::Series;
use crate::service::ratings::{self, Checked};
use crate::service::stations::{self, Edit};
use crate::web::input::MAX_JSON;
use crate::web::queries::FileQuery;
use crate::web::upload::receive;

const PIECES: u32 = 120;
const ROWS: usize = 200;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations/{code}/ratings", look);
    routes.post(Access::Admin, "/stations/{code}/ratings", change);
    routes.post(Access::Operator, "/stations/{code}/gaugings", gauge);
}

#[derive(Template)]
#[template(path = "desk/ratings.html")]
struct Page {
    ui: Ui,
    brief: Brief,
    desk: Desk,
    form: Form,
    /// The channel that is derived from, and the derived one.
    axes: Option<[std::sync::Arc<ChannelSpec>; 2]>,
    /// Newest first.
    versions: Vec<Arc<Rating>>,
    shown: Option<Arc<Rating>>,
    /// Of the version that is shown.
    points: Option<Points>,
    gaugings: Vec<Checked>,
    plot: Option<Plot>,
    /// The derived channels that could be added.
    offers: Vec<Quantity>,
}

impl Page {
    /// Whether the form for a rating was refused with a question about its file.
    fn asks_of_rating(&self) -> bool {
        let is_asked =
            ["map", "unit", "sheet", "decimal", "file", "table"].iter().any(|name| self.form.is_refused_at(name));
        is_asked && self.form.get("gauging").is_empty()
    }

    fn is_shown(&self, rating: &Rating) -> bool {
        self.shown.as_ref().is_some_and(|shown| shown.id == rating.id)
    }

    fn valid_from(&self, rating: &Rating) -> String {
        if rating.valid_from == EARLIEST { self.ui.t("rating-from-start") } else { self.desk.time(&rating.valid_from) }
    }
}

fn describe(ui: &Ui, curve: &Curve) -> String {
    let offsets: Vec<_> = curve.offsets.iter().map(f64::to_string).collect();
    match curve.a.zip(curve.b) {
        Some((a, b)) => format!("{a} × (h − {})^{b}", curve.e.unwrap_or(0.0)),
        None if offsets.is_empty() => ui.with("rating-points", curve.points.len()),
        None => format!("{} · e = {}", ui.with("rating-points", curve.points.len()), offsets.join(", ")),
    }
}

fn plot(ui: &Ui, desk: &Desk, series: &Series, parent: &Channel, shown: Option<&Rating>, gaugings: &[Checked]) -> Plot {
    let now = desk.status.latest.get(&parent.id).and_then(|latest| latest.last_value).map(|point| point.value);
    let seen = || gaugings.iter().map(|each| each.gauging.stage).chain(now).chain(series.station.spec.guaranteed_level);
    let line = |rating: &Arc<Rating>| {
        let (curve, (low, high)) = (&rating.curve, rating.curve.range());
        let low = low.or(curve.e).unwrap_or(0.0);
        let high = high.unwrap_or_else(|| seen().fold(low + 1.0, f64::max));
        let stages = (0..=PIECES).map(|piece| low + (high - low) * f64::from(piece) / f64::from(PIECES));
        let class = if shown.is_some_and(|shown| shown.id == rating.id) { "chosen" } else { "other" };
        Line { class, points: stages.map(|stage| [curve.value_at(stage), stage]).collect() }
    };
    let dot = |Checked { gauging: Gauging { time, stage, value }, .. }: &Checked| {
        (
            [*value, *stage],
            format!("{} · {} · {}", desk.time(time), parent.spec.amount(*stage), series.channel.spec.amount(*value)),
        )
    };
    let titles = [&series.channel, parent].map(|channel| {
        format!("{} ({})", series.station.channel_title(channel, ui.language), channel.spec.unit_label())
    });
    Plot::new(titles, series.channel.ratings.iter().map(line).collect(), gaugings.iter().map(dot).collect(), None)
}

async fn open(app: &App, ui: &Ui, code: &str) -> Result<(Desk, Brief)> {
    Ok(Desk::open(&app.centre, ui, code, |channel| channel.spec.derived_from.is_some()).await?)
}

async fn page(app: &App, code: &str, ui: Ui, form: Form) -> Result<Response> {
    let (desk, brief) = open(app, &ui, code).await?;
    let station = &desk.status.station;
    let lacks = |quantity: &Quantity| {
        station.first_of(Quantity::Stage).is_some()
            && station
                .channels
                .iter()
                .all(|channel| channel.spec.quantity != *quantity || channel.spec.derived_from.is_none())
    };
    let offers = [Quantity::Discharge, Quantity::Storage].into_iter().filter(lacks).collect();
    let mut page = Page {
        ui,
        brief,
        desk,
        form,
        axes: None,
        versions: Vec::new(),
        shown: None,
        points: None,
        gaugings: Vec::new(),
        plot: None,
        offers,
    };
    if page.desk.series.is_some() {
        let (series, parent) = ratings::find(app.centre.view(&page.ui), code, page.desk.key())?;
        page.versions = series.channel.ratings.iter().rev().cloned().collect();
        let chosen = page.versions.iter().find(|rating| rating.id.to_string() == page.ui.param("version"));
        page.shown = chosen
            .or(page.versions.iter().find(|rating| rating.valid_from <= page.ui.now))
            .or(page.versions.last())
            .cloned();
        page.points = page.shown.as_ref().and_then(|rating| Points::of(&rating.curve, &page.ui.param("level")));
        page.gaugings = ratings::gaugings(&app.centre, &series).await?;
        let any = page.shown.is_some() || !page.gaugings.is_empty();
        page.plot = any.then(|| plot(&page.ui, &page.desk, &series, &parent, page.shown.as_deref(), &page.gaugings));
        page.axes = Some([parent.spec, series.channel.spec]);
    }
    show_as(page.form.status, page)
}

async fn look(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    page(&app, &code, ui, form).await
}

async fn change(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    request: Request,
) -> Result<Response> {
    let ((upload, fields), (desk, _), centre) =
        (receive(request, "", MAX_JSON).await?, open(&app, &ui, &code).await?, &app.centre);
    let mut form = Form::filled(ui.language, fields);
    let work = async {
        if let Some(quantity) = Quantity::from_name(form.get("derive")) {
            let (station, name) = (&desk.status.station, quantity.name());
            let key = [name.to_owned(), format!("rated_{name}")]
                .into_iter()
                .find(|key| station.channel(key).is_none())
                .ok_or(Refusal::new("err-key-repeated"))?;
            let stage = station.first_of(Quantity::Stage).map(|stage| &stage.spec);
            let unit = stage
                .filter(|stage| stage.unit() == "ft")
                .map(|_| if quantity == Quantity::Discharge { "ft3/s" } else { "acre-ft" });
            let channel =
                json!({"key": key, "quantity": quantity, "unit": unit, "derived_from": stage.map(|stage| &stage.key)});
            stations::update(centre, &actor, &code, Edit::Patch(json!({"channels": [channel]}))).await?;
            return Ok::<_, Problem>(link(
                &format!("/stations/{}/ratings", station.spec.code),
                [("channel", key.as_str())],
            ));
        } else if let Ok(id) = form.get("delete").parse() {
            ratings::delete(centre, &actor, &code, desk.key(), id).await?;
            return Ok(desk.address("ratings"));
        }
        let upload = files::chosen(centre, &actor, &mut form, "upload", upload)?;
        let mut found = Refusals::default();
        let valid_from = form.read_time("valid_from", desk.zone, &mut found);
        found.finish()?;
        let curve = files::read_curve(centre.view(&actor), &code, desk.key(), &form, &upload).await?;
        Ok(format!(
            "{}&version={}",
            desk.address("ratings"),
            ratings::add(centre, &actor, &code, desk.key(), valid_from, curve).await?.id
        ))
    };
    match work.await {
        Ok(next) => return go_to(&next),
        Err(problem) => form.refuse(problem)?,
    }
    form.rename_refusals(|form, field| {
        (field == "file" && !form.get("table").is_empty() || field == "points").then(|| "table".to_owned())
    });
    page(&app, &code, ui, form).await
}

async fn gauge(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    request: Request,
) -> Result<Response> {
    let ((upload, mut fields), (desk, _), centre) =
        (receive(request, "", MAX_JSON).await?, open(&app, &ui, &code).await?, &app.centre);
    let (mut form, mut found) = (Form::filled(ui.language, fields.clone()), Refusals::default());
    let work = async {
        if let Ok(id) = form.get("delete").parse() {
            return Ok(ratings::delete_gauging(centre, &actor, &code, desk.key(), id).await?);
        }
        // A gauging that is typed goes before a file that was refused earlier.
        if !form.get("gauged").is_empty() {
            form.set("gauging.upload", "");
        }
        let upload = files::chosen(centre, &actor, &mut form, "gauging.upload", upload)?;
        let gaugings = if upload.is_empty() {
            found.require(!form.get("gauged").is_empty(), "gauged", "err-required");
            let time = form.read_time("gauged", desk.zone, &mut found).unwrap_or_default();
            vec![Gauging {
                time,
                stage: form.needed_number("stage", &mut found),
                value: form.needed_number("value", &mut found),
            }]
        } else {
            let options = FileQuery::take(&mut fields)?.into();
            ratings::read_gaugings(
                centre.view(&actor),
                &code,
                desk.key(),
                &upload,
                options,
                files::answers(&form, "gauging."),
            )
            .await?
        };
        found.finish()?;
        Ok::<_, Problem>(ratings::add_gaugings(centre, &actor, &code, desk.key(), &gaugings).await.map(drop)?)
    };
    let Err(problem) = work.await else { return go_to(&format!("{}#gaugings", desk.address("ratings"))) };
    form.refuse(problem)?;
    form.set("gauging", true);
    page(&app, &code, ui, form).await
}
