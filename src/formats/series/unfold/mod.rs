//! Yearbooks' grids, which hold a month in a column or in a row. Each is read as a table with a row for each day.

mod day_by_month;
mod day_per_row;
mod month_per_row;

use std::ops::ControlFlow;

use chrono::NaiveDate;

use self::day_by_month::DayByMonth;
use self::day_per_row::DayPerRow;
use self::month_per_row::MonthPerRow;
use super::Options;
use super::header::Table;
use super::notes::Notes;
use super::rows::DataRow;
use super::times::whole;
use crate::domain::refusal::Refusal;
use crate::formats::figure::{self, Decimal};
use crate::formats::grid::{Container, Grid, Row};
use crate::formats::heading::Heading;

const ENGLISH_MONTHS: &str = "january february march april may june july august september october november december";
const CHINESE_MONTHS: &str = "一 二 三 四 五 六 七 八 九 十 十一 十二";
const ROMAN_MONTHS: &str = "i ii iii iv v vi vii viii ix x xi xii";

named_enum! {
    /// `rows` has a time on each row. `day_by_month` has a row for each day of the month and a column for each month.
    pub enum Arrangement { Rows = "rows", DayByMonth = "day_by_month", MonthPerRow = "month_per_row", DayPerRow = "day_per_row" }
}

#[derive(Clone, Debug)]
pub enum Unfolding {
    DayByMonth(DayByMonth),
    MonthPerRow(MonthPerRow),
    DayPerRow(DayPerRow),
}

type VisitDay<'a> = &'a mut dyn FnMut(DataRow) -> ControlFlow<()>;

/// From 1.
fn month_named(cell: &str) -> Option<u32> {
    let heading = Heading::new(cell);
    let text = heading.text().replace(' ', "");
    let text = whole(text.trim_end_matches(['月', '份', '.']));
    let place = |names: &str| names.split(' ').position(|name| name == text);
    let english = ENGLISH_MONTHS.split(' ').position(|name| text.len() >= 3 && name.starts_with(text));
    let named = english.or(place(CHINESE_MONTHS)).or(place(ROMAN_MONTHS)).map(|place| place as u32 + 1);
    named.or(text.parse().ok().filter(|month| (1..=12).contains(month)))
}

fn year_named(cell: &str) -> Option<i32> {
    whole(cell).trim_end_matches('年').parse().ok().filter(|year| (1_800..2_200).contains(year))
}

fn ask_year() -> Refusal {
    Refusal::new("err-ask-year").at("year")
}

/// A day's row. `None` for a blank or a filler on a day that its month does not have.
fn day_row(line: u64, year: i32, month: u32, day: u32, value: &str) -> Option<Row> {
    let is_padding = || {
        let number = figure::read(value, Decimal::Point);
        number.is_none_or(|number| number == 0.0 || super::fillers::may_be_filler(number))
    };
    if NaiveDate::from_ymd_opt(year, month, day).is_none() && is_padding() {
        return None;
    }
    Some(Row { line, cells: vec![format!("{year}-{month:02}-{day:02}"), value.to_owned()] })
}

/// A row of the grid that is listed as skipped.
fn skipped(row: &Row, fault: Refusal) -> DataRow {
    DataRow { row: Row { line: row.line, cells: Vec::new() }, fault: Some(fault) }
}

/// The notes above line `line`.
fn notes_above(rows: &[Row], comments: &[Row], line: u64) -> Notes {
    Notes::new(rows.iter().chain(comments).filter(|row| row.line < line))
}

impl Unfolding {
    /// `None` for a table with a time on each row.
    pub fn find(
        rows: &[Row],
        comments: &[Row],
        container: &Container,
        options: &Options,
    ) -> Result<Option<Self>, Refusal> {
        if container.is_laid_out() || options.layout == Some(Arrangement::Rows) {
            return Ok(None);
        }
        let is_wanted = |arrangement| options.layout.is_none_or(|given| given == arrangement);
        if is_wanted(Arrangement::MonthPerRow)
            && let Some(found) = MonthPerRow::find(rows, comments, container, options)?
        {
            return Ok(Some(Self::MonthPerRow(found)));
        }
        if is_wanted(Arrangement::DayByMonth)
            && let Some(found) = DayByMonth::find(rows, comments, container, options)?
        {
            return Ok(Some(Self::DayByMonth(found)));
        }
        if is_wanted(Arrangement::DayPerRow)
            && let Some(found) = DayPerRow::find(rows)
        {
            return Ok(Some(Self::DayPerRow(found)));
        }
        match options.layout {
            Some(Arrangement::DayPerRow) => Err(Refusal::new("err-not-day-per-row").at("layout")),
            Some(Arrangement::DayByMonth) => Err(Refusal::new("err-not-day-by-month").at("layout")),
            Some(_) => Err(Refusal::new("err-not-month-per-row").at("layout")),
            None => Ok(None),
        }
    }

    pub fn arrangement(&self) -> Arrangement {
        match self {
            Self::DayByMonth(_) => Arrangement::DayByMonth,
            Self::MonthPerRow(_) => Arrangement::MonthPerRow,
            Self::DayPerRow(_) => Arrangement::DayPerRow,
        }
    }

    /// Gives each day as a row of its date, its value, and whatever else the grid says of it.
    pub fn rows(&self, grid: &mut Grid, visit: VisitDay) -> Result<(), Refusal> {
        match self {
            Self::DayByMonth(grid_layout) => grid_layout.rows(grid, visit),
            Self::MonthPerRow(grid_layout) => grid_layout.rows(grid, visit),
            Self::DayPerRow(grid_layout) => grid_layout.rows(grid, visit),
        }
    }

    pub fn head(&self, grid: &mut Grid, limit: usize) -> Result<Vec<Row>, Refusal> {
        let mut rows = Vec::new();
        self.rows(grid, &mut |day| {
            if day.fault.is_none() {
                rows.push(day.row);
            }
            if rows.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(rows)
    }

    /// The table that [`Self::rows`] gives, under the file's own notes.
    pub fn table<'a>(&self, rows: &'a [Row], unfolded: &'a [Row]) -> Table<'a> {
        let header = match self {
            Self::DayByMonth(grid_layout) => grid_layout.header(),
            Self::MonthPerRow(grid_layout) => grid_layout.header(),
            Self::DayPerRow(grid_layout) => grid_layout.header(),
        };
        let above = &rows[..rows.partition_point(|row| row.line < header.line)];
        Table { above, header: Some(header), data: unfolded, ..Table::default() }
    }
}
