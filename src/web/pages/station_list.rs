//! The list of stations, out to a spreadsheet and in from one.

use askama::Template;
use axum::Extension;
use axum::extract::{Request, State};
use axum::response::Response;
use serde_json::Value;

use super::form::Form;
use super::ui::Ui;
use super::{go_to, show, show_as};
use crate::domain::account::Actor;
use crate::domain::channel::ChannelSpec;
use crate::domain::refusal::Refusal;
use crate::formats::station_list::{Choices, Layout, Mapping, fields};
use crate::service::alarms::coverage;
use crate::service::station_list::{self, Entry, MAX_BYTES, Omissions, Review};
use crate::service::{Centre, uploads};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::upload::receive;
use crate::web::{Access, App};

const ROWS: usize = 500;
/// Starts the name of each column's list of fields.
const COLUMN: &str = "column.";

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/station-list", look);
    routes.post(Access::Admin, "/station-list", review);
}

#[derive(Template)]
#[template(path = "files/station_list.html")]
struct Page {
    ui: Ui,
    form: Form,
    review: Option<Review>,
    /// Whether its rows were read. If not, the review has only the layout.
    is_read: bool,
    /// If the list would leave floods unheard.
    warning: Option<String>,
}

impl Page {
    fn label(&self, field: &str) -> String {
        self.ui.language.find(&format!("field-{}", field.replace('.', "-")), &[]).unwrap_or_else(|| field.to_owned())
    }

    /// The choices for a column.
    fn fields(&self) -> Vec<(String, String)> {
        let choice = |field: &str| (field.to_owned(), self.ui.t(&format!("list-field-{field}")));
        std::iter::once((String::new(), self.ui.t("list-leave-out"))).chain(fields().map(choice)).collect()
    }

    fn sheets(&self) -> Vec<(String, String)> {
        let mut names: Vec<_> = self.review.iter().flat_map(|review| &review.layout.sheets).collect();
        names.sort();
        names.into_iter().map(|name| (name.clone(), name.clone())).collect()
    }

    /// Such as `stage (ai1), rain`.
    fn channels(&self, entry: &Entry) -> String {
        let name = |channel: &ChannelSpec| match &channel.source {
            Some(source) => format!("{} ({source})", channel.key),
            None => channel.key.clone(),
        };
        entry.spec.channels.iter().flatten().map(name).collect::<Vec<_>>().join(", ")
    }

    /// A list is only named.
    fn change(&self, field: &str, both: &Value) -> String {
        let [old, new] = [&both[0], &both[1]].map(|value| match value {
            Value::Null => Some("–".to_owned()),
            Value::String(text) => Some(text.clone()),
            Value::Array(_) | Value::Object(_) => None,
            other => Some(other.to_string()),
        });
        old.zip(new).map_or_else(|| self.label(field), |(old, new)| format!("{} {old} → {new}", self.label(field)))
    }
}

async fn look(ui: Ui) -> Result<Response> {
    show(Page { form: Form::new(ui.language), review: None, is_read: false, warning: None, ui })
}

/// The columns that were chosen belong to one sheet and one header, and the lines to one sheet.
fn forget_outdated(form: &mut Form) {
    let has_changed = |form: &Form, name: &str| form.get(name) != form.get(&format!("was.{name}"));
    let is_other_sheet = has_changed(form, "sheet");
    if is_other_sheet || has_changed(form, "header_line") {
        form.values.retain(|name, _| !name.starts_with(COLUMN));
    }
    if is_other_sheet {
        form.set("header_line", "");
        form.set("skip_lines", "");
    }
}

fn read_choices(form: &Form) -> std::result::Result<Choices, Refusal> {
    let mapping = |(name, value): (&String, &String)| {
        let column = name.strip_prefix(COLUMN)?.to_owned();
        Some(Mapping { column, field: fields().find(|field| field == value) })
    };
    let mut params = form.params();
    Ok(Choices {
        sheet: params.text("sheet"),
        decimal: params.named("decimal")?,
        header_line: params.number("header_line", 0, u32::MAX.into())?,
        mappings: form.values.iter().filter_map(mapping).collect(),
    })
}

fn show_layout(form: &mut Form, layout: &Layout) {
    let sheet = layout.sheets.first().cloned().unwrap_or_default();
    for (name, value) in [("sheet", sheet), ("header_line", layout.header_line.to_string())] {
        form.set(&format!("was.{name}"), &value);
        form.set(name, value);
    }
    for column in &layout.columns {
        // What was chosen stays, even if it was refused.
        let name = format!("{COLUMN}{}", column.index + 1);
        form.values.entry(name).or_insert_with(|| column.field.unwrap_or_default().to_owned());
    }
}

async fn read(centre: &Centre, actor: &Actor, form: &Form) -> Result<Review> {
    let upload = uploads::kept(centre, actor, form.get("upload"))?;
    let lines = Omissions::read_lines(form.get("skip_lines")).map_err(|refusal| refusal.at("skip_lines"))?;
    let omissions = Omissions { lines, bad_rows: form.get("skip_bad_rows") == "true" };
    Ok(station_list::review(centre.view(actor), &upload, read_choices(form)?, &omissions).await?)
}

/// The file's sheets and columns alone, so that choices which were refused can be mended.
async fn layout_alone(centre: &Centre, actor: &Actor, form: &Form) -> Option<Review> {
    let upload = uploads::kept(centre, actor, form.get("upload")).ok()?;
    let chosen = Choices { mappings: Vec::new(), ..read_choices(form).unwrap_or_default() };
    let plain = Choices { header_line: None, ..chosen.clone() };
    let omissions = Omissions { lines: vec![0..=u64::MAX], bad_rows: false };
    for choices in [chosen, plain] {
        if let Ok(review) = station_list::review(centre.view(actor), &upload, choices, &omissions).await {
            return Some(review);
        }
    }
    None
}

async fn review(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    request: Request,
) -> Result<Response> {
    let centre = &app.centre;
    let mut form = Form::new(ui.language);
    let work = async {
        let (upload, fields) = receive(request, "", MAX_BYTES).await?;
        form = Form::filled(ui.language, fields);
        if form.get("upload").is_empty() {
            form.set("upload", uploads::keep(centre, &actor, upload)?);
        }
        forget_outdated(&mut form);
        read(centre, &actor, &form).await
    };
    let mut is_read = false;
    let review = match work.await {
        Ok(review) => {
            match &review.question {
                Some(question) => form.refuse(question.clone())?,
                None => is_read = true,
            }
            Some(review)
        }
        Err(problem) => {
            form.refuse(problem)?;
            layout_alone(centre, &actor, &form).await
        }
    };
    let mut warning = None;
    if let Some(review) = &review {
        show_layout(&mut form, &review.layout);
        if is_read && !form.get("confirm").is_empty() {
            let Err(error) = station_list::apply(centre, &actor, review).await else { return go_to("/stations") };
            form.refuse(error)?;
        }
        warning = coverage::warning_for_list(centre, review).await?.map(|warning| warning.message(ui.language));
    }
    show_as(form.status, Page { ui, form, review, is_read, warning })
}
