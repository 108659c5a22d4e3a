//! The preview of a file: what was understood, and what is left to ask.

use std::collections::BTreeMap;
use std::time::Duration;

use askama::Template;
use axum::Extension;
use axum::extract::{Request, State};
use axum::response::Response;

use super::answers::{self, ROLE_MARK};
use super::list_page;
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::import::Tally;
use crate::domain::sample::Point;
use crate::formats::grid::Container;
use crate::formats::series::{Layout, Role};
use crate::service::imports::{self, MAX_BYTES, Ready, Target, Understood};
use crate::service::uploads::{self, Upload};
use crate::web::App;
use crate::web::input::Params;
use crate::web::pages::form::Form;
use crate::web::pages::plot::{Line, Plot};
use crate::web::pages::ui::{Ui, wall};
use crate::web::pages::{choices, go_to, show_as};
use crate::web::problem::{Problem, Result};
use crate::web::queries::{ImportQuery, choices_in, with_choices};
use crate::web::upload::receive;

/// After this the import goes on, and its page shows the progress.
const WAIT: Duration = Duration::from_secs(3);
/// Of each of the file's first rows, so many cells are shown.
const SHOWN_CELLS: usize = 14;
/// The fields that are out of sight until one of them is asked or answered.
const RARE_FIELDS: [&str; 12] = [
    "header_line",
    "layout",
    "year",
    "no_value",
    "rain",
    "stamp",
    "period",
    "same_time",
    "whole_metres",
    "date_order",
    "decimal",
    "convert",
];

struct Outcome {
    ready: Ready,
    tally: Tally,
    plots: Vec<Plot>,
}

#[derive(Template)]
#[template(path = "files/preview.html")]
struct PreviewPage {
    ui: Ui,
    form: Form,
    name: String,
    layout: Layout,
    stations: Vec<(String, String)>,
    names: Vec<(String, String)>,
    /// What a column can be: a channel, or a role.
    meanings: Vec<(String, String)>,
    outcome: Option<Outcome>,
}

impl PreviewPage {
    fn sheets(&self) -> Vec<(String, String)> {
        let Container::Workbook { sheet, others } = &self.layout.container else { return Vec::new() };
        std::iter::once(sheet).chain(others).map(|name| (name.clone(), name.clone())).collect()
    }

    fn time_titles(&self) -> String {
        let titles = self.layout.times.roles.iter().map(|(index, _)| self.layout.titles[*index].as_str());
        titles.collect::<Vec<_>>().join(" + ")
    }

    /// Whether a field is asked for or has an answer, and so stands at the top.
    fn is_in_use(&self, name: &str) -> bool {
        self.form.is_refused_at(name) || !self.form.get(name).is_empty()
    }

    fn rare_fields(&self, in_use: bool) -> Vec<String> {
        let field = |name: &str| {
            let field = self.form.field(name);
            let answers: &[&str] = match name {
                "header_line" | "year" => return field.with("inputmode", "numeric").to_string(),
                "no_value" => return field.to_string(),
                "layout" => &["", "rows", "day_by_month", "month_per_row", "day_per_row"],
                "rain" => &["", "depth", "running_total"],
                "stamp" => &["", "start", "end"],
                "period" => &["", "hour", "day", "month", "year"],
                "same_time" => &["", "tips", "repeats"],
                "whole_metres" => &["", "omitted", "written"],
                "date_order" => &["", "dmy", "mdy", "ymd"],
                "decimal" => &["", "point", "comma"],
                _ => &["", "false"],
            };
            let label = |answer: &str| {
                if answer.is_empty() { self.ui.t("automatic") } else { self.ui.t(&format!("answer-{name}-{answer}")) }
            };
            let options: Vec<_> = answers.iter().map(|answer| ((*answer).to_owned(), label(answer))).collect();
            field.options(&options).with("data-submit", "again").to_string()
        };
        RARE_FIELDS.into_iter().filter(|name| self.is_in_use(name) == in_use).map(field).collect()
    }

    fn example(&self, index: usize) -> &str {
        self.layout.examples.get(index).map_or("", String::as_str)
    }

    fn has_channel(&self, index: usize) -> bool {
        let choice = self.form.get(&format!("column.{}", index + 1));
        !choice.is_empty() && !choice.starts_with(ROLE_MARK)
    }

    fn target(&self, index: usize) -> Option<&Target> {
        self.outcome.as_ref()?.ready.targets().iter().find(|target| target.column.index == index)
    }

    /// The unit that the column is read in unless another is typed.
    fn usual_unit(&self, index: usize) -> String {
        let Some(target) = self.target(index) else { return String::new() };
        target.unit.clone().unwrap_or_else(|| target.series.channel.spec.unit_label())
    }

    /// What is done to a column's numbers.
    fn remarks(&self, index: usize) -> Vec<String> {
        let Some(target) = self.target(index) else { return Vec::new() };
        let mut remarks = Vec::new();
        if target.conversion.changes() {
            remarks.push(format!("{} → {}", self.usual_unit(index), target.series.channel.spec.unit_label()));
        }
        let told = target.treatment.names().into_iter().filter(|name| *name != "days" || target.is_rain());
        remarks.extend(told.map(|name| self.ui.t(&format!("reading-{name}"))));
        remarks
    }
}

