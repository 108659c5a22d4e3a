//! The rows of a table, one at a time, with the dates that they leave out filled in.

use std::ops::ControlFlow;

use chrono::{Datelike, NaiveDateTime};

use super::blocks::Page;
use super::header::{is_reading, is_same_header, is_time_header};
use super::layout::Layout;
use super::notes::{line_of, year_in};
use super::roles::Role;
use super::times::{DITTOS, Times};
use crate::domain::refusal::Refusal;
use crate::formats::grid::{Container, Grid, Row, SPACES};
use crate::formats::stamp::{DateOrder, Stamp};

/// From the coarsest to the finest.
const DATE_ROLES: [Role; 6] = [Role::Year, Role::Month, Role::MonthDay, Role::Day, Role::DayOfYear, Role::Time];

pub struct DataRow {
    pub row: Row,
    /// Why its values cannot be used.
    pub fault: Option<Refusal>,
}

/// Yearbooks and merged cells write a date, or a part of one, only where it changes.
struct Dittos<'a> {
    times: &'a Times,
    /// Each column that may be left out, and what it last held.
    carried: Vec<(usize, String)>,
    last: Option<NaiveDateTime>,
    is_descending: Option<bool>,
    passed_new_year: bool,
}

impl<'a> Dittos<'a> {
    fn new(times: &'a Times) -> Self {
        let mut columns: Vec<_> = DATE_ROLES.into_iter().filter_map(|role| times.column(role)).collect();
        if !times.has_dittos {
            columns.clear();
        } else if !times.has_clock_column() {
            columns.pop();
        }
        let carried = columns.into_iter().map(|index| (index, String::new())).collect();
        Self { times, carried, last: None, is_descending: None, passed_new_year: false }
    }

    fn wall(&self, row: &Row) -> Option<NaiveDateTime> {
        let stamp = Stamp::parse_any(&self.times.text(row))?;
        let order = [DateOrder::Dmy, DateOrder::Mdy].into_iter().find(|order| stamp.wall(*order).is_some())?;
        Some(self.times.end(row, order, stamp.wall(order)?))
    }

    /// Gives the place in `carried` of the finest part that it filled in.
    fn fill(&mut self, row: &mut Row) -> Option<usize> {
        let is_own = |index: &usize| self.carried.iter().all(|(carried, _)| carried != index);
        if self.times.roles.iter().map(|(index, _)| *index).filter(is_own).all(|index| row.cell(index).is_empty()) {
            return None;
        }
        let mut finest = None;
        for (place, (index, text)) in self.carried.iter_mut().enumerate() {
            row.cells.resize(row.cells.len().max(*index + 1), String::new());
            let cell = &mut row.cells[*index];
            if DITTOS.contains(&cell.as_str()) {
                cell.clone_from(text);
                finest = Some(place);
            } else {
                text.clone_from(cell);
            }
        }
        finest
    }

    /// A time that runs the wrong way shows that the row left out a date that did change.
    fn check(&mut self, row: &mut Row, is_one_series: bool) -> Option<Refusal> {
        let has_one_year = self.times.year.is_some();
        if self.carried.is_empty() && !has_one_year {
            return None;
        }
        let filled = self.fill(row);
        let wall = self.wall(row)?;
        let Some(last) = self.last.replace(wall).filter(|last| *last != wall) else { return self.new_year_fault() };
        let months = [last.month(), wall.month()];
        let is_descending = *self.is_descending.get_or_insert(wall < last && months != [12, 1]);
        self.passed_new_year |=
            has_one_year && is_one_series && months == if is_descending { [1, 12] } else { [12, 1] };
        // Where stations take turns, or a date is written out anew, the time may run either way.
        let is_within_date = filled.is_some_and(|place| place + 1 == self.carried.len()) || !self.times.has(Role::Time);
        if let Some(place) = filled
            && is_one_series
            && is_within_date
            && (wall < last) != is_descending
        {
            self.carried[place].1.clear();
            self.last = Some(last);
            return Some(Refusal::new("err-row-date-left-out"));
        }
        self.new_year_fault()
    }

    fn new_year_fault(&self) -> Option<Refusal> {
        self.passed_new_year.then(|| Refusal::new("err-row-new-year"))
    }
}

impl Layout {
    pub fn is_data(&self, row: &Row) -> bool {
        let repeats_header =
            || self.times.roles.first().is_some_and(|(index, _)| row.cell(*index) == self.titles[*index]);
        row.line > self.top && !row.is_comment() && !(self.header_line.is_some() && repeats_header())
    }

