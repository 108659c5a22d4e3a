//! The title of each column, from a header that may take up several rows.

use super::header::{Table, is_date, is_reading};
use crate::domain::unit::Unit;
use crate::formats::figure::is_number;
use crate::formats::grid::{Container, Row, SPACES};
use crate::formats::heading::{Heading, units};

/// A column's titles and its first cells.
pub struct Titled<'a> {
    /// With no header, the column's number.
    pub title: String,
    pub heading: Heading,
    /// What a second row of the header has for it, if that is no unit.
    pub subheading: Heading,
    /// What a row of units has for it. It may be one that we do not know.
    pub unit_below: Option<String>,
    /// Those that are not empty.
    pub cells: Vec<&'a str>,
}

impl Titled<'_> {
    pub fn is(&self, names: &str) -> bool {
        self.heading.is(names) || self.subheading.is(names)
    }

    pub fn has(&self, words: &str) -> bool {
        self.heading.has(words) || self.subheading.has(words)
    }

    pub fn is_time(&self) -> bool {
        self.heading.is_time() || self.subheading.is_time()
    }

    pub fn mostly(&self, holds: impl Fn(&str) -> bool) -> bool {
        2 * self.cells.iter().filter(|cell| holds(cell)).count() > self.cells.len()
    }
}

fn unbracketed(cell: &str) -> &str {
    cell.trim_matches(['(', ')', '（', '）', '[', ']'])
}

fn is_unit(cell: &str) -> bool {
    Unit::parse(Heading::new(unbracketed(cell)).text()).is_some()
}

/// Where spaces part the cells, they also part "Level (m)", and one title may stand over both a date and a clock.
fn realigned(header: &[String], first: Option<&Row>) -> Vec<String> {
    let mut titles: Vec<String> = Vec::new();
    for cell in header {
        match titles.last_mut() {
            Some(last) if cell.starts_with(['(', '[', '（']) => *last = format!("{last} {cell}"),
            _ => titles.push(cell.clone()),
        }
    }
    if let Some(first) = first
        && let Some(date) = first.cells.iter().position(|cell| is_date(cell))
        && first.cell(date + 1).contains(':')
        && titles.get(date + 1).is_some_and(|next| !Heading::new(next).is_time() && !Heading::new(next).has("hh hour"))
    {
        titles.insert(date + 1, "time".to_owned());
    }
    titles
}

/// A row of units has one that we know, or one in brackets. That of a TOA5 file is always its first.
fn row_of_units<'a>(table: &Table<'a>) -> Option<&'a Row> {
    let is_toa5 = table.above.first().is_some_and(|row| row.cell(0) == "TOA5");
    let is_named =
        |cell: &String| is_unit(cell) || unbracketed(cell) != cell || Heading::new(cell).is("unit units 单位");
    let has_units = |row: &&Row| is_toa5 || row.cells.iter().any(is_named);
    let has_only_units = |row: &&Row| row.cell(0).is_empty() && row.cells.iter().any(|cell| cell.contains('/'));
    let below = || table.below.iter().filter(|row| !row.gives_widths());
    below().find(has_units).or_else(|| below().find(has_only_units))
}

/// Gives the columns, and the width that a row should have.
pub fn columns<'a>(table: &Table<'a>, container: &Container) -> (Vec<Titled<'a>>, usize) {
    let mut header = table.header.as_ref().map(|header| header.cells.clone()).unwrap_or_default();
    if *container == Container::Text(SPACES) {
        header = realigned(&header, table.data.first());
    }
    // Of a header in two rows, the lower may have been chosen. Then a column has only its unit there, or nothing.
    let is_upper = |row: &&Row| row.cells.len() > 1 && !row.cells.iter().any(|cell| is_number(cell));
    let upper = table.above.last().filter(is_upper).filter(|row| table.header.is_some() && row.cell(0) != "TOA5");
    let second = table.below.first().filter(|row| !row.gives_widths());
    let units = row_of_units(table);
    let readings: Vec<_> = table.data.iter().filter(|row| is_reading(row)).collect();
    let column = |index: usize| {
        let mut title = header.get(index).cloned().unwrap_or_default();
        let over = upper.map_or("", |upper| upper.cell(index));
        if !over.is_empty() && (title.is_empty() || is_unit(&title) || Heading::new(over).is("起 止")) {
            title =
                if is_unit(&title) { format!("{over} ({})", unbracketed(&title)) } else { format!("{over} {title}") };
        }
        let under = second.map(|row| row.cell(index)).filter(|cell| !is_unit(cell)).unwrap_or_default();
        let title = title.split_whitespace().collect::<Vec<_>>().join(" ");
        let unit = Heading::new(units.map_or("", |row| unbracketed(row.cell(index))));
        let is_named = is_unit(unit.text()) || unit.subject().is_none() && units::may_be_unit(unit.text());
        Titled {
            heading: Heading::new(if title.is_empty() { under } else { &title }),
            title: if title.is_empty() { (index + 1).to_string() } else { title },
            subheading: Heading::new(under),
            unit_below: is_named.then(|| unit.text().to_owned()),
            cells: readings.iter().map(|row| row.cell(index)).filter(|cell| !cell.is_empty()).collect(),
        }
    };
    let widest = readings.iter().map(|row| row.cells.len()).chain([header.len()]).max().unwrap_or(0);
    let width = match (&table.header, second) {
        (Some(_), Some(second)) => header.len().max(second.cells.len()),
        (Some(_), None) => header.len(),
        (None, _) => usual_width(table.data),
    };
    ((0..widest).map(column).collect(), width)
}

fn usual_width(rows: &[Row]) -> usize {
    let mut widths: Vec<_> = rows.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    widths.get(widths.len() / 2).copied().unwrap_or(0)
}
