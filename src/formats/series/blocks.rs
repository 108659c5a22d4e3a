//! A yearbook prints a long table as several blocks side by side, each with its own dates. They are read in turn.

use std::ops::ControlFlow;

use super::header::is_reading;
use super::titles::Titled;
use crate::formats::grid::Row;

/// No printed page has more.
const MAX_PAGE_ROWS: usize = 2_000;

/// The width of a block, if the titles repeat and each block has its own day of the month.
pub fn width_of(columns: &[Titled]) -> Option<usize> {
    let plain = |column: &Titled| column.heading.text().replace(' ', "");
    let titles: Vec<_> = columns.iter().map(plain).collect();
    let width = 1 + titles.iter().skip(1).position(|title| Some(title) == titles.first())?;
    let repeats = titles.iter().zip(&titles[width..]).all(|(title, again)| title == again);
    (repeats && columns[..width].iter().any(|column| column.is("day 日 月日"))).then_some(width)
}

/// Holds the rows of a page until it ends.
pub struct Page {
    width: usize,
    rows: Vec<Row>,
}

impl Page {
    pub fn new(width: usize) -> Self {
        Self { width, rows: Vec::new() }
    }

    /// A title or a header ends the page, and is passed on as it is.
    pub fn add(&mut self, row: Row, visit: &mut impl FnMut(Row) -> ControlFlow<()>) -> ControlFlow<()> {
        if !is_reading(&row) {
            self.finish(visit)?;
            return visit(row);
        }
        self.rows.push(row);
        if self.rows.len() < MAX_PAGE_ROWS { ControlFlow::Continue(()) } else { self.finish(visit) }
    }

    pub fn finish(&mut self, visit: &mut impl FnMut(Row) -> ControlFlow<()>) -> ControlFlow<()> {
        let rows = std::mem::take(&mut self.rows);
        let blocks = rows.iter().map(|row| row.cells.len().div_ceil(self.width)).max().unwrap_or(0);
        for block in 0..blocks {
            for row in &rows {
                let cells = row.cells.chunks(self.width).nth(block).unwrap_or_default();
                if cells.iter().any(|cell| !cell.is_empty()) {
                    visit(Row { line: row.line, cells: cells.to_vec() })?;
                }
            }
        }
        ControlFlow::Continue(())
    }
}

pub fn stacked(rows: &[Row], width: usize) -> Vec<Row> {
    let mut page = Page::new(width);
    let mut all = Vec::new();
    let mut keep = |row| {
        all.push(row);
        ControlFlow::Continue(())
    };
    _ = rows.iter().try_for_each(|row| page.add(row.clone(), &mut keep));
    _ = page.finish(&mut keep);
    all
}
