//! A grid with a row for each day of the month and a column for each month. A file may hold one for each of several years.

use std::ops::ControlFlow;

use chrono::NaiveDate;

use super::{Arrangement, VisitDay, ask_year, day_row, month_named, notes_above, skipped, year_named};
use crate::domain::refusal::Refusal;
use crate::formats::figure::is_number;
use crate::formats::grid::{Container, Grid, Row, SPACES};
use crate::formats::heading::Heading;
use crate::formats::series::Options;
use crate::formats::series::notes::{line_of, year_in};
use crate::formats::series::rows::DataRow;
use crate::formats::series::times::whole;

/// A table may hold only the flood season.
const FEWEST_MONTHS: usize = 3;

#[derive(Clone, Debug)]
pub struct DayByMonth {
    header_line: u64,
    months: Months,
    /// Of the first grid, unless a column gives it.
    year: Option<i32>,
    is_spaced: bool,
}

/// What a header row says.
#[derive(Clone, Debug)]
struct Months {
    day_column: usize,
    year_column: Option<usize>,
    /// The month of each column after that of the days.
    each: Vec<u32>,
}

fn day_named(cell: &str) -> Option<u32> {
    whole(cell).trim_end_matches(['日', '.']).parse().ok().filter(|day| (1..=31).contains(day))
}

impl Months {
    /// Bare numbers are months only if somebody says so, or if all twelve stand beside a title such as "Day".
    fn of(row: &Row, is_given: bool) -> Option<Self> {
        let first = row.cells.iter().position(|cell| month_named(cell).is_some())?;
        let mut each: Vec<u32> = Vec::new();
        for month in row.cells[first..].iter().map_while(|cell| month_named(cell)).take(12) {
            if each.last().is_some_and(|last| last % 12 + 1 != month) {
                break;
            }
            each.push(month);
        }
        let day_column = first.saturating_sub(1);
        let is_titled = first > 0 && Heading::new(row.cell(day_column)).has("day date tag 日");
        let are_named = !row.cells[first..first + each.len()].iter().any(|cell| is_number(cell));
        let is_clear = are_named || each.len() == 12 && is_titled || is_given && first > 0;
        let year_column = row.cells[..day_column].iter().position(|cell| Heading::new(cell).is("year 年 年份"));
        (each.len() >= FEWEST_MONTHS && is_clear).then_some(Self { day_column, year_column, each })
    }

    /// In a water year, the months before January belong to the year before.
    fn year_of(&self, place: usize, year: i32) -> i32 {
        if self.each[place + 1..].contains(&1) { year - 1 } else { year }
    }
}

/// The day rows of one year, which are held so that they can be given month by month.
struct Block {
    months: Months,
    year: Option<i32>,
    days: Vec<(u32, Row)>,
}

impl Block {
    /// With spaces between cells, a row such as the 31st closes up over the months that lack its day.
    fn spread(&self, day: u32, mut row: Row, year: i32) -> Result<Row, Row> {
        let first = self.months.day_column + 1;
        let count = self.months.each.len();
        if row.cells.len() >= first + count {
            return Ok(row);
        }
        let lacks_day = |place: &usize| {
            NaiveDate::from_ymd_opt(self.months.year_of(*place, year), self.months.each[*place], day).is_none()
        };
        let lacking: Vec<_> = (0..count).filter(lacks_day).collect();
        if row.cells.len() + lacking.len() != first + count {
            return Err(row);
        }
        for place in lacking {
            row.cells.insert(first + place, String::new());
        }
        Ok(row)
    }