    /// Whether a row cannot be a reading. It is quick, since it is asked of every row.
    fn lacks_digits(&self, row: &Row) -> bool {
        let has_digits = |index: usize| row.cell(index).bytes().any(|byte| byte.is_ascii_digit());
        !self.times.is_empty() && !self.times.roles.iter().any(|(index, _)| has_digits(*index))
    }

    /// With spaces between cells, a row that is short does not show which of its cells is missing.
    fn row_fault(&self, row: &Row) -> Option<Refusal> {
        if let Some(table) = self.array_id.as_ref().filter(|table| row.cell(0) != *table) {
            return Some(Refusal::new("err-row-array").quoting(row.cell(0)).with("table", table));
        }
        let needed =
            self.columns.iter().rfind(|column| !column.example.is_empty()).map_or(0, |column| column.index + 1);
        let is_spaced = self.container == Container::Text(SPACES) && self.unfolding.is_none();
        let has_values = self.columns.first().is_some_and(|first| first.index < row.cells.len());
        (is_spaced && row.cells.len() < needed && has_values).then(|| Refusal::new("err-row-short"))
    }

    /// Goes through the rows under the header.
    pub fn rows(&self, grid: &mut Grid, mut visit: impl FnMut(DataRow) -> ControlFlow<()>) -> Result<(), Refusal> {
        if let Some(unfolding) = &self.unfolding {
            return unfolding.rows(grid, &mut visit);
        }
        let mut reader = RowReader::new(self);
        let mut read = |row: Row| reader.read(row).map_or(ControlFlow::Continue(()), &mut visit);
        let Some(width) = self.block_width else { return grid.rows(read) };
        let mut page = Page::new(width);
        let mut step = ControlFlow::Continue(());
        grid.rows(|row| {
            step = page.add(row, &mut read);
            step
        })?;
        if step.is_continue() {
            _ = page.finish(&mut read);
        }
        Ok(())
    }
}

/// What the rows so far say of the next.
struct RowReader<'a> {
    layout: &'a Layout,
    dittos: Dittos<'a>,
    /// The line of the last header, if it was another table's.
    other_header: Option<u64>,
    is_under_header: bool,
    /// The last year that a title named, and whether that is another than the first.
    titled_year: Option<i32>,
    has_new_year: bool,
}

impl<'a> RowReader<'a> {
    fn new(layout: &'a Layout) -> Self {
        let dittos = Dittos::new(&layout.times);
        let titled_year = layout.notes.year().or(layout.times.year);
        Self { layout, dittos, other_header: None, is_under_header: false, titled_year, has_new_year: false }
    }

    /// Each page of a yearbook has a title, which may name a new year.
    fn read_title(&mut self, row: &Row) {
        if let Some(year) = year_in(&line_of(row)).filter(|year| Some(*year) != self.titled_year) {
            self.titled_year = Some(year);
            self.has_new_year = true;
            self.dittos = Dittos::new(&self.layout.times);
        }
    }

    /// `None` for a row that is no part of the data.
    fn read(&mut self, mut row: Row) -> Option<DataRow> {
        let layout = self.layout;
        if row.line <= layout.top || row.is_comment() || row.gives_widths() {
            return None;
        }
        if layout.times.year.is_some() && !is_reading(&row) && !is_time_header(&row) {
            self.read_title(&row);
            return Some(DataRow { row, fault: Some(Refusal::new("err-no-stamp")) });
        }
        let lacks_digits = layout.lacks_digits(&row);
        self.is_under_header &= lacks_digits;
        // A row of units under a header may name a time as well.
        if lacks_digits && !self.is_under_header && is_time_header(&row) {
            let is_own = layout.header_line.is_none() || is_same_header(&layout.header, &row.cells);
            self.other_header = if is_own { None } else { Some(row.line) };
            self.is_under_header = true;
        }
        if self.is_under_header || !layout.is_data(&row) {
            return None;
        }
        let fault = match self.other_header {
            Some(line) => Some(Refusal::new("err-row-other-table").with("line", line)),
            None => layout.row_fault(&row).or_else(|| self.dittos.check(&mut row, layout.station.is_none())),
        };
        if let Some(year) = self.titled_year
            && self.has_new_year
        {
            layout.times.set_year(&mut row, year);
        }
        Some(DataRow { row, fault })
    }
}
