//! Any channels of any stations together, as a chart and a table.

use askama::Template;
use axum::extract::State;
use axum::response::Response;

use super::brief::mark_words;
use super::chart::{Chart, PRESETS, colour};
use super::ui::{Ui, wall};
use super::{link, show};
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Quality, Sample};
use crate::domain::time::{Span, TimeDelta, Timestamp};
use crate::service::Centre;
use crate::service::history::{self, MAX_COLUMNS, Past, RainRange, Reach, Series};
use crate::service::view::View;
use crate::web::input::Params;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 100;
const OFFERED_STATIONS: usize = 30;
/// A total is worked out again at each update of the page, so a longer range has none.
const LONGEST_TOTAL: TimeDelta = TimeDelta::days(93);

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/trends", trends);
}

/// A channel that can be put on the chart or taken off it.
struct Choice {
    title: String,
    chosen: bool,
    toggle: String,
}

struct Column {
    station: String,
    title: String,
    unit: String,
    colour: String,
    remove: String,
}

/// A value, and a word on its quality unless that is good.
type Cell = (String, Option<String>);

#[derive(Template)]
#[template(path = "trends.html")]
struct Page {
    ui: Ui,
    chart: Chart,
    columns: Vec<Column>,
    /// The channels in the address that do not exist, or no longer do.
    missing: Vec<String>,
    /// The columns are of several stations, so each has a number, which the chart shows too.
    numbered: bool,
    has_rain: bool,
    /// Empty if no column has one.
    totals: Vec<Cell>,
    offered: Vec<(String, Vec<Choice>)>,
    more_offered: bool,
    full: bool,
    rows: Vec<(String, Vec<Cell>)>,
    next: Option<Timestamp>,
    export: String,
}

pub fn cell(ui: &Ui, series: &Series, sample: Option<Sample>) -> Cell {
    let Some(sample) = sample else { return Cell::default() };
    let mut notes = Vec::new();
    if sample.quality != Quality::Good {
        notes.push(ui.word("quality", &sample.quality));
    }
    if let Some(flag) = sample.flag {
        notes.push(ui.word("flag", &flag));
    }
    if let Some(since) = sample.since
        && series.channel.spec.quantity == Quantity::Rain
    {
        notes.push(ui.with("trends-since", wall(since, series.calendar.zone)));
    }
    let value = sample.value().map(|value| series.channel.spec.write(value)).unwrap_or_default();
    (value, if notes.is_empty() { None } else { Some(notes.join(" · ")) })
}

/// The rain of the whole range, with its marks.
async fn total(centre: &Centre, ui: &Ui, series: &Series, span: Span) -> Result<Cell> {
    if series.channel.spec.quantity != Quantity::Rain {
        return Ok(Cell::default());
    }
    let summary = history::rain_within(centre, series, span).await?;
    let Some(depth) = summary.total() else { return Ok(("–".to_owned(), None)) };
    let marks = Past::read(centre, series.clone(), span).await?.marks_so_far(&summary);
    let note = Some(mark_words(ui, marks)).filter(|words| !words.is_empty());
    Ok((series.channel.spec.write(depth), note))
}

#[derive(Default)]
struct Chosen {
    found: Vec<Series>,
    missing: Vec<String>,
}

/// A link outlives the stations that it names, so one that is gone must not take the others with it.
fn find_chosen(view: View<'_>, names: Vec<String>) -> Result<Chosen> {
    if names.len() > MAX_COLUMNS {
        return Err(Refusal::new("err-too-many").with("max", MAX_COLUMNS).at("series").into());
    }
    let mut chosen = Chosen::default();
    for name in names {
        match Series::named(view, &name) {
            Ok(series) if chosen.found.iter().any(|known| known.channel.id == series.channel.id) => {}
            Ok(series) => chosen.found.push(series),
            Err(_) => chosen.missing.push(name),
        }
    }
    Ok(chosen)
}

async fn trends(State(app): State<App>, mut params: Params, ui: Ui) -> Result<Response> {
    let Chosen { found: all, missing } = find_chosen(app.centre.view(&ui), params.all("series"))?;
    let names: Vec<_> = all.iter().map(Series::name).collect();
    let toggle = |name: &String| {
        let others = names.iter().filter(|other| *other != name).chain((!names.contains(name)).then_some(name));
        link("/trends", others.map(|name| ("series", name.as_str())).chain(ui.params_without("series at")))
    };
    let column = |(index, series): (usize, &Series)| Column {
        colour: colour(&all, index),
        station: series.station.spec.name.clone(),
        title: series.station.channel_title(&series.channel, ui.language),
        unit: series.channel.spec.unit_label(),
        remove: toggle(&series.name()),
    };

    let search = ui.param("q");
    let stations: Vec<_> = app.centre.view(&ui).page("", OFFERED_STATIONS + 1, |station| station.matches(&search));
    let offered = stations.iter().take(OFFERED_STATIONS).map(|station| {
        let choices = station.channels.iter().map(|channel| {
            let name = format!("{}/{}", station.spec.code, channel.spec.key);
            Choice {
                title: station.channel_title(channel, ui.language),
                chosen: names.contains(&name),
                toggle: toggle(&name),
            }
        });
        (station.spec.name.clone(), choices.collect())
    });

    let chart = Chart::new(&app.centre, &ui, &all, Series::common_zone(&app.centre, &all)).await?;
    // The bars hold the rain that fell within the range, so the table and the files must too.
    let reach = Reach { span: chart.span, rain: RainRange::Fallen };
    let at = ui
        .param("at")
        .parse()
        .ok()
        .map(Timestamp::from_millis)
        .filter(|time| (chart.span.from..=chart.span.to).contains(time));
    let (rows, next) = history::table_from(&app.centre, &all, reach, at.unwrap_or(chart.span.from), ROWS).await?;
    let has_rain = all.iter().any(|series| series.channel.spec.quantity == Quantity::Rain);
    let mut totals = Vec::new();
    if has_rain && chart.span.length() <= LONGEST_TOTAL {
        for series in &all {
            totals.push(total(&app.centre, &ui, series, chart.span).await?);
        }
    }
    let row = |(time, samples): (Timestamp, Vec<_>)| {
        (chart.time(&time), all.iter().zip(samples).map(|(series, sample)| cell(&ui, series, sample)).collect())
    };
    let [from, to] = chart.bounds();
    let series = names.iter().map(|name| ("series", name.as_str()));
    show(Page {
        columns: all.iter().enumerate().map(column).collect(),
        missing,
        numbered: all.windows(2).any(|pair| pair[0].station.id != pair[1].station.id),
        has_rain,
        totals,
        offered: offered.collect(),
        more_offered: stations.len() > OFFERED_STATIONS,
        full: all.len() >= MAX_COLUMNS,
        rows: rows.into_iter().map(row).collect(),
        export: link(
            "/api/v1/exports/samples",
            series.chain([("from", from.as_str()), ("to", &to), ("rain", "fallen")]),
        ),
        next,
        chart,
        ui,
    })
}
