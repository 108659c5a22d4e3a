//! ZRXP, which Kisters' WISKI writes: blocks of values, each under lines of keywords such as `#CUNITcm|*|`.

use std::ops::ControlFlow;

use super::{Value, VisitValue, titled};
use crate::domain::refusal::Refusal;
use crate::formats::grid::{Source, lines};
use crate::formats::text;

/// What stands for no value unless `RINVAL` names another.
const USUAL_NO_VALUE: f64 = -777.0;

pub fn is_start(start: &str) -> bool {
    let mut keywords =
        start.trim_start_matches('\u{FEFF}').lines().take_while(|line| line.starts_with('#') || line.is_empty());
    keywords.any(|line| line.contains("|*|") || line.contains(";*;") || line.starts_with("#ZRXP"))
}

/// What the keywords say of the values below them.
#[derive(Default)]
struct Block {
    number: String,
    name: String,
    exchange: String,
    parameter: String,
    unit: String,
    zone: String,
    no_value: Option<f64>,
    /// The names of a line's cells.
    layout: Vec<String>,
    has_values: bool,
}

impl Block {
    fn read_keywords(&mut self, line: &str) {
        if self.has_values {
            // Some files name their zone only above the first block.
            *self = Self { zone: std::mem::take(&mut self.zone), ..Self::default() };
        }
        for entry in line.replace(";*;", "|*|").split("|*|") {
            let entry = entry.trim().trim_start_matches('#');
            let after = |keyword: &str| entry.strip_prefix(keyword).map(|value| value.trim().to_owned());
            for (keyword, field) in [
                ("SANR", &mut self.number),
                ("SNAME", &mut self.name),
                ("REXCHANGE", &mut self.exchange),
                ("CNAME", &mut self.parameter),
                ("CUNIT", &mut self.unit),
            ] {
                if let Some(value) = after(keyword) {
                    *field = value;
                }
            }
            if let Some(zone) = after("TZ") {
                self.zone = fixed_zone(&zone);
            }
            if let Some(number) = after("RINVAL") {
                self.no_value = number.parse().ok();
            }
            if let Some(names) = after("LAYOUT") {
                self.layout =
                    names.trim_matches(['(', ')']).split(',').map(|name| name.trim().to_lowercase()).collect();
            }
        }
    }

    fn station(&self) -> &str {
        [&self.number, &self.name, &self.exchange].into_iter().find(|name| !name.is_empty()).map_or("", String::as_str)
    }

    fn title(&self) -> String {
        let name = match self.parameter.as_str() {
            "W" => "W level",
            "N" => "N rain",
            other => other,
        };
        titled(name, &self.unit)
    }

    fn place_of(&self, name: &str, usually: usize) -> usize {
        self.layout.iter().position(|own| own == name).unwrap_or(usually)
    }
}

/// ZRXP's own names of zones, as offsets.
fn fixed_zone(name: &str) -> String {
    match name {
        "UTC0" | "GMT0" => "UTC",
        "MEZ" => "UTC+1",
        "MESZ" => "UTC+2",
        other => other,
    }
    .to_owned()
}

/// `20240314001500` as `2024-03-14 00:15:00`, which can have a zone after it.
fn spelled_time(packed: &str, zone: &str) -> String {
    if !matches!(packed.len(), 10 | 12 | 14) || !packed.bytes().all(|byte| byte.is_ascii_digit()) {
        return packed.to_owned();
    }
    let full = format!("{packed:0<14}");
    format!("{}-{}-{} {}:{}:{} {zone}", &full[..4], &full[4..6], &full[6..8], &full[8..10], &full[10..12], &full[12..])
}

pub fn values(file: &mut dyn Source, visit: VisitValue) -> Result<(), Refusal> {
    let mut block = Block::default();
    lines::each(text::stream(file)?, |line, text| {
        let text = text.trim().trim_start_matches('\u{FEFF}');
        if text.is_empty() || text.starts_with("##") {
            return ControlFlow::Continue(());
        }
        if text.starts_with('#') {
            block.read_keywords(text);
            return ControlFlow::Continue(());
        }
        block.has_values = true;
        let cells = lines::words(text);
        let cell = |name: &str, usually: usize| cells.get(block.place_of(name, usually)).map_or("", String::as_str);
        let number = cell("value", 1);
        let is_filler = number.replace(',', ".").parse() == Ok(block.no_value.unwrap_or(USUAL_NO_VALUE));
        visit(Value {
            line,
            station: block.station(),
            title: &block.title(),
            time: &spelled_time(cell("timestamp", 0), &block.zone),
            number: if is_filler { "" } else { number },
            mark: "",
        })
    })
}
