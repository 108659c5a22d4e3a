//! The columns that may hold values, and what each says of itself.

use super::notes::Notes;
use super::roles::{Role, Roles};
use super::titles::Titled;
use crate::domain::channel::Quantity;
use crate::domain::unit::Unit;
use crate::formats::figure::{is_missing, is_number};
use crate::formats::heading::Heading;

/// SL 323's column for the rain of the 24 hours before.
pub const DAY_RAIN: &str = "DYP";

/// One that may hold values.
#[derive(Clone, Debug, Default)]
pub struct Column {
    pub index: usize,
    pub title: String,
    pub quantity: Option<Quantity>,
    /// From its title, a row or a column of units, or a legend. It may be one that we do not know.
    pub unit: Option<String>,
    /// Its first value.
    pub example: String,
    /// The column that gives its quality.
    pub marks: Option<usize>,
    /// The column that gives its unit, row by row.
    pub units: Option<usize>,
    /// Its title says that it is a running total.
    pub is_cumulative: bool,
    /// It has no title, or one such as "value" that says nothing.
    pub is_anonymous: bool,
    /// A legend says that -1 is a trace of rain.
    pub has_negative_trace: bool,
    /// A legend says that the rain of a date is that since the day before.
    pub dates_the_end: bool,
    /// The hour of the day that its title names.
    pub hour: Option<u32>,
}

/// Its tables are in Beijing time and metric units, and say neither.
pub fn is_sl323(titles: &[String]) -> bool {
    titles.iter().any(|title| title == "STCD")
}

struct Sources<'a> {
    columns: &'a [Titled<'a>],
    roles: &'a Roles,
    notes: &'a Notes,
}

impl Sources<'_> {
    /// The nearest column of units after `index`, or else the first.
    fn column_of_units(&self, index: usize) -> Option<usize> {
        let all = || self.roles.iter().filter(|(_, role)| *role == Role::Unit).map(|(units, _)| *units);
        all().filter(|units| *units > index).min().or_else(|| all().min())
    }

    fn has_cells(&self, title: &str) -> bool {
        self.columns.iter().any(|column| column.title == title && !column.cells.is_empty())
    }

    fn column(&self, index: usize) -> Option<Column> {
        let Titled { title, heading, subheading, unit_below, cells } = &self.columns[index];
        let marks =
            Some(index + 1).filter(|next| self.columns.get(*next).is_some_and(|next| next.heading.is_quality()));
        let example = cells.iter().find(|cell| is_number(cell)).copied();
        let (mut quantity, mut unit) = Heading::meaning(title);
        let holds_text = example.is_none() && cells.iter().any(|cell| !is_missing(cell));
        if heading.is_quality() || holds_text && marks.is_none() && quantity.is_none() {
            return None;
        }
        // Older USGS files give the parameter only in the title of the column of marks.
        if unit.is_none()
            && let Some(marks) = marks
            && let (coded, Some(coded_unit)) = Heading::meaning(&self.columns[marks].title)
        {
            quantity = coded;
            unit = Some(coded_unit);
        }
        if quantity.is_none() && !heading.is_qualified() && !heading.is_cumulative() {
            let (below, below_unit) = Heading::meaning(subheading.text());
            if below.is_some() && subheading.text().len() > 1 {
                quantity = below;
                unit = unit.or(below_unit);
            }
        }
        // A header with one title too many puts a quantity's name over a column of remarks.
        if holds_text && cells.len() > 20 && marks.is_none() && quantity != Some(Quantity::Rain) {
            quantity = None;
        }
        // A day's rain is read only where there is none by the hour, which it would count again.
        if title == "DRP" && !self.has_cells("DRP") && self.has_cells(DAY_RAIN) {
            return None;
        }
        if title == DAY_RAIN && !self.has_cells("DRP") {
            quantity = Some(Quantity::Rain);
            unit = Some("mm".to_owned());
        }
        let is_known = |unit: &String| Unit::parse(unit).is_some();
        let unit = unit_below.clone().filter(is_known).or(unit);
        let units = if unit.is_none() { self.column_of_units(index) } else { None };
        let in_column = units.and_then(|units| self.columns[units].cells.first()).map(|cell| (*cell).to_owned());
        let legend = self.notes.unit_in_legend(title);
        let unknown = unit_below.clone().or(heading.unknown_unit().map(str::to_owned)).or(legend.clone());
        Some(Column {
            index,
            title: title.clone(),
            quantity,
            unit: unit.or(in_column).or(legend.filter(is_known)).or(unknown),
            example: example.unwrap_or_default().to_owned(),
            marks,
            units,
            is_cumulative: heading.is_cumulative() && !heading.has("时段"),
            is_anonymous: heading.text().is_empty() || heading.is("value values wert waarde 数值 值"),
            has_negative_trace: self.notes.has_negative_trace(title),
            dates_the_end: self.notes.dates_the_end(title),
            hour: heading.hour(),
        })
    }
}

pub fn of_values(columns: &[Titled], roles: &Roles, notes: &Notes) -> Vec<Column> {
    let sources = Sources { columns, roles, notes };
    let free = (0..columns.len()).filter(|index| roles.iter().all(|(taken, _)| taken != index));
    free.filter_map(|index| sources.column(index)).collect()
}
