//! Parts a sheet into the lines above its numbers, the numbers, and the lines that close it.

use super::Entry;
use super::sheet::Sheet;
use crate::domain::refusal::Refusal;
use crate::formats::figure::{self, Decimal, Habit, is_missing, is_number};
use crate::formats::grid::{Container, Row, at_line};

pub struct Table {
    pub above: Vec<Row>,
    pub rows: Vec<Row>,
    pub below: Vec<Row>,
    pub comments: Vec<Row>,
    pub container: Container,
    pub spaced: bool,
}

impl Table {
    pub fn of(sheet: Sheet) -> Self {
        let Sheet { mut rows, comments, container, spaced } = sheet;
        // Such as a rule of dashes.
        rows.retain(|row| row.cells.iter().any(|cell| cell.chars().any(char::is_alphanumeric)));
        let has_two_numbers = |row: &Row| row.cells.iter().filter(|cell| is_number(unstarred(cell))).count() > 1;
        let first = rows.iter().position(has_two_numbers).unwrap_or(rows.len());
        let mut above: Vec<_> = rows.drain(..first).collect();
        let mistyped = above.iter().rev().take_while(|row| is_mistyped_point(row)).count();
        rows.splice(..0, above.split_off(above.len() - mistyped));
        // A printed table repeats its header on every page.
        let header = above.iter().rev().take(2);
        rows.retain(|row| header.clone().all(|title| title.cells != row.cells));
        Self { above, rows, below: Vec::new(), comments, container, spaced }
    }

    /// Sets aside the last rows if they have words, or nothing, in place of a stage. A mistyped number stays, to be refused.
    pub fn close(&mut self, stage_column: usize) {
        let is_closing = |row: &&Row| {
            let stage = row.cell(stage_column);
            let has_number = row.cells.iter().any(|cell| is_number(cell));
            if has_number { is_word(stage) && !is_failed_number(stage) } else { is_word(stage) || !has_digit(stage) }
        };
        let count = self.rows.iter().rev().take_while(is_closing).count();
        self.below = self.rows.split_off(self.rows.len() - count);
    }

    /// All the text that is not a column's title.
    pub fn notes(&self) -> Vec<String> {
        let rows = self.comments.iter().chain(&self.above).chain(&self.below);
        rows.map(|row| row.cells.join(", ")).collect()
    }

    pub fn decimal(&self, columns: &[usize], given: Option<Decimal>) -> Result<Decimal, Refusal> {
        let mut habit = Habit::default();
        for row in &self.rows {
            for column in columns {
                habit.note(row.line, unstarred(row.cell(*column)));
            }
        }
        habit.settle(given, &self.container)
    }

    /// A point for each row. A form that is only partly filled in has stages with no value at either end.
    pub fn entries(&self, columns: [usize; 2], width: usize, given: Option<Decimal>) -> Result<Vec<Entry>, Refusal> {
        let [stage, value] = columns;
        let decimal = self.decimal(&columns, given)?;
        let is_filled = |row: &Row| !is_missing(row.cell(value)) || !is_number(row.cell(stage));
        let start = self.rows.iter().position(is_filled).unwrap_or_default();
        let end = self.rows.iter().rposition(is_filled).map_or(0, |last| last + 1);
        let mut entries = Vec::new();
        for row in self.rows.iter().take(end).skip(start) {
            if row.cell(stage).is_empty() && row.cell(value).is_empty() {
                continue;
            }
            row.check_length(width, &self.container).map_err(|refusal| at_line(row.line, refusal))?;
            entries.push(Entry {
                line: row.line,
                stage: number(row, stage, decimal)?,
                value: number(row, value, decimal)?,
            });
        }
        Ok(entries)
    }
}

pub fn number(row: &Row, column: usize, decimal: Decimal) -> Result<f64, Refusal> {
    let text = row.cell(column);
    figure::read(unstarred(text), decimal).ok_or_else(|| at_line(row.line, Refusal::new("err-number").quoting(text)))
}

/// A printed table stars the points that define it.
fn unstarred(cell: &str) -> &str {
    cell.trim_end_matches('*')
}

fn has_digit(cell: &str) -> bool {
    cell.chars().any(|c| c.is_ascii_digit())
}

/// One or two stray letters are a slip in a number, such as O for 0.
fn is_word(cell: &str) -> bool {
    let letters = cell.chars().filter(|c| c.is_alphabetic());
    letters.clone().count() > 2 || letters.count() > 0 && !has_digit(cell) && !cell.is_ascii()
}

/// Such as NaN, `#DIV/0!` or "about 1.5".
fn is_failed_number(cell: &str) -> bool {
    let ends_in_number = cell.rsplit(' ').next().is_some_and(|last| last.parse::<f64>().is_ok());
    is_missing(cell) || cell.starts_with('#') || ends_in_number
}

/// A first point with a typing error in it is no heading.
fn is_mistyped_point(row: &Row) -> bool {
    let mut filled = row.cells.iter().filter(|cell| !cell.is_empty());
    let has_number = filled.clone().any(|cell| is_number(cell));
    let has_word = filled.clone().any(|cell| is_word(cell) && !is_failed_number(cell));
    filled.next().is_some_and(|first| is_number(first)) || has_number && !has_word
}
