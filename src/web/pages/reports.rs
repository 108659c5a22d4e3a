//! Reports on the page, laid out for A4 as well.

mod paper;

use askama::Template;
use axum::extract::{Path, State};
use axum::response::Response;

use super::choices;
use super::form::Form;
use super::ui::Ui;
use super::{link, show_as};
use crate::domain::Named;
use crate::domain::report::{Entry, Report};
use crate::service::reports::{self, ReportKind};
use crate::web::input::{FromParams, Params};
use crate::web::memory::Allowance;
use crate::web::problem::{Problem, Result};
use crate::web::queries::{ReportQuery, Selection};
use crate::web::routes::Routes;
use crate::web::{Access, App};

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/reports/{kind}", report);
}

/// A column as the page has it, with those that are shown in small print under it.
#[derive(Clone)]
struct Shown {
    index: usize,
    asides: Vec<usize>,
    is_text: bool,
}

/// The whole report, or a part of it that fits the paper.
struct Table {
    /// Says whether it is only for the screen, or only for paper.
    class: &'static str,
    columns: Vec<Shown>,
}

#[derive(Template)]
#[template(path = "desk/report.html")]
struct Page {
    ui: Ui,
    form: Form,
    kind: ReportKind,
    report: Report,
    tables: Vec<Table>,
    groups: Vec<(String, String)>,
    stations: Vec<(String, String)>,
    channels: Vec<(String, String)>,
    workbook: String,
}

impl Page {
    fn cell<'a>(&self, row: &'a [Entry], index: &usize) -> &'a Entry {
        row.get(*index).unwrap_or(&Entry::Empty)
    }

    /// Thirteen columns have no room for the year, which the title gives.
    fn text(&self, row: &[Entry], index: &usize) -> String {
        match self.cell(row, index) {
            Entry::Date(date) if self.kind == ReportKind::Year => date.format("%m-%d").to_string(),
            entry => entry.to_string(),
        }
    }

    /// Over a mark is abnormal, and no rain is not worth a glance.
    fn class(&self, row: &[Entry], shown: &Shown) -> &'static str {
        match self.cell(row, &shown.index) {
            _ if shown.is_text => "",
            Entry::Figure(figure)
                if self.report.columns[shown.index].key.starts_with("over_") && figure.value() >= 0.0 =>
            {
                "number over"
            }
            Entry::Figure(figure) if figure.value() == 0.0 && figure.suffix().is_empty() => "number muted",
            _ => "number",
        }
    }
}

fn lay_out(report: &Report) -> Vec<Shown> {
    let mut columns: Vec<Shown> = Vec::new();
    for (index, column) in report.columns.iter().enumerate().filter(|(index, _)| report.is_shown(*index)) {
        match columns.last_mut().filter(|_| column.aside) {
            Some(main) => main.asides.push(index),
            None => {
                let is_text = report.rows.iter().any(|row| matches!(row.get(index), Some(Entry::Text(_))));
                columns.push(Shown { index, asides: Vec::new(), is_text });
            }
        }
    }
    columns
}

fn tables(kind: ReportKind, report: &Report) -> Vec<Table> {
    let columns = lay_out(report);
    let parts = paper::split(kind, report, &columns);
    let mut tables = vec![Table { class: if parts.is_empty() { "" } else { "unprinted" }, columns }];
    tables.extend(parts.into_iter().map(|columns| Table { class: "printed", columns }));
    tables
}

async fn report(
    State(app): State<App>,
    Path(kind): Path<String>,
    allowance: Allowance,
    ui: Ui,
    params: Params,
) -> Result<Response> {
    let kind = ReportKind::from_name(&kind).ok_or(Problem::plain(axum::http::StatusCode::NOT_FOUND))?;
    let (centre, of_one, mut form) =
        (&app.centre, matches!(kind, ReportKind::Month | ReportKind::Year), Form::filled(ui.language, params));
    let stations = if of_one { choices::stations(centre.view(&ui), None) } else { Vec::new() };
    if let Some((first, _)) = stations.first().filter(|_| form.get("station").is_empty()) {
        form.set("station", first);
    }
    let station = centre.view(&ui).station(form.get("station")).ok();
    let channels = station.iter().flat_map(|station| {
        station.channels.iter().map(|channel| (channel.spec.key.clone(), station.channel_title(channel, ui.language)))
    });
    let channels: Vec<_> = std::iter::once((String::new(), ui.t("report-main-channels"))).chain(channels).collect();
    // The channel that was chosen may be another station's.
    form.values.retain(|name, value| {
        ["station", "group", "date", "days", "hour", "interval"].contains(&name.as_str())
            || name == "channel" && channels.iter().any(|(key, _)| key == value)
    });
    let work = async {
        let (query, stations) = <(ReportQuery, Selection)>::take(&mut form.params())?;
        let request = query.of(stations.find(centre.view(&ui))?, ui.language);
        // A wide table is on the page twice: whole for the screen, and in parts for paper.
        allowance.reserve(request.memory(kind) * 3 / 2).await?;
        Ok::<_, Problem>(reports::make(centre, kind, &request).await?.for_readers_of(ui.language))
    };
    let report = match work.await {
        Ok(report) => report,
        Err(_) if centre.view(&ui).count() == 0 => Report::default(),
        Err(error) => form.refuse(error).map(|()| Report::default())?,
    };
    let workbook = link(
        &format!("/api/v1/reports/{}", kind.name()),
        form.values.iter().map(|(name, value)| (name.as_str(), value.as_str())).chain([("format", "xlsx")]),
    );
    let groups = choices::groups(centre.view(&ui), ui.t("choice-all"));
    let tables = tables(kind, &report);
    show_as(form.status, Page { ui, form, kind, report, tables, groups, stations, channels, workbook })
}
