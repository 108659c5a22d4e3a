//! A grid with a row for each month and a column for each day of it.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use chrono::{Datelike, NaiveDate};

use super::{Arrangement, VisitDay, ask_year, day_row, month_named, notes_above, skipped, year_named};
use crate::domain::refusal::Refusal;
use crate::formats::figure::{is_missing, is_number};
use crate::formats::grid::{Container, Grid, Row, SPACES};
use crate::formats::heading::Heading;
use crate::formats::series::Options;
use crate::formats::series::header::is_date;
use crate::formats::series::notes::{line_of, year_in};
use crate::formats::series::rows::DataRow;
use crate::formats::series::times::whole;
use crate::formats::stamp::{DateOrder, Stamp};

const FEWEST_DAYS: usize = 28;

/// Where a row's month is found.
#[derive(Clone, Copy, Debug)]
enum MonthSource {
    /// A column of months. The year is in a column too, or is one for all.
    Column(usize),
    /// A column of dates such as 2023-07, 202307 or 01/07/2023.
    Date(usize),
    /// The title above a grid whose rows are stations.
    Title(u32),
}

#[derive(Clone, Debug)]
pub struct MonthPerRow {
    /// The header's, or else the line before the first month.
    header_line: u64,
    /// The column of each day, from the 1st.
    days: Vec<usize>,
    /// What the days' titles have in common, such as FLOW in FLOW1.
    title: String,
    month: MonthSource,
    year_column: Option<usize>,
    year: Option<i32>,
    /// Columns such as that of stations, which each day of the row keeps, with their titles.
    kept: Vec<(usize, String)>,
    is_spaced: bool,
}

/// The first run of titles that differ only in a number from 1 up, and the text that they share.
fn days_of(header: &Row) -> Option<(Vec<usize>, String)> {
    let mut runs = BTreeMap::<(&str, &str), Vec<usize>>::new();
    for (index, title) in header.cells.iter().enumerate() {
        let title = whole(title);
        let rest = title.trim_start_matches(|letter: char| !letter.is_ascii_digit());
        let after = rest.trim_start_matches(|digit: char| digit.is_ascii_digit());
        let run = runs.entry((&title[..title.len() - rest.len()], after)).or_default();
        if rest[..rest.len() - after.len()].parse() == Ok(run.len() + 1) {
            run.push(index);
        }
    }
    let whole = runs.into_iter().filter(|(_, days)| (FEWEST_DAYS..=31).contains(&days.len()));
    let ((before, after), days) = whole.min_by_key(|(_, days)| days[0])?;
    let shared = format!("{before} {after}").trim_matches([' ', '_', '-', '.']).to_owned();
    let says_nothing = shared.is_empty() || Heading::new(&shared).is("d day x v 日 号");
    Some((days, if says_nothing { "value".to_owned() } else { shared }))
}

fn month_of_date(cell: &str) -> Option<(i32, u32)> {
    let cell = if cell.len() == 6 && cell.bytes().all(|byte| byte.is_ascii_digit()) {
        format!("{cell}01")
    } else {
        cell.to_owned()
    };
    let stamp = Stamp::parse(&cell).or_else(|| Stamp::parse(&format!("{cell}-1")))?;
    // The order of a date's parts is the one that makes it the first of its month.
    let walls = [DateOrder::Dmy, DateOrder::Mdy].into_iter().filter_map(|order| stamp.wall(order));
    walls.into_iter().find(|wall| wall.day() == 1).map(|wall| (wall.year(), wall.month()))
}

