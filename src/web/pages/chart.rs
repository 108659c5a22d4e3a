//! What the browser needs to draw a chart: its range of time, its series and its levels.

use chrono_tz::Tz;
use serde_json::json;

use super::ui::{Ui, wall};
use crate::domain::Named;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::condition::Mark;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Quality;
use crate::domain::time::{DAY, HOUR, SECOND, Span, TimeDelta, Timestamp, local, read_time, rfc3339};
use crate::service::alarms::{self, Filter, NEWEST};
use crate::service::history::Series;
use crate::service::{self, Centre};

pub const PRESETS: [(&str, TimeDelta); 7] = [
    ("1h", HOUR),
    ("6h", TimeDelta::hours(6)),
    ("24h", DAY),
    ("3d", TimeDelta::days(3)),
    ("7d", TimeDelta::days(7)),
    ("30d", TimeDelta::days(30)),
    ("1y", TimeDelta::days(365)),
];
const USUAL: (&str, TimeDelta) = PRESETS[2];
const MAX_OWN_AXES: usize = 4;
/// The style sheet has this many colours for series.
const COLOURS: usize = 6;
/// Of each station: the newest.
const MAX_ALARMS: usize = 200;

pub struct Chart {
    pub span: Span,
    pub zone: Tz,
    /// Empty for a range of dates.
    pub preset: &'static str,
    /// Why the dates that were asked for are not the ones shown.
    pub fault: Option<String>,
    pub config: serde_json::Value,
}

fn read_dates(ui: &Ui, zone: Tz) -> Result<Option<Span>, Refusal> {
    let time =
        |name| Some(ui.param(name)).filter(|text| !text.is_empty()).map(|text| read_time(&text, zone)).transpose();
    let span = match (time("from")?, time("to")?) {
        (None, None) => return Ok(None),
        (Some(from), to) => Span::new(from, to.unwrap_or(ui.now)),
        (None, Some(to)) => Span::new(to - USUAL.1, to),
    };
    if span.is_empty() { Err(Refusal::new("err-range-order")) } else { Ok(Some(span)) }
}

/// The token of the style sheet in which a series is drawn.
pub fn colour(all: &[Series], index: usize) -> String {
    let is_rain = |series: &Series| series.channel.spec.quantity == Quantity::Rain;
    let is_only_gauge = all.get(index).is_some_and(is_rain) && all.iter().filter(|series| is_rain(series)).count() == 1;
    if is_only_gauge { "rain".to_owned() } else { format!("series-{}", index % COLOURS) }
}

/// The significant figures to which `ChannelSpec::write` rounds a channel that has no fixed decimals.
fn figures(channel: &Channel) -> u8 {
    match channel.spec.quantity {
        Quantity::Discharge => 3,
        _ if channel.spec.derived_from.is_some() => 5,
        _ => 12,
    }
}

fn words(ui: &Ui) -> serde_json::Map<String, serde_json::Value> {
    let mut words = serde_json::Map::new();
    for key in ["time", "empty", "per-minutes", "per-hour", "per-day", "per-month", "per-year", "unplaced", "no-data"] {
        words.insert(key.to_owned(), json!(ui.with(&format!("chart-{key}"), "#")));
    }
    for quality in [Quality::Estimated, Quality::Suspect] {
        words.insert(quality.name().to_owned(), json!(ui.word("quality", &quality)));
    }
    words.insert("incomplete".to_owned(), json!(ui.t("marks-incomplete")));
    words
}