    fn flush(&mut self, is_spaced: bool, visit: VisitDay) -> ControlFlow<()> {
        let mut days = Vec::new();
        for (day, row) in std::mem::take(&mut self.days) {
            let spread = match self.year {
                Some(year) if is_spaced => self.spread(day, row, year),
                Some(_) => Ok(row),
                None => {
                    visit(skipped(&row, Refusal::new("err-row-no-year")))?;
                    continue;
                }
            };
            match spread {
                Ok(row) => days.push((day, row)),
                Err(row) => visit(skipped(&row, Refusal::new("err-row-short")))?,
            }
        }
        let Some(year) = self.year else { return ControlFlow::Continue(()) };
        for (place, month) in self.months.each.iter().enumerate() {
            for (day, row) in &days {
                let value = row.cell(self.months.day_column + 1 + place);
                if let Some(row) = day_row(row.line, self.months.year_of(place, year), *month, *day, value) {
                    visit(DataRow { row, fault: None })?;
                }
            }
        }
        ControlFlow::Continue(())
    }
}

impl DayByMonth {
    pub fn find(
        rows: &[Row],
        comments: &[Row],
        container: &Container,
        options: &Options,
    ) -> Result<Option<Self>, Refusal> {
        let is_given = options.layout == Some(Arrangement::DayByMonth);
        let header = rows.iter().enumerate().find_map(|(place, row)| {
            if options.header_line.is_some_and(|line| line != row.line) {
                return None;
            }
            let months = Months::of(row, is_given)?;
            let has_days = rows[place + 1..].iter().take(3).any(|row| day_named(row.cell(months.day_column)).is_some());
            has_days.then_some((row.line, months))
        });
        let Some((header_line, months)) = header else { return Ok(None) };
        let year = options.year.or_else(|| notes_above(rows, comments, header_line + 1).year());
        if year.is_none() && months.year_column.is_none() {
            return Err(ask_year());
        }
        Ok(Some(Self { header_line, months, year, is_spaced: *container == Container::Text(SPACES) }))
    }

    pub fn header(&self) -> Row {
        Row { line: self.header_line, cells: vec!["date".to_owned(), "value".to_owned()] }
    }

    pub fn rows(&self, grid: &mut Grid, visit: VisitDay) -> Result<(), Refusal> {
        let mut block = Block { months: self.months.clone(), year: self.year, days: Vec::new() };
        // What the lines since the last day have said of the next grid.
        let mut next_months = self.months.clone();
        let mut next_year = None;
        let mut is_stopped = false;
        let mut read = |row: Row, visit: VisitDay| {
            let has_values = row.cells.len() > next_months.day_column + 1;
            let day = if has_values { day_named(row.cell(next_months.day_column)) } else { None };
            let Some(day) = day else {
                next_year = year_in(&line_of(&row)).or(next_year);
                match Months::of(&row, false) {
                    Some(months) => next_months = months,
                    None if row.cells.iter().filter(|cell| is_number(cell)).count() >= FEWEST_MONTHS => {
                        visit(skipped(&row, Refusal::new("err-row-no-day").quoting(row.cell(next_months.day_column))))?;
                    }
                    None => {}
                }
                return ControlFlow::Continue(());
            };
            let own_year = next_months.year_column.and_then(|column| year_named(row.cell(column)));
            let starts_anew = block.days.last().is_some_and(|(last, _)| day <= *last);
            if starts_anew || own_year.is_some_and(|year| Some(year) != block.year) {
                block.flush(self.is_spaced, visit)?;
                // The second half of a year may follow the first, under other months.
                let goes_on = next_months.each.first().copied() == block.months.each.last().map(|last| last + 1);
                let same_year = if goes_on { block.year } else { None };
                let year = own_year.or(next_year).or(same_year);
                block = Block { months: next_months.clone(), year, days: Vec::new() };
            }
            next_year = None;
            block.days.push((day, row));
            ControlFlow::Continue(())
        };
        grid.rows(|row| {
            let step = if row.line > self.header_line { read(row, visit) } else { ControlFlow::Continue(()) };
            is_stopped = step.is_break();
            step
        })?;
        if !is_stopped {
            _ = block.flush(self.is_spaced, visit);
        }
        Ok(())
    }
}
