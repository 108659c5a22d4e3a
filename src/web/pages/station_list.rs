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
use crate::service::alarms::coverage;
use crate::service::station_list::{self, MAX_BYTES, Review};
use crate::service::uploads;
use crate::web::problem::{Problem, Result};
use crate::web::routes::Routes;
use crate::web::upload::receive;
use crate::web::{Access, App};

const ROWS: usize = 500;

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
    /// If the list would leave floods unheard.
    warning: Option<String>,
}

impl Page {
    fn label(&self, field: &str) -> String {
        self.ui.language.find(&format!("field-{}", field.replace('.', "-")), &[]).unwrap_or_else(|| field.to_owned())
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
    show(Page { form: Form::new(ui.language), review: None, warning: None, ui })
}

async fn review(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    request: Request,
) -> Result<Response> {
    let (centre, mut form) = (&app.centre, Form::new(ui.language));
    let work = async {
        let (upload, fields) = receive(request, "", MAX_BYTES).await?;
        form = Form::filled(ui.language, fields);
        if form.get("upload").is_empty() {
            form.set("upload", uploads::keep(centre, &actor, upload)?);
        }
        let (upload, mut params) = (uploads::kept(centre, &actor, form.get("upload"))?, form.params());
        Ok::<_, Problem>(station_list::review(centre, &upload, params.text("sheet"), params.named("decimal")?).await?)
    };
    let review = match work.await {
        Ok(review) => review,
        Err(problem) => {
            form.refuse(problem)?;
            return show_as(form.status, Page { ui, form, review: None, warning: None });
        }
    };
    if !form.get("confirm").is_empty() {
        let Err(error) = station_list::apply(centre, &actor, &review).await else { return go_to("/stations") };
        form.refuse(error)?;
    }
    let warning = coverage::warning_for_list(centre, &review).await?.map(|warning| warning.message(ui.language));
    show_as(form.status, Page { ui, form, review: Some(review), warning })
}
