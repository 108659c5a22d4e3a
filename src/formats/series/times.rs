//! Puts a row's time together from its columns, as text that a [`Stamp`] can read.

use std::collections::BTreeSet;

use chrono::{NaiveDate, NaiveDateTime, TimeDelta};

use super::roles::{Role, Roles};
use super::titles::Titled;
use crate::domain::refusal::Refusal;
use crate::formats::figure::is_number;
use crate::formats::grid::Row;
use crate::formats::stamp::{DateOrder, Stamp};

/// What a row writes for a date that is the same as above.
pub const DITTOS: [&str; 3] = ["", "〃", "同上"];

const YEAR_MARK: char = '年';

/// A column of whole numbers that has blanks comes out of pandas as 7.0.
pub fn whole(cell: &str) -> &str {
    cell.strip_suffix(".0").filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit())).unwrap_or(cell)
}

/// A cell that ends with a period such as 8:00-9:00, parted before the second clock.
pub fn split_range(cell: &str) -> Option<(&str, &str)> {
    let (start, end) = cell.rsplit_once(['-', '~', '～', '—', '–', '至'])?;
    let is_clock = |text: &str| {
        let text = text.trim_end_matches('时');
        (1..=5).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit() || byte == b':')
    };
    let start = start.trim_end();
    let end = end.trim_start();
    (is_clock(end) && start.rsplit(' ').next().is_some_and(is_clock)).then_some((start, end))
}

/// 08:00-09:00 could also be a time with its offset from UTC. But a zone has two offsets at most, and writes them in full.
fn holds_ranges(column: &Titled) -> bool {
    let ends: BTreeSet<_> = column.cells.iter().filter_map(|cell| split_range(cell)).map(|(_, end)| end).collect();
    let is_no_offset = |cell: &str| {
        split_range(cell).is_some_and(|(start, end)| end.len() < 5 && start.contains(':') && end.contains(':'))
            || cell.contains(['~', '～', '至'])
    };
    let is_clear =
        ends.len() > 2 || column.has("时段 period interval") || column.cells.iter().any(|cell| is_no_offset(cell));
    is_clear && column.mostly(|cell| split_range(cell).is_some())
}

/// A database writes a date as its midnight, and a spreadsheet as a count of days.
fn date_alone(cell: &str) -> String {
    if is_number(cell)
        && let Some(wall) = Stamp::parse_any(cell).and_then(|stamp| stamp.wall(DateOrder::Ymd))
    {
        return wall.date().to_string();
    }
    let is_midnight =
        |(_, clock): &(&str, &str)| clock.contains(':') && clock.bytes().all(|byte| b"0:.".contains(&byte));
    cell.rsplit_once([' ', 'T']).filter(is_midnight).map_or(cell, |(date, _)| date).to_owned()
}

#[derive(Clone, Debug, Default)]
pub struct Times {
    /// Empty if the file has no times.
    pub roles: Roles,
    /// For dates that have none.
    pub year: Option<i32>,
    /// Clocks have hours and minutes as one number, in which 10 is 00:10.
    is_packed: bool,
    /// Some rows leave out a part of their date.
    pub has_dittos: bool,
    /// The role whose cells end with a period such as 8:00-9:00.
    ranged: Option<Role>,
}

impl Times {
    pub fn new(roles: Roles, year: Option<i32>, columns: &[Titled]) -> Self {
        let is_packed_cell =
            |cell: &&str| whole(cell).parse::<u16>().is_ok_and(|number| (25..=2_400).contains(&number));
        let mut clocks = roles.iter().filter(|(_, role)| matches!(role, Role::Clock | Role::StartClock));
        let is_packed = clocks.any(|(index, _)| columns[*index].cells.iter().any(is_packed_cell));
        let cells = || roles.iter().map(|(index, _)| &columns[*index].cells);
        let most = cells().map(Vec::len).max().unwrap_or(0);
        let has_dittos = cells().any(|cells| cells.len() < most || cells.iter().any(|cell| DITTOS.contains(cell)));
        let mut times = Self { roles, year, is_packed, has_dittos, ranged: None };
        let last_role = if times.has(Role::Clock) { Role::Clock } else { Role::Time };
        if times.column(last_role).is_some_and(|index| holds_ranges(&columns[index])) {
            times.ranged = Some(last_role);
        }
        times.is_packed &= !times.has(Role::Minute);
        if times.has(Role::Time) || times.has(Role::Year) {
            times.year = None;
        }
        times
    }

    pub fn is_empty(&self) -> bool {
        self.roles.is_empty()
    }

    pub fn column(&self, role: Role) -> Option<usize> {
        self.roles.iter().find(|(_, own)| *own == role).map(|(index, _)| *index)
    }

    pub fn has(&self, role: Role) -> bool {
        self.column(role).is_some()
    }

    pub fn has_start(&self) -> bool {
        self.has(Role::Start) || self.has(Role::StartClock) || self.ranged.is_some()
    }

    /// Whether the time of day has a column of its own.
    pub fn has_clock_column(&self) -> bool {
        self.has(Role::Clock) || self.has(Role::MinuteOfDay)
    }

    /// Whether its dates come in parts, of which the year is not one.
    pub fn lacks_year_column(&self) -> bool {
        !self.is_empty() && !self.has(Role::Time) && !self.has(Role::Year)
    }

