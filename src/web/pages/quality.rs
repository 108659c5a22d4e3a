//! A channel's record beside what was measured, and its corrections.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::brief::Brief;
use super::chart::{Chart, PRESETS};
use super::desk::Desk;
use super::form::Form;
use super::trends::cell;
use super::ui::Ui;
use super::{go_to, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::channel::Quantity;
use crate::domain::correction::{Correction, CorrectionKind, CorrectionSpec};
use crate::domain::refusal::Refusals;
use crate::domain::sample::Sample;
use crate::domain::time::{SECOND, Span};
use crate::service::{corrections, history};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const CORRECTIONS: u32 = 100;
const ROWS: usize = 100;
/// Flagged samples are looked for among this many.
const LOOKED_AT: usize = 20_000;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations/{code}/quality", look);
    routes.post(Access::Operator, "/stations/{code}/quality", correct);
}

/// A sample that is flagged.
struct Row {
    time: String,
    measured: String,
    value: String,
    why: String,
}

#[derive(Template)]
#[template(path = "desk/quality.html")]
struct Page {
    ui: Ui,
    brief: Brief,
    desk: Desk,
    form: Form,
    chart: Chart,
    kinds: &'static [CorrectionKind],
    corrections: Vec<Correction>,
    rows: Vec<Row>,
    more: bool,
}

fn amount(CorrectionSpec { kind, start_value, value, .. }: &CorrectionSpec) -> String {
    let start = start_value.or((*kind == CorrectionKind::Drift).then_some(0.0));
    let write = |amount: f64| if *kind == CorrectionKind::Replace { amount.to_string() } else { format!("{amount:+}") };
    start.into_iter().chain(*value).map(write).collect::<Vec<_>>().join(" → ")
}

async fn open(app: &App, ui: &Ui, code: &str) -> Result<(Desk, Brief)> {
    Ok(Desk::open(&app.centre, ui, code, |channel| {
        channel.spec.derived_from.is_none() && channel.spec.relay().is_none()
    })
    .await?)
}

async fn page(app: &App, code: &str, ui: Ui, mut form: Form) -> Result<Response> {
    let (desk, brief) = open(app, &ui, code).await?;
    let chart = Chart::new(&app.centre, &ui, desk.series.as_slice(), desk.zone).await?.with_originals(&ui);
    let (mut rows, mut corrections, mut kinds, mut more) = (Vec::new(), Vec::new(), CorrectionKind::ALL, false);
    if let Some(series) = &desk.series {
        let mut flagged = history::samples(&app.centre, series, chart.span, LOOKED_AT).await?;
        more = flagged.len() == LOOKED_AT;
        flagged.retain(|sample| sample.flag.is_some());
        more |= flagged.len() > ROWS;
        flagged.truncate(ROWS);
        let row = |(sample, measured): (&Sample, Sample)| {
            let ((value, why), measured) =
                (cell(&ui, series, Some(*sample)), measured.number.map(|number| series.channel.spec.write(number)));
            Row {
                time: desk.time(&sample.time),
                measured: measured.unwrap_or_default(),
                value,
                why: why.unwrap_or_default(),
            }
        };
        rows = flagged.iter().zip(history::originals(&app.centre, series, &flagged).await?).map(row).collect();
        corrections = corrections::list(&app.centre, series, i64::MAX, CORRECTIONS).await?;
        form = form.showing(corrections::version(&app.centre, series).await?);
        if matches!(series.channel.spec.quantity, Quantity::Rain | Quantity::State) {
            kinds = &[CorrectionKind::MarkBad, CorrectionKind::Replace];
        }
    }
    show_as(form.status, Page { ui, brief, desk, form, chart, kinds, corrections, rows, more })
}

async fn look(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    page(&app, &code, ui, form).await
}

fn read(form: &Form, desk: &Desk) -> std::result::Result<CorrectionSpec, Refusals> {
    let (kind, mut found) = (form.read_choice("kind")?, Refusals::default());
    let [from, to] = ["from", "to"].map(|name| {
        found.require(!form.get(name).is_empty(), name, "err-required");
        form.read_time(name, desk.zone, &mut found).unwrap_or_default()
    });
    let value = (kind != CorrectionKind::MarkBad).then(|| form.needed_number("value", &mut found));
    let start_value = matches!(kind, CorrectionKind::Drift | CorrectionKind::Replace)
        .then(|| form.read_number("start_value", &mut found))
        .flatten();
    // People mean both ends to be included.
    found.finish().map(|()| CorrectionSpec {
        kind,
        span: Span::new(from, to + SECOND),
        start_value,
        value,
        reason: form.get("reason").to_owned(),
    })
}

async fn correct(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let (desk, _) = open(&app, &ui, &code).await?;
    let work = async {
        match form.get("undo").parse() {
            Ok(id) => corrections::undo(&app.centre, &actor, &code, desk.key(), id).await,
            Err(_) => corrections::make(&app.centre, &actor, &code, desk.key(), read(&form, &desk)?).await,
        }
    };
    let Err(error) = work.await else { return go_to(&ui.relink("", "", "")) };
    form.refuse(error)?;
    page(&app, &code, ui, form).await
}
