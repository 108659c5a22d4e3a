//! Entering a staff-gauge reading, at the gauge.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;

use super::brief::Brief;
use super::desk::Desk;
use super::form::Form;
use super::ui::Ui;
use super::{go_to, show_as};
use crate::domain::account::Actor;
use crate::domain::channel::Quantity;
use crate::domain::correction::staff::{OUT_OF_RANGE, StaffReading};
use crate::domain::refusal::Refusals;
use crate::domain::time::{Span, parse_rfc3339, rfc3339};
use crate::service::staff::{self, Entry};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: u32 = 50;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations/{code}/staff", look);
    routes.post(Access::Operator, "/stations/{code}/staff", enter);
}

#[derive(Template)]
#[template(path = "desk/staff.html")]
struct Page {
    ui: Ui,
    brief: Brief,
    desk: Desk,
    form: Form,
    readings: Vec<StaffReading>,
    /// Whether the value was refused as outside the valid range.
    is_doubted: bool,
}

impl Page {
    fn stamp(&self, reading: &StaffReading) -> String {
        rfc3339(reading.time)
    }

    fn delete_question(&self, reading: &StaffReading) -> String {
        let value = self.desk.series.as_ref().map(|series| series.channel.spec.amount(reading.value));
        let facts = [("value", value.unwrap_or_default()), ("time", self.desk.time(&reading.time))];
        self.ui.language.format("staff-delete-ask", &facts)
    }

    fn verdict(&self, reading: &StaffReading) -> String {
        let Some((error, series)) = reading.error().zip(self.desk.series.as_ref()) else {
            return self.ui.t("staff-no-sensor");
        };
        let spec = &series.channel.spec;
        let key = if spec.write(error.abs()) == spec.write(0.0) {
            "staff-agrees"
        } else if error > 0.0 {
            "staff-high"
        } else {
            "staff-low"
        };
        self.ui.with(key, spec.amount(error.abs()))
    }
}

async fn open(app: &App, ui: &Ui, code: &str) -> Result<(Desk, Brief)> {
    Ok(Desk::open(&app.centre, ui, code, |channel| {
        channel.spec.quantity == Quantity::Stage && channel.spec.derived_from.is_none()
    })
    .await?)
}

async fn page(app: &App, code: &str, ui: Ui, form: Form, is_doubted: bool) -> Result<Response> {
    let (desk, brief) = open(app, &ui, code).await?;
    let readings = match &desk.series {
        Some(series) => staff::list(&app.centre, series, Span::ALL, ROWS).await?,
        None => Vec::new(),
    };
    show_as(form.status, Page { ui, brief, desk, form, readings, is_doubted })
}

async fn look(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    page(&app, &code, ui, form, false).await
}

/// Gives the address to go to.
async fn add_reading(app: &App, actor: &Actor, code: &str, desk: &Desk, form: &Form) -> Result<String> {
    let mut found = Refusals::default();
    let entry = Entry {
        time: form.read_time("time", desk.zone, &mut found),
        value: form.needed_number("value", &mut found),
        note: Some(form.get("note").to_owned()),
        // The box holds the value that was refused, so ticking it vouches for no other.
        beyond_range: form.get("beyond_range") == form.get("value"),
    };
    found.finish()?;
    let reading = staff::add(&app.centre, actor, code, desk.key(), entry).await?;
    Ok(format!("{}&read={}", desk.address("staff"), reading.time.millis()))
}

async fn delete_reading(app: &App, actor: &Actor, code: &str, desk: &Desk, form: &Form) -> Result<String> {
    let time = parse_rfc3339(form.get("delete"))?;
    staff::delete(&app.centre, actor, code, desk.key(), time).await?;
    Ok(format!("{}&deleted=1", desk.address("staff")))
}

async fn enter(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let (desk, _) = open(&app, &ui, &code).await?;
    let outcome = if form.get("delete").is_empty() {
        add_reading(&app, &actor, &code, &desk, &form).await
    } else {
        delete_reading(&app, &actor, &code, &desk, &form).await
    };
    let problem = match outcome {
        Ok(next) => return go_to(&next),
        Err(problem) => problem,
    };
    let is_doubted = problem.refusals.0.iter().any(|refusal| refusal.key == OUT_OF_RANGE);
    form.refuse(problem)?;
    page(&app, &code, ui, form, is_doubted).await
}
