//! Which row of a list is its header, and which field each column holds.

use super::field_of;
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::formats::figure::{Decimal, is_missing};
use crate::formats::grid::Row;
use crate::formats::heading::Heading;
use crate::formats::rating_file::units::{self, Named};
use crate::formats::series::{Notes, StatedUnit};

const EXAMPLE_CHARACTERS: usize = 40;
/// With no column of codes, the header is looked for among this many rows.
const HEAD_ROWS: usize = 30;

/// What a user says of a file.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    pub sheet: Option<String>,
    pub decimal: Option<Decimal>,
    /// 0 if the list has no header.
    pub header_line: Option<u64>,
    pub mappings: Vec<Mapping>,
}

#[derive(Clone, Debug)]
pub struct Mapping {
    /// A title, or a number from 1.
    pub column: String,
    /// `None` leaves the column out.
    pub field: Option<&'static str>,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub index: usize,
    pub title: String,
    pub example: String,
    pub field: Option<&'static str>,
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// Of a workbook, starting with the one that is read.
    pub sheets: Vec<String>,
    pub header_line: u64,
    /// Those that have a title or a cell.
    pub columns: Vec<Column>,
    /// Its caption and its remarks.
    pub(super) notes: Notes,
}

fn is_same_title(a: &str, b: &str) -> bool {
    Heading::new(a).text() == Heading::new(b).text()
}

/// The line of the first row that titles a column of codes. Else that of the early row with the most titles.
fn find_header(rows: &[Row], mappings: &[Mapping]) -> u64 {
    let is_mapped = |title: &str| {
        let mut titled = mappings.iter().filter(|mapping| mapping.column.parse::<usize>().is_err());
        titled.any(|mapping| mapping.field == Some("code") && is_same_title(&mapping.column, title))
    };
    let is_code = |title: &String| field_of(title) == Some("code") || is_mapped(title);
    let rank = |row: &&Row| {
        let known = row.cells.iter().filter(|title| field_of(title).is_some()).count();
        (known, row.cells.iter().filter(|cell| !cell.is_empty()).count() > 1)
    };
    let coded = rows.iter().find(|row| row.cells.len() > 1 && row.cells.iter().any(is_code));
    coded.or_else(|| rows.iter().take(HEAD_ROWS).rev().max_by_key(rank)).map_or(0, |row| row.line)
}

/// Whether the row under a header goes on with it, as with 经度 and 纬度 under 坐标, or with a row of units.
fn continues(header: &Row, row: &Row) -> bool {
    let Some(code) = header.cells.iter().position(|title| field_of(title) == Some("code")) else {
        return false;
    };
    let is_title = |cell: &String| field_of(cell).is_some() || matches!(units::in_title(cell), Some(Named::Known(_)));
    let is_bracketed = |cell: &String| is_missing(cell) || cell.starts_with(['(', '（', '[']);
    let has_titles = row.cells.iter().any(is_title) || row.cells.iter().all(is_bracketed);
    row.cell(code) == header.cell(code) || row.cell(code).is_empty() && has_titles
}

fn joined(upper: &str, lower: &str) -> String {
    if is_missing(lower) || lower == upper {
        upper.to_owned()
    } else if upper.is_empty() || field_of(lower).is_some() {
        lower.to_owned()
    } else if lower.starts_with(['(', '（', '[']) {
        format!("{upper} {lower}")
    } else {
        format!("{upper} ({lower})")
    }
}

/// Takes out the header, what is above it, and its repeats on later pages. Gives its titles.
fn take_titles(rows: &mut Vec<Row>, line: u64) -> Result<Vec<String>, Refusal> {
    if line == 0 {
        return Ok(Vec::new());
    }
    let missing = || Refusal::new("err-list-header-line").with("value", line).at("header_line");
    let header = rows.iter().find(|row| row.line == line).ok_or_else(missing)?.clone();
    rows.retain(|row| row.line > line && row.cells != header.cells);
    let Some(lower) = rows.first().filter(|row| continues(&header, row)).cloned() else {
        return Ok(header.cells);
    };
    rows.retain(|row| row.cells != lower.cells);
    let width = header.cells.len().max(lower.cells.len());
    Ok((0..width).map(|index| joined(header.cell(index), lower.cell(index))).collect())
}

impl Layout {
    /// Leaves only the rows under the header.
    pub(super) fn take(rows: &mut Vec<Row>, sheets: Vec<String>, choices: &Choices) -> Result<Self, Refusal> {
        let header_line = choices.header_line.unwrap_or_else(|| find_header(rows, &choices.mappings));
        let titles = take_titles(rows, header_line)?;
        let width = rows.iter().map(|row| row.cells.len()).fold(titles.len(), usize::max);
        let column = |index: usize| {
            let example = rows.iter().map(|row| row.cell(index)).find(|cell| !cell.is_empty()).unwrap_or_default();
            let title = titles.get(index).cloned().unwrap_or_default();
            Column { index, title, example: example.chars().take(EXAMPLE_CHARACTERS).collect(), field: None }
        };
        let columns = (0..width).map(column).filter(|column| !column.title.is_empty() || !column.example.is_empty());
        let mut layout = Self { sheets, header_line, columns: columns.collect(), notes: Notes::default() };
        layout.assign(&choices.mappings)?;
        Ok(layout)
    }

    /// What the user says goes before the titles. Of two titles for one field, the first counts.
    fn assign(&mut self, mappings: &[Mapping]) -> Result<(), Refusal> {
        let mut settled = Vec::new();
        for Mapping { column: name, field } in mappings {
            if let Some(field) = field.filter(|field| self.has(field)) {
                return Err(Refusal::new("err-list-field-twice").naming(format!("list-field-{field}")).at("map"));
            }
            let is_named =
                |column: &&mut Column| name.parse() == Ok(column.index + 1) || is_same_title(name, &column.title);
            let unknown = || Refusal::new("err-list-column").quoting(name).at("map");
            let column = self.columns.iter_mut().find(is_named).ok_or_else(unknown)?;
            column.field = *field;
            settled.push(column.index);
        }
        let mut taken: Vec<_> = self.columns.iter().filter_map(|column| column.field).collect();
        for column in self.columns.iter_mut().filter(|column| !settled.contains(&column.index)) {
            column.field = field_of(&column.title).filter(|field| !taken.contains(field));
            taken.extend(column.field);
        }
        Ok(())
    }

    pub fn has(&self, field: &str) -> bool {
        self.columns.iter().any(|column| column.field == Some(field))
    }

    /// The titles of the columns that are not read.
    pub fn unused(&self) -> Vec<String> {
        let unused = self.columns.iter().filter(|column| column.field.is_none() && !column.title.is_empty());
        unused.map(|column| column.title.clone()).collect()
    }

    /// The units that the titles of the levels name, or else the notes, known or not.
    pub fn level_units(&self) -> Vec<String> {
        let is_level =
            |column: &&Column| matches!(column.field, Some("warning_level" | "guaranteed_level" | "flood_limits"));
        let unit_of = |column: &Column| match units::in_title(&column.title) {
            Some(Named::Known(unit) | Named::Unknown(unit)) => Some(unit),
            None => {
                let noted = self.notes.unit_for(&column.title, Quantity::Stage, &[None]);
                noted.map(|(StatedUnit::One(unit) | StatedUnit::Unclear(unit))| unit)
            }
        };
        self.columns.iter().filter(is_level).filter_map(unit_of).collect()
    }
}
