//! Files of one program or service that are no plain table. Each is laid out as one.

pub mod ghcn;
pub mod solinst;
pub mod zrxp;

use std::ops::ControlFlow;

use super::grid::{MAX_COLUMNS, Row, Source, Visit};
use super::text::unreadable;
use crate::domain::refusal::Refusal;

/// One value of one of a file's series, as it is written.
pub struct Value<'a> {
    pub line: u64,
    pub station: &'a str,
    /// What its series measures, with the unit in brackets.
    pub title: &'a str,
    pub time: &'a str,
    pub number: &'a str,
    /// A quality, as our own exports write it.
    pub mark: &'a str,
}

pub type VisitValue<'a> = &'a mut dyn FnMut(Value) -> ControlFlow<()>;

/// Goes through a file's values from its start.
pub type Values = fn(&mut dyn Source, VisitValue) -> Result<(), Refusal>;

/// Where the column of stations stands. Columns can be chosen by their number, so a format's order never changes.
#[derive(Clone, Copy, PartialEq)]
pub enum StationColumn {
    First,
    Last,
}

/// The titles of a file's series, and whether the whole file could be read.
fn titles(file: &mut dyn Source, values: Values) -> (Vec<String>, Result<(), Refusal>) {
    let mut titles: Vec<String> = Vec::new();
    let outcome = values(file, &mut |value| {
        if !titles.iter().any(|title| title == value.title) {
            titles.push(value.title.to_owned());
        }
        if 2 * titles.len() < MAX_COLUMNS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    (titles, outcome)
}

/// A row for each value, and a column of values and one of marks for each kind of series. A file with no value is
/// refused with the message `empty`.
pub fn table(
    file: &mut dyn Source,
    values: Values,
    station_column: StationColumn,
    empty: &'static str,
    visit: Visit,
) -> Result<(), Refusal> {
    let (titles, outcome) = titles(file, values);
    if titles.is_empty() {
        return Err(Refusal::new(empty));
    }
    if 2 * titles.len() >= MAX_COLUMNS {
        return Err(Refusal::new("err-file-columns").with("max", MAX_COLUMNS));
    }
    outcome?;
    let with_station = |mut cells: Vec<String>, station: &str| {
        let place = if station_column == StationColumn::First { 0 } else { cells.len() };
        cells.insert(place, station.to_owned());
        cells
    };
    let mut header = vec!["time".to_owned()];
    header.extend(titles.iter().flat_map(|title| [title.clone(), "quality".to_owned()]));
    let width = header.len();
    if visit(Row { line: 0, cells: with_station(header, "station") }).is_break() {
        return Ok(());
    }
    file.rewind().map_err(unreadable)?;
    values(file, &mut |value| {
        let place = 1 + 2 * titles.iter().position(|title| title == value.title).unwrap_or(0);
        let mut cells = vec![String::new(); width];
        cells[0] = value.time.to_owned();
        cells[place] = value.number.to_owned();
        cells[place + 1] = value.mark.to_owned();
        visit(Row { line: value.line, cells: with_station(cells, value.station) })
    })
}

/// A title with its unit in brackets.
pub fn titled(name: &str, unit: &str) -> String {
    let name = if name.is_empty() { "value" } else { name };
    if unit.is_empty() { name.to_owned() } else { format!("{name} ({unit})") }
}