fn plot(ui: &Ui, Target { series, .. }: &Target, points: &[Point]) -> Option<Plot> {
    let ends = [points.first()?, points.last()?].map(|point| wall(point.time, series.calendar.zone)[..16].to_owned());
    let title = format!(
        "{} · {} ({})",
        series.station.spec.name,
        series.station.channel_title(&series.channel, ui.language),
        series.channel.spec.unit_label()
    );
    let line = Line {
        class: "chosen",
        points: points.iter().map(|point| [point.time.millis() as f64, point.value]).collect(),
    };
    let mut dots = Vec::new();
    if ends[0] == ends[1] {
        dots.extend(line.points.iter().map(|point| (*point, point[1].to_string())));
    }
    Some(Plot::new([series.calendar.zone.to_string(), title], vec![line], dots, Some(ends)))
}

/// The channels of one station or of any, and then the roles.
fn meanings(app: &App, ui: &Ui, code: &str) -> Vec<(String, String)> {
    let mut keys = BTreeMap::from([(String::new(), ui.t("import-leave-out"))]);
    for station in app.centre.view(ui).find(|station| code.is_empty() || station.spec.code == code) {
        for channel in station.channels.iter().filter(|channel| channel.spec.derived_from.is_none()) {
            let label = || format!("{} ({})", station.channel_title(channel, ui.language), channel.spec.key);
            keys.entry(channel.spec.key.clone()).or_insert_with(label);
        }
    }
    let roles = Role::ALL.iter().map(|role| (format!("{ROLE_MARK}{}", role.name()), ui.word("meaning", role)));
    keys.into_iter().chain(roles).collect()
}

/// A file, and how the form says that it is to be read.
struct Sent {
    upload: Upload,
    params: Params,
}

/// Fills `form`. A file that has just come gets the choices that are saved for its shape.
async fn take_in(app: &App, actor: &Actor, ui: &Ui, request: Request, form: &mut Form) -> Result<Sent> {
    let (upload, fields) = receive(request, "", MAX_BYTES).await?;
    *form = Form::filled(ui.language, fields);
    if !form.get("afresh").is_empty() {
        form.values.retain(|name, _| ["upload", "station"].contains(&name.as_str()));
    }
    let is_new = form.get("upload").is_empty();
    if is_new {
        form.set("upload", uploads::keep(&app.centre, actor, upload)?);
    }
    let upload = uploads::kept(&app.centre, actor, form.get("upload"))?;
    let mut params = answers::parameters(form);
    if is_new && let Some(saved) = imports::choices::find(&app.centre, &upload).await? {
        params = with_choices(&params, &saved);
        answers::show_saved(form, &saved);
    }
    Ok(Sent { upload, params })
}

async fn store(app: &App, actor: Actor, ready: Ready) -> Result<Response> {
    let (id, task) = ready.start(app.centre.clone(), actor).await?;
    let finished = tokio::time::timeout(WAIT, task).await.ok().transpose().map_err(Problem::internal)?.transpose()?;
    let has_no_record = finished.is_some_and(|import| import.tally.imported == 0);
    go_to(&if has_no_record { "/imports".to_owned() } else { format!("/imports/{id}") })
}

async fn outcome_of(app: &App, ui: &Ui, ready: Ready) -> Result<Outcome> {
    let preview = ready.preview(&app.centre).await?;
    let charted = ready.targets().iter().zip(&preview.charts);
    let plots = charted.filter_map(|(target, points)| plot(ui, target, points)).collect();
    Ok(Outcome { ready, tally: preview.tally, plots })
}

pub async fn preview(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    request: Request,
) -> Result<Response> {
    let mut form = Form::new(ui.language);
    let reading = async {
        let sent = take_in(&app, &actor, &ui, request, &mut form).await?;
        let request = ImportQuery::request_in(sent.params.clone());
        let understood =
            imports::understand(app.centre.view(&ui), sent.upload.clone(), request.clone().unwrap_or_default()).await?;
        Ok::<_, Problem>((sent, request, understood))
    };
    let (sent, request, understood) = match reading.await {
        Ok(read) => read,
        Err(problem) => {
            form.refuse(problem)?;
            return list_page(&app, ui, form).await;
        }
    };
    if let Container::Workbook { sheet, .. } = &understood.layout.container {
        form.set("sheet", sheet);
    }
    // With a mistyped answer the file was read in the default way, and the form keeps all that was typed.
    if let Ok(request) = &request {
        answers::show_understood(&mut form, request, &understood);
    }
    let Understood { layout, names, ready, .. } = understood;
    let mut outcome = None;
    match request.and(ready) {
        // What is stored must be what was shown.
        Ok(ready) if form.get("confirm") == ready.digest() => {
            let mut saving = Ok(());
            if form.get("save_choices") == "true" {
                let mut parameters = choices_in(&sent.params);
                // The next workbook may name its only sheet otherwise.
                let has_others = matches!(&layout.container, Container::Workbook { others, .. } if !others.is_empty());
                parameters.retain(|(name, _)| name != "sheet" || has_others);
                saving = imports::choices::save(&app.centre, &actor, &sent.upload, parameters).await;
            }
            match saving {
                Ok(()) => return store(&app, actor, ready).await,
                Err(error) => form.refuse(error)?,
            }
            outcome = Some(outcome_of(&app, &ui, ready).await?);
        }
        Ok(ready) => {
            if !form.get("confirm").is_empty() {
                form.set("changed", "true");
            }
            outcome = Some(outcome_of(&app, &ui, ready).await?);
        }
        Err(refusal) => form.refuse(refusal)?,
    }
    let stations = choices::stations(app.centre.view(&ui), Some(ui.t("import-by-rows")));
    let meanings = meanings(&app, &ui, form.get("station"));
    let automatic = (String::new(), ui.t("automatic"));
    let names = std::iter::once(automatic).chain(names.into_iter().map(|name| (name.clone(), name))).collect();
    let name = sent.upload.name.clone();
    show_as(form.status, PreviewPage { ui, form, name, layout, stations, names, meanings, outcome })
}
