//! The files of Solinst's Leveloggers: XLE, which is XML, and the older LEV, which Van Essen's MON resembles.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::titled;
use crate::domain::refusal::Refusal;
use crate::formats::grid::{Row, Source, Visit, lines};
use crate::formats::text;
use crate::formats::xml::{self, Node};

const MAX_CHANNELS: usize = 100;

pub fn is_xle(start: &str) -> bool {
    start.contains("<Body_xle")
}

pub fn is_lev(start: &str) -> bool {
    start.lines().any(|line| line.trim().eq_ignore_ascii_case("[channel 1 from data header]"))
}

#[derive(Default)]
struct Channel {
    name: String,
    unit: String,
}

/// A logger's channels, by their number from 1.
#[derive(Default)]
struct Channels(BTreeMap<usize, Channel>);

impl Channels {
    fn describe(&mut self, number: usize, field: &str, value: &str) {
        if !(1..=MAX_CHANNELS).contains(&number) {
            return;
        }
        let channel = self.0.entry(number).or_default();
        match field.to_lowercase().as_str() {
            "identification" => channel.name = value.to_owned(),
            "unit" => channel.unit = value.to_owned(),
            // Older files give the unit only after a number, as in "Reference level = 0.000 cm".
            "reference" | "reference level" | "range" if channel.unit.is_empty() => {
                channel.unit = value.split_once(' ').map_or("", |(_, unit)| unit.trim()).to_owned();
            }
            _ => {}
        }
    }

    fn header(&self) -> Row {
        let mut cells = vec!["Date".to_owned(), "Time".to_owned()];
        for (number, channel) in &self.0 {
            cells.resize(number + 1, String::new());
            cells.push(titled(&channel.name, &channel.unit));
        }
        Row { line: 0, cells }
    }
}

pub fn lev_rows(file: &mut dyn Source, visit: Visit) -> Result<(), Refusal> {
    let mut channels = Channels::default();
    let mut section = String::new();
    lines::each(text::stream(file)?, |line, text| {
        let text = text.trim();
        if section == "[data]" {
            // The first line counts the rows, and the last says that they end.
            let cells = lines::words(text);
            let is_reading = cells.len() > 1 && text.starts_with(|first: char| first.is_ascii_digit());
            return if is_reading { visit(Row { line, cells }) } else { ControlFlow::Continue(()) };
        }
        if text.starts_with('[') {
            section = text.to_lowercase();
            return if section == "[data]" { visit(channels.header()) } else { ControlFlow::Continue(()) };
        }
        let number = section.strip_prefix("[channel ").and_then(|rest| rest.strip_suffix(" from data header]"));
        if let Some(number) = number.and_then(|number| number.parse().ok())
            && let Some((field, value)) = text.split_once('=')
        {
            channels.describe(number, field.trim(), value.trim());
        }
        ControlFlow::Continue(())
    })
}

/// The column of an element of a reading.
fn column_of(element: &str) -> Option<usize> {
    match element {
        "Date" => Some(0),
        "Time" => Some(1),
        _ => element
            .strip_prefix("ch")?
            .parse()
            .ok()
            .filter(|number| (1..=MAX_CHANNELS).contains(number))
            .map(|number: usize| number + 1),
    }
}

pub fn xle_rows(file: &mut dyn Source, visit: Visit) -> Result<(), Refusal> {
    let mut channels = Channels::default();
    let mut cells: Vec<String> = Vec::new();
    xml::walk(text::stream(file)?, |line, node| {
        let Node::End { parent, name, text } = node else {
            let starts_data = matches!(node, Node::Start(element) if element.local_name().into_inner() == "Data");
            return if starts_data { visit(channels.header()) } else { ControlFlow::Continue(()) };
        };
        if parent == "Data" {
            return visit(Row { line, cells: std::mem::take(&mut cells) });
        }
        let channel = parent.strip_prefix("Ch").and_then(|rest| rest.strip_suffix("_data_header"));
        if let Some(number) = channel.and_then(|number| number.parse().ok()) {
            channels.describe(number, name, text.trim());
        } else if name == "ms"
            && let Some((time, fraction)) = cells.get_mut(1).zip(text.trim().parse::<u16>().ok())
        {
            *time = format!("{time}.{fraction:03}");
        } else if parent == "Log"
            && let Some(column) = column_of(name)
        {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text.to_owned();
        }
        ControlFlow::Continue(())
    })
}