impl Chart {
    pub async fn new(centre: &Centre, ui: &Ui, all: &[Series], zone: Tz) -> service::Result<Self> {
        let dates = read_dates(ui, zone);
        let fault = dates.as_ref().err().map(|refusal| refusal.message(ui.language));
        let (preset, span) = dates.ok().flatten().map(|span| ("", span)).unwrap_or_else(|| {
            let (name, length) = PRESETS.into_iter().find(|(name, _)| *name == ui.param("range")).unwrap_or(USUAL);
            // A little room on the right keeps the newest value off the frame.
            (name, Span::new(ui.now - length, ui.now + (length / 100).max(SECOND)))
        });

        let one_station = all.iter().all(|series| series.station.id == all[0].station.id);
        let gauges: Vec<_> = all.iter().filter(|series| series.channel.spec.quantity == Quantity::Stage).collect();
        let describe = |(index, Series { station, channel, .. }): (usize, &Series)| {
            // Stations lie at different heights, so on one axis each flood would be a flat line.
            let apart =
                !one_station && channel.spec.quantity == Quantity::Stage && (2..=MAX_OWN_AXES).contains(&gauges.len());
            let title = station.channel_title(channel, ui.language);
            json!({
                "url": format!("/api/v1/stations/{}/channels/{}", station.spec.code, channel.spec.key),
                "label": if one_station { title } else { format!("{} · {title}", station.spec.name) },
                "unit": channel.spec.unit_label(),
                "axis": if apart { station.id.to_string() } else { String::new() },
                "quantity": channel.spec.quantity,
                "decimals": channel.spec.decimals(),
                "figures": figures(channel),
                "colour": colour(all, index),
                "owner": if one_station { "" } else { station.spec.name.as_str() },
            })
        };
        // Several stations' levels would be a thicket of lines.
        let marks = match gauges.as_slice() {
            [gauge] => marks(ui, gauge, span, one_station),
            _ if one_station => gauges.iter().flat_map(|gauge| marks(ui, gauge, span, one_station)).collect(),
            _ => Vec::new(),
        };
        let words = words(ui);
        let spells = spells(centre, ui, all, span).await?;
        let series: Vec<_> = all.iter().enumerate().map(describe).collect();
        let config = json!({"from": span.from, "to": span.to, "zone": zone.name(), "series": series, "marks": marks, "alarms": spells, "words": words});
        Ok(Self { span, zone, preset, fault, config })
    }

    /// Draws what was measured beside the first series, where that differs.
    pub fn with_originals(mut self, ui: &Ui) -> Self {
        let first = self.config["series"].get(0).filter(|first| first["quantity"] != "rain").cloned();
        if let Some((mut original, all)) = first.zip(self.config["series"].as_array_mut()) {
            (original["original"], original["label"]) = (json!(true), json!(ui.t("as-measured")));
            original["colour"] = json!(format!("series-{}", all.len() % COLOURS));
            all.push(original);
        }
        self
    }

    /// An end of the range, for a `datetime-local` input.
    pub fn input(&self, time: &Timestamp) -> String {
        local(*time, self.zone).format("%Y-%m-%dT%H:%M").to_string()
    }

    pub fn time(&self, time: &Timestamp) -> String {
        wall(*time, self.zone)
    }

    pub fn bounds(&self) -> [String; 2] {
        [self.span.from, self.span.to].map(rfc3339)
    }
}

/// The levels of a station, if this is the channel that they are held against.
fn marks(ui: &Ui, Series { station, channel, .. }: &Series, span: Span, alone: bool) -> Vec<serde_json::Value> {
    let levels = [
        (Mark::Guaranteed, station.spec.guaranteed_level),
        (Mark::Warning, station.spec.warning_level),
        (Mark::FloodLimit, station.flood_limit_at(span.to.min(ui.now), &ui.office)),
    ];
    let applies = station.first_of(Quantity::Stage).is_some_and(|first| first.id == channel.id);
    let mark = |(mark, level): (Mark, Option<f64>)| {
        let label = format!("{} {}", ui.word("mark", &mark), channel.spec.amount(level?));
        let label = if alone { label } else { format!("{} · {label}", station.spec.name) };
        Some(
            json!({"kind": mark.name(), "value": level, "label": label, "axis": "", "unit": channel.spec.unit_label()}),
        )
    };
    levels.into_iter().filter(|_| applies).filter_map(mark).collect()
}

/// The alarms on these channels.
async fn spells(centre: &Centre, ui: &Ui, all: &[Series], span: Span) -> service::Result<Vec<serde_json::Value>> {
    let mut spells = Vec::new();
    for (index, Series { station, channel, .. }) in all.iter().enumerate() {
        let found = alarms::list(
            centre.view(ui),
            &Filter { station: Some(station.id), ..Filter::within(span) },
            NEWEST,
            MAX_ALARMS,
        )
        .await?;
        spells.extend(found.iter().filter(|alarm| alarm.channel.as_ref() == Some(&channel.spec.key)).map(|alarm| {
            let (label, to) = (alarm.title(Some(station), ui.language), alarm.cleared.unwrap_or(ui.now));
            json!({"series": index, "from": alarm.raised, "to": to, "severity": alarm.grade.severity, "label": label})
        }));
    }
    Ok(spells)
}