    /// What must be settled before these columns give a date.
    pub fn question(&self) -> Option<Refusal> {
        let has_day =
            self.has(Role::Month) && self.has(Role::Day) || self.has(Role::MonthDay) || self.has(Role::DayOfYear);
        let is_repeated = |(index, role): &(usize, Role)| self.column(*role) != Some(*index);
        if self.roles.iter().any(is_repeated) || !self.is_empty() && !self.has(Role::Time) && !has_day {
            return Some(Refusal::new("err-time-roles").at("column"));
        }
        (self.lacks_year_column() && self.year.is_none()).then(|| Refusal::new("err-ask-year").at("year"))
    }

    fn cell<'a>(&self, row: &'a Row, role: Role) -> Option<&'a str> {
        self.column(role).map(|index| {
            let cell = row.cell(index);
            whole(if self.year.is_some() { cell.rsplit(YEAR_MARK).next().unwrap_or(cell) } else { cell })
        })
    }

    /// Gives a row another year than the file's first, by writing it before one of the parts of its time.
    pub fn set_year(&self, row: &mut Row, year: i32) {
        if let Some(cell) = self.roles.first().and_then(|(index, _)| row.cells.get_mut(*index)) {
            *cell = format!("{year}{YEAR_MARK}{cell}");
        }
    }

    fn year_of(&self, row: &Row) -> Option<i32> {
        let own = self.roles.first().and_then(|(index, _)| row.cell(*index).split_once(YEAR_MARK));
        own.map_or(self.year, |(year, _)| year.parse().ok())
    }

    fn date(&self, row: &Row) -> String {
        if let Some(written) = self.cell(row, Role::Time) {
            return if self.has_clock_column() { date_alone(written) } else { written.to_owned() };
        }
        let year = match self.cell(row, Role::Year) {
            Some(year) => year.trim_end_matches('年').to_owned(),
            None => self.year_of(row).map(|year| year.to_string()).unwrap_or_default(),
        };
        let parts = if let Some(day) = self.cell(row, Role::DayOfYear) {
            let date =
                year.parse().ok().zip(day.parse().ok()).and_then(|(year, day)| NaiveDate::from_yo_opt(year, day));
            return date.map_or(format!("{year} day {day}"), |date| date.to_string());
        } else if let Some(month_day) = self.cell(row, Role::MonthDay) {
            match month_day.parse::<u16>() {
                Ok(packed) => format!("{}-{}", packed / 100, packed % 100),
                Err(_) => month_day.to_owned(),
            }
        } else {
            [Role::Month, Role::Day]
                .map(|role| self.cell(row, role).filter(|cell| !cell.is_empty()).unwrap_or("none"))
                .join("-")
        };
        // The sign shows that the year comes first, even if it has two digits. 7.1 may be 7.10 that lost its zero.
        match year.as_str() {
            "" => format!("none-{parts}"),
            _ if parts.contains('.') => format!("{year} day {parts}"),
            _ if year.len() < 4 => format!("{year}年{parts}"),
            _ => format!("{year}-{parts}"),
        }
    }

    fn clock(&self, cell: &str) -> String {
        if self.is_packed && !cell.is_empty() { format!("{cell:0>4}") } else { cell.to_owned() }
    }

    /// The start and the end of a period that is written in one cell. Both have the start's date.
    fn range(&self, row: &Row) -> Option<[String; 2]> {
        let role = self.ranged?;
        let (start, end) = split_range(self.cell(row, role)?)?;
        if role == Role::Clock {
            return Some([start, end].map(|clock| format!("{} {clock}", self.date(row))));
        }
        Some([start.to_owned(), format!("{} {end}", start.rsplit_once(' ')?.0)])
    }

    pub fn text(&self, row: &Row) -> String {
        if self.is_empty() {
            return String::new();
        }
        if let Some([_, end]) = self.range(row) {
            return end;
        }
        let mut text = self.date(row);
        if self.roles.len() == 1 {
            return text;
        }
        let mut parts = Vec::from_iter(self.cell(row, Role::Clock).map(|cell| self.clock(cell)));
        if let Some(minutes) = self.cell(row, Role::MinuteOfDay) {
            let clock = minutes.parse::<u16>().map(|minutes| format!("{}:{:02}", minutes / 60, minutes % 60));
            parts.push(clock.unwrap_or_default());
        }
        // With no hour, the minutes would be taken for it.
        if parts.first().is_some_and(|hour| !hour.is_empty()) {
            parts.extend(
                [Role::Minute, Role::Second].into_iter().filter_map(|role| self.cell(row, role)).map(str::to_owned),
            );
        }
        parts.extend(self.cell(row, Role::HalfDay).map(str::to_owned));
        for part in parts.iter().filter(|part| !part.is_empty()) {
            text.push(' ');
            text.push_str(part);
        }
        text.trim().to_owned()
    }

    /// Where the row's period starts, on the same clock as its end.
    pub fn start(&self, row: &Row, order: DateOrder) -> Option<NaiveDateTime> {
        if let Some([start, _]) = self.range(row) {
            return Stamp::parse(&start)?.wall(order);
        }
        let text = match (self.cell(row, Role::Start), self.cell(row, Role::StartClock)) {
            (None, None | Some("")) => return None,
            (Some(start), None) => start.to_owned(),
            (Some(date), Some(clock)) => format!("{} {}", date_alone(date), self.clock(clock)),
            (None, Some(clock)) => format!("{} {}", self.date(row), self.clock(clock)),
        };
        Stamp::parse_any(&text)?.wall(order)
    }

    /// A row with one date and two clocks is dated by its start, so one from 23:00 to 01:00 ends on the next day.
    pub fn end(&self, row: &Row, order: DateOrder, written: NaiveDateTime) -> NaiveDateTime {
        let passes_midnight = !self.has(Role::Start) && self.start(row, order).is_some_and(|start| written <= start);
        if passes_midnight { written + TimeDelta::days(1) } else { written }
    }
}
