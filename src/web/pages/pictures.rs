//! A station's pictures by time, and its camera's login.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use chrono::{Days, NaiveDate};
use chrono_tz::Tz;

use super::brief::Brief;
use super::form::Form;
use super::ui::{Ui, wall};
use super::{go_to, show, show_as};
use crate::domain::account::Actor;
use crate::domain::time::{EARLIEST, LATEST, Span, Timestamp, from_wall};
use crate::service::accounts::ftp_logins;
use crate::service::overview;
use crate::service::pictures::{self, Picture};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const SHOWN: usize = 24;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/stations/{code}/pictures", gallery);
    routes.get(Access::Admin, "/stations/{code}/ftp-login", login_form);
    routes.post(Access::Admin, "/stations/{code}/ftp-login", save_login);
}

#[derive(Template)]
#[template(path = "pictures.html")]
struct Gallery {
    ui: Ui,
    brief: Brief,
    zone: Tz,
    pictures: Vec<Picture>,
    next: Option<i64>,
}

impl Gallery {
    fn time(&self, time: &Timestamp) -> String {
        wall(*time, self.zone)
    }
}

async fn gallery(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let status = overview::one(app.centre.view(&ui), &code).await?;
    let zone = status.station.zone(&ui.office);
    let next_day = ui.param("until").parse::<NaiveDate>().ok().and_then(|date| date.checked_add_days(Days::new(1)));
    let span = Span::new(EARLIEST, next_day.map_or(LATEST, |date| from_wall(date.into(), zone)));
    let before = ui.param("at").parse().unwrap_or(i64::MAX);
    let mut pictures = pictures::list(&app.centre, status.station.id, span, before, SHOWN as u32 + 1).await?;
    let next = pictures.get(SHOWN).map(|picture| picture.id + 1);
    pictures.truncate(SHOWN);
    show(Gallery { brief: Brief::new(&ui, &status), ui, zone, pictures, next })
}

#[derive(Template)]
#[template(path = "ftp_login.html")]
struct LoginPage {
    ui: Ui,
    form: Form,
    code: String,
    title: String,
    port: u16,
    current: Option<String>,
    new_password: Option<String>,
}

async fn login_page(app: &App, ui: Ui, code: String, mut form: Form, new_password: Option<String>) -> Result<Response> {
    let station = app.centre.view(&ui).station(&code)?;
    let current = ftp_logins::name_of(&app.centre, station.id).await?;
    form.values.entry("user".to_owned()).or_insert_with(|| current.clone().unwrap_or(station.spec.code.clone()));
    let form = form.showing(ftp_logins::version(&app.centre, station.id).await?);
    show_as(
        form.status,
        LoginPage { ui, form, code, title: station.title(), port: app.ftp_port, current, new_password },
    )
}

async fn login_form(State(app): State<App>, Path(code): Path<String>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    login_page(&app, ui, code, form, None).await
}

async fn save_login(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(code): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    if !form.get("delete").is_empty() {
        ftp_logins::delete(&app.centre, &actor, &code).await?;
        return go_to(&format!("/stations/{code}/ftp-login"));
    }
    let [user, password] =
        ["user", "password"].map(|name| Some(form.get(name).to_owned()).filter(|text| !text.is_empty()));
    match ftp_logins::set(&app.centre, &actor, &code, user, password).await {
        Ok((_, password)) => {
            let form = Form::new(ui.language);
            login_page(&app, ui, code, form, Some(password)).await
        }
        Err(error) => {
            form.refuse(error)?;
            login_page(&app, ui, code, form, None).await
        }
    }
}
