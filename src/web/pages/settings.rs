//! The office's settings.

use askama::Template;
use axum::Extension;
use axum::extract::State;
use axum::response::Response;
use serde_json::json;

use super::form::Form;
use super::ui::Ui;
use super::{go_to, show_as};
use crate::domain::account::Actor;
use crate::domain::refusal::Refusals;
use crate::service::office;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Admin, "/settings", show_office);
    routes.post(Access::Admin, "/settings", save_office);
}

#[derive(Template)]
#[template(path = "settings/office.html")]
struct OfficePage {
    ui: Ui,
    form: Form,
}

fn stored_form(ui: &Ui) -> Form {
    Form::of(ui.language, &json!(*ui.office)).editing(ui.office.version())
}

async fn show_office(ui: Ui) -> Result<Response> {
    super::show(OfficePage { form: stored_form(&ui), ui })
}

async fn save_office(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let (mut patch, mut found) = (
        json!({"name": form.json_text("name"), "time_zone": form.json_text("time_zone"), "public_url": form.json_text("public_url")}),
        Refusals::default(),
    );
    for name in [
        "rain_day_hour",
        "max_rain_mm_per_minute",
        "max_rain_mm",
        "picture_megabytes",
        "min_free_megabytes",
        "backups_kept",
    ] {
        found.require(!form.get(name).trim().is_empty(), name, "err-required");
        patch[name] = form.json_number(name, &mut found);
    }
    for name in ["keep_samples_days", "keep_events_days", "backup_hours", "max_database_megabytes"] {
        patch[name] = form.json_number(name, &mut found);
    }
    let save = async {
        found.finish()?;
        office::update(&app.centre, &actor, patch).await
    };
    let Err(error) = save.await else { return go_to("/settings?saved=1") };
    form.refuse(error)?;
    let form = form.beside(stored_form(&ui));
    show_as(form.status, OfficePage { ui, form })
}
