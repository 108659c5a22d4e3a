//! The pages, a file each. A live page is one that fetches itself again when the server says so.

mod acknowledging;
mod alarm_history;
mod alarm_rules;
mod alarms;
mod audit;
mod backfill;
mod basemap;
mod brief;
mod chart;
mod choices;
mod control;
mod coverage;
mod decode;
mod deletion;
mod desk;
mod destinations;
mod duty_log;
mod exports;
mod form;
mod imports;
mod map;
mod map_settings;
mod markers;
mod messages;
mod monitor;
mod nearby;
mod new_devices;
mod pictures;
mod plot;
mod quality;
mod ratings;
mod reports;
mod search;
mod serial_servers;
mod settings;
pub mod shared;
mod shown_alarm;
mod sign_in;
mod silences;
mod staff;
mod station;
mod station_form;
mod station_list;
mod station_table;
mod system;
mod tokens;
mod trends;
mod ui;
mod users;
mod wall;

use askama::Template;
use axum::Extension;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Redirect, Response};

use self::ui::Ui;
use super::problem::{Problem, Result};
use super::routes::{Routes, intent};
use crate::locale::Language;

pub fn add(routes: &mut Routes) {
    map::add(routes);
    markers::add(routes);
    basemap::add(routes);
    map_settings::add(routes);
    station_table::add(routes);
    wall::add(routes);
    search::add(routes);
    duty_log::add(routes);
    station::add(routes);
    station_form::add(routes);
    deletion::add(routes);
    trends::add(routes);
    ratings::add(routes);
    quality::add(routes);
    staff::add(routes);
    reports::add(routes);
    imports::add(routes);
    exports::add(routes);
    station_list::add(routes);
    alarms::add(routes);
    acknowledging::add(routes);
    alarm_history::add(routes);
    alarm_rules::add(routes);
    coverage::add(routes);
    silences::add(routes);
    destinations::add(routes);
    control::add(routes);
    backfill::add(routes);
    monitor::add(routes);
    messages::add(routes);
    decode::add(routes);
    pictures::add(routes);
    new_devices::add(routes);
    serial_servers::add(routes);
    settings::add(routes);
    system::add(routes);
    users::add(routes);
    tokens::add(routes);
    audit::add(routes);
    sign_in::add(routes);
}

/// Marks an answer that already says what went wrong.
#[derive(Clone)]
pub struct Rendered;

fn show(page: impl Template) -> Result<Response> {
    show_as(StatusCode::OK, page)
}

fn show_as(status: StatusCode, page: impl Template) -> Result<Response> {
    let html = page.render().map_err(Problem::internal)?;
    let html = intent::mark_forms(html).map_err(Problem::internal)?;
    Ok((status, Extension(Rendered), Html(html)).into_response())
}

fn go_to(path: &str) -> Result<Response> {
    Ok(Redirect::to(path).into_response())
}

/// To `next` if that is a page of our own.
fn back_to(next: &str, otherwise: &str) -> Result<Response> {
    let ours = next.starts_with('/')
        && !next.starts_with("//")
        && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    go_to(if ours { next } else { otherwise })
}

pub fn link<'a>(path: &str, params: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(params).finish();
    if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage {
    ui: Ui,
    messages: Vec<String>,
}

pub fn error(problem: &Problem, language: Language) -> Response {
    let messages = problem.refusals.0.iter().map(|refusal| refusal.message_with_field(language)).collect();
    show_as(problem.status, ErrorPage { ui: Ui::bare(language), messages }).into_response()
}