impl MonthPerRow {
    pub fn find(
        rows: &[Row],
        comments: &[Row],
        container: &Container,
        options: &Options,
    ) -> Result<Option<Self>, Refusal> {
        let is_given = options.layout == Some(Arrangement::MonthPerRow);
        let is_spaced = *container == Container::Text(SPACES);
        let is_allowed = |row: &Row| options.header_line.is_none_or(|line| line == row.line);
        let titled = rows.iter().filter(|row| is_allowed(row)).find_map(|row| Some((row, days_of(row)?)));
        let Some((header, (days, title))) = titled else {
            return Ok(if is_given { Self::untitled(rows, is_spaced) } else { None });
        };
        let has_days = |row: &&Row| row.line > header.line && row.cells.len() > days[0];
        let Some(first) = rows.iter().find(has_days) else { return Ok(None) };
        let lead = || 0..days[0];
        let titled = |names: &str| lead().find(|index| Heading::new(header.cell(*index)).is(names));
        let notes = notes_above(rows, comments, first.line);
        let year_column = titled("year yr jahr ano 年 年份");
        let by_name =
            titled("month mon monat mes 月 月份 日月 月日").filter(|index| month_named(first.cell(*index)).is_some());
        let by_date = lead().find(|index| {
            !Heading::new(header.cell(*index)).is_station_code() && month_of_date(first.cell(*index)).is_some()
        });
        let by_word = lead().find(|index| !is_number(first.cell(*index)) && month_named(first.cell(*index)).is_some());
        // Rows of readings that start at midnight on the 1st, under numbered sensors, are no grid.
        let is_monthly = |index: &usize| {
            let mut below = rows.iter().filter(|row| row.line > header.line).map(|row| row.cell(*index)).take(3);
            is_given || below.all(|cell| month_of_date(cell).is_some() && !cell.contains(':'))
        };
        let has_other_date = by_date.filter(is_monthly).is_none() && lead().any(|index| is_date(first.cell(index)));
        if !is_given && (has_other_date || titled("day doy 日").is_some()) {
            return Ok(None);
        }
        let month = by_name.or(by_word).map(MonthSource::Column).or(by_date.filter(is_monthly).map(MonthSource::Date));
        let Some(month) = month.or(notes.month().map(MonthSource::Title)) else { return Ok(None) };
        let year = options.year.or(notes.year());
        if year.is_none() && year_column.is_none() && !matches!(month, MonthSource::Date(_)) {
            return Err(ask_year());
        }
        let is_kept = |index: &usize| {
            let heading = Heading::new(header.cell(*index));
            let is_text = !is_number(first.cell(*index)) && !is_missing(first.cell(*index));
            let is_chosen =
                options.station_column.as_deref().is_some_and(|name| Heading::new(name).text() == heading.text());
            let is_month = [by_name, by_word, by_date, year_column].contains(&Some(*index));
            !is_month && (is_text || is_chosen || heading.is_station_code() || heading.is_station_name())
        };
        let kept = lead().filter(is_kept).map(|index| (index, header.cell(index).to_owned())).collect();
        Ok(Some(Self { header_line: header.line, days, title, month, year_column, year, kept, is_spaced }))
    }

    /// With no header, a row has a year, a month, and then the days.
    fn untitled(rows: &[Row], is_spaced: bool) -> Option<Self> {
        rows.iter().find_map(|row| {
            let is_start =
                |index: &usize| year_named(row.cell(*index)).is_some() && month_named(row.cell(index + 1)).is_some();
            let year_column = (0..row.cells.len()).find(is_start)?;
            let first_day = year_column + 2;
            (FEWEST_DAYS..=31).contains(&(row.cells.len() - first_day)).then(|| Self {
                header_line: row.line.saturating_sub(1),
                days: (first_day..first_day + 31).collect(),
                title: "value".to_owned(),
                month: MonthSource::Column(year_column + 1),
                year_column: Some(year_column),
                year: None,
                kept: Vec::from_iter(year_column.checked_sub(1).map(|_| (0, "station".to_owned()))),
                is_spaced,
            })
        })
    }

    pub fn header(&self) -> Row {
        let mut cells = vec!["date".to_owned(), self.title.clone()];
        cells.extend(self.kept.iter().map(|(_, title)| title.clone()));
        Row { line: self.header_line, cells }
    }

    fn month_of(&self, row: &Row, year: Option<i32>) -> Option<(i32, u32)> {
        match self.month {
            MonthSource::Column(index) => year.zip(month_named(row.cell(index))),
            MonthSource::Date(index) => month_of_date(row.cell(index)),
            MonthSource::Title(month) => year.map(|year| (year, month)),
        }
    }

    /// With spaces between cells, a row that lacks a day does not show which.
    fn is_short(&self, row: &Row, year: i32, month: u32) -> bool {
        let days = self.days.iter().zip(1..).filter(|(_, day)| NaiveDate::from_ymd_opt(year, month, *day).is_some());
        self.is_spaced && days.last().is_some_and(|(index, _)| *index >= row.cells.len())
    }

    pub fn rows(&self, grid: &mut Grid, visit: VisitDay) -> Result<(), Refusal> {
        let mut year = self.year;
        let mut has_begun = false;
        grid.rows(|row| {
            let has_numbers = self.days.iter().any(|index| is_number(row.cell(*index)));
            if row.line <= self.header_line {
                return ControlFlow::Continue(());
            }
            if row.is_comment() || !has_numbers {
                // Each year may stand under a title of its own.
                if has_begun {
                    year = year_in(&line_of(&row)).or(year);
                }
                return ControlFlow::Continue(());
            }
            has_begun = true;
            // A year may be written only beside its January.
            if let Some(cell) = self.year_column.map(|index| row.cell(index)).filter(|cell| !cell.is_empty()) {
                year = year_named(cell);
            }
            let Some((year, month)) = self.month_of(&row, year) else {
                return visit(skipped(&row, Refusal::new("err-row-no-month")));
            };
            if self.is_short(&row, year, month) {
                return visit(skipped(&row, Refusal::new("err-row-short")));
            }
            for (index, day) in self.days.iter().zip(1..) {
                if let Some(mut own) = day_row(row.line, year, month, day, row.cell(*index)) {
                    own.cells.extend(self.kept.iter().map(|(index, _)| row.cell(*index).to_owned()));
                    visit(DataRow { row: own, fault: None })?;
                }
            }
            ControlFlow::Continue(())
        })
    }
}
