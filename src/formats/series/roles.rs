//! What each column that holds no values is for, as far as its title and its cells show.

use std::ops::RangeInclusive;

use super::header::is_date;
use super::times::{split_range, whole};
use super::titles::Titled;
use crate::domain::time::TimeDelta;
use crate::domain::unit::Unit;
use crate::formats::figure::is_number;
use crate::formats::grid::Row;
use crate::formats::stamp::{DateOrder, Stamp};

named_enum! {
    /// `time` is a date, with or without a time of day. With `start` or `start_clock`, the others name a period's end.
    pub enum Role {
        Time = "time",
        Year = "year",
        Month = "month",
        Day = "day",
        MonthDay = "month_day",
        DayOfYear = "day_of_year",
        Clock = "clock",
        Minute = "minute",
        Second = "second",
        MinuteOfDay = "minute_of_day",
        HalfDay = "am_pm",
        Start = "start",
        StartClock = "start_clock",
        Zone = "zone",
        Station = "station",
        Unit = "unit",
    }
}

impl Role {
    pub fn is_of_time(self) -> bool {
        !matches!(self, Self::Zone | Self::Station | Self::Unit)
    }
}

/// Columns by their index, each with its role.
pub type Roles = Vec<(usize, Role)>;

const YEARS: RangeInclusive<u32> = 1_800..=2_199;
const YEAR_TITLES: &str = "year yr yyyy yy jahr 年 年份";
const HOUR_TITLES: &str = "hour hr hh 时 時 小时 起时 止时";

pub fn is_start(column: &Titled) -> bool {
    column.has("start begin beginning from von bgtm starttime startdate 开始 起")
}

fn is_end(column: &Titled) -> bool {
    column.has("end ending to until bis endtm endtime enddate 结束 止")
}

fn holds_whole(column: &Titled, range: RangeInclusive<u32>) -> bool {
    let fitting =
        column.cells.iter().filter(|cell| whole(cell).parse().is_ok_and(|number| range.contains(&number))).count();
    // A closing line may put a word among the numbers.
    fitting > 0
        && column.cells.iter().filter(|cell| is_number(cell)).count() == fitting
        && 2 * fitting >= column.cells.len()
}

fn has_clock(cell: &str) -> bool {
    Stamp::parse_any(cell).is_some_and(|stamp| stamp.clock.is_some())
}

/// Dates such as 20240314, under any title. A station's code may look like one, but does not change from row to row.
fn holds_packed_dates(column: &Titled) -> bool {
    let is_packed = |cell: &str| {
        cell.bytes().all(|byte| byte.is_ascii_digit())
            && Stamp::parse(cell).is_some_and(|stamp| stamp.wall(DateOrder::Ymd).is_some())
    };
    let changes = column.cells.windows(2).any(|pair| pair[0] != pair[1]);
    changes && column.mostly(is_packed) && !column.heading.is_station_code()
}

/// Such as 7月14日. 7-14 is taken only under a Chinese title, since elsewhere the day may come first.
fn holds_month_and_day(column: &Titled) -> bool {
    let is_chinese = !column.title.is_ascii();
    let fits = |cell: &str| {
        let is_clear = cell.contains('月') || is_chinese && cell.contains(['-', '/']);
        is_clear && is_date(&format!("2000-{cell}"))
    };
    column.is("月日 mmdd monthday") || column.is_time() && column.mostly(fits)
}

/// The columns that give the date, by their titles or by dates that are written out.
fn date_roles(columns: &[Titled], given: Option<usize>) -> Roles {
    let first = |holds: &dyn Fn(&Titled) -> bool| columns.iter().position(holds);
    let is_numbered = |column: &Titled| column.is_time() && column.mostly(|cell| Stamp::parse_any(cell).is_some());
    let mut dated: Vec<_> = (0..columns.len()).filter(|index| columns[*index].mostly(is_date)).collect();
    if dated.is_empty() {
        dated.extend((0..columns.len()).filter(|index| is_numbered(&columns[*index])));
    }
    let end = dated.iter().copied().find(|index| is_end(&columns[*index]));
    let start = dated.iter().copied().find(|index| is_start(&columns[*index]) && Some(*index) != end);
    // Beside a column of dates, another may have the same dates with their times of day.
    let first_cell = |index: usize| columns[index].cells.first().copied().unwrap_or_default();
    let first_dated = dated.first().copied().map(|date| {
        let is_fuller = |other: &usize| {
            columns[*other].mostly(|cell| cell.contains(':')) && first_cell(*other).starts_with(first_cell(date))
        };
        let has_own_clock = first_cell(date).contains(':')
            || !clock_roles(columns, &vec![(date, Role::Time)]).iter().all(|(index, _)| dated.contains(index));
        if has_own_clock { date } else { dated.iter().copied().find(is_fuller).unwrap_or(date) }
    });
    if let Some(time) = given.or(end).or(first_dated) {
        return match start {
            Some(start) if Some(time) == end => vec![(time, Role::Time), (start, Role::Start)],
            _ => vec![(time, Role::Time)],
        };
    }
    let year = first(&|column| column.is(YEAR_TITLES));
    let month = first(&|column| column.is("month mon mnth mo mm monat 月 月份") && holds_whole(column, 1..=12));
    let day = first(&|column| column.is("day dd dy tag 日 日期") && holds_whole(column, 1..=366));
    let day_of_year = first(&|column| column.is("doy dayofyear yday jday julian julianday 日序"));
    let parts = match (month, day, first(&holds_month_and_day)) {
        (Some(month), Some(day), _) => vec![(month, Role::Month), (day, Role::Day)],
        (.., Some(month_day)) => vec![(month_day, Role::MonthDay)],
        _ => Vec::from_iter(day_of_year.map(|index| (index, Role::DayOfYear))),
    };
    if !parts.is_empty() {
        return year.map(|year| (year, Role::Year)).into_iter().chain(parts).collect();
    }
    let month_by_name = first(&|column| column.is("month 月 月份"));
    match (year, month_by_name, day) {
        (Some(year), Some(month), Some(day)) => vec![(year, Role::Year), (month, Role::Month), (day, Role::Day)],
        (Some(year), None, Some(day)) => vec![(year, Role::Year), (day, Role::DayOfYear)],
        _ => Vec::from_iter(first(&holds_packed_dates).map(|index| (index, Role::Time))),
    }
}

/// The columns that give the time of day, for dates that have none.
fn clock_roles(columns: &[Titled], dates: &Roles) -> Roles {
    let free = || columns.iter().enumerate().filter(|(index, _)| dates.iter().all(|(taken, _)| taken != index));
    let is_clock = |column: &Titled| {
        // The year 2023 would pass for 20:23.
        let is_titled =
            column.is_time() && !column.is(YEAR_TITLES) || column.is("起 止 起时分 止时分 hhmm from to start end");
        if column.is("时段 period interval") && column.mostly(|cell| split_range(cell).is_some()) {
            return true;
        }
        column.mostly(|cell| (is_titled || !is_number(cell)) && has_clock(&format!("2000-01-01 {:0>2}", whole(cell))))
    };
    let mut clocks: Vec<_> = free().filter(|(_, column)| column.is(HOUR_TITLES)).collect();
    let has_hours = !clocks.is_empty();
    if !has_hours {
        clocks.extend(free().filter(|(_, column)| is_clock(column)));
    }
    let end = clocks.iter().find(|(_, column)| is_end(column));
    let Some(&(clock, _)) = end.or(clocks.first()) else {
        let is_minute_of_day =
            |column: &Titled| column.is("minute minutes minuteofday 分钟") && holds_whole(column, 0..=1_440);
        let minutes = free().find(|(_, column)| is_minute_of_day(column)).map(|(index, _)| (index, Role::MinuteOfDay));
        // A clock that cannot be read must have its rows skipped, and not filed under midnight.
        let next = dates.iter().map(|(index, _)| index + 1).max().unwrap_or(0);
        let unread =
            columns.get(next).filter(|column| column.is("time 时间 時間 时刻 时分")).map(|_| (next, Role::Clock));
        return Vec::from_iter(minutes.or(unread));
    };
    let mut roles = vec![(clock, Role::Clock)];
    if end.is_some() {
        let start = clocks.iter().find(|(index, column)| *index != clock && is_start(column));
        roles.extend(start.map(|(index, _)| (*index, Role::StartClock)));
    }
    let after =
        |titles: &str| free().find(|(index, column)| *index > clock && column.is(titles)).map(|(index, _)| index);
    // Right after the hour, "mm" is its minutes, unless it is the last column and so the rain.
    let is_minute =
        |index: &usize| *index == clock + 1 && index + 1 < columns.len() && holds_whole(&columns[*index], 0..=59);
    let minute = after("minute min mi mn 分 分钟 止分").or(after("mm").filter(is_minute));
    if has_hours && let Some(minute) = minute {
        roles.push((minute, Role::Minute));
        roles.extend(after("second sec ss 秒").map(|second| (second, Role::Second)));
    }
    roles
}

/// Whether `column` orders the rows that agree in the columns before it from `first` on, as an hour does within a day.
fn orders_rows(data: &[Row], first: usize, column: usize) -> bool {
    let number = |row: &Row| row.cell(column).parse::<u32>().ok();
    let tied = data.windows(2).filter(|pair| (first..column).all(|index| pair[0].cell(index) == pair[1].cell(index)));
    let mut rises = 0;
    let mut falls = 0;
    for pair in tied {
        rises += usize::from(number(&pair[1]) > number(&pair[0]));
        falls += usize::from(number(&pair[1]) < number(&pair[0]));
    }
    rises > 10 * falls
}

/// With no titles: a year, then a month and a day or else a day of the year, and then perhaps a clock.
fn untitled_roles(columns: &[Titled], data: &[Row]) -> Option<Roles> {
    let year = columns.iter().position(|column| holds_whole(column, YEARS))?;
    // The last column is always a value.
    let holds = |index: usize, range| index + 1 < columns.len() && holds_whole(&columns[index], range);
    let mut roles = vec![(year, Role::Year)];
    if holds(year + 1, 1..=12) && holds(year + 2, 1..=31) {
        roles.extend([(year + 1, Role::Month), (year + 2, Role::Day)]);
    } else if holds(year + 1, 1..=366) {
        roles.push((year + 1, Role::DayOfYear));
    } else {
        return None;
    }
    let clock = year + roles.len();
    let is_written = columns.get(clock).is_some_and(|column| column.mostly(|cell| cell.contains(':')));
    if is_written || holds(clock, 0..=2_400) && orders_rows(data, year, clock) {
        roles.push((clock, Role::Clock));
        let is_hour = holds(clock, 0..=24);
        if is_hour && holds(clock + 1, 0..=59) && orders_rows(data, year, clock + 1) {
            roles.push((clock + 1, Role::Minute));
        }
    } else if clock == year + 2 && (holds(year + 1, 1..=12) || !orders_rows(data, year, year + 1)) {
        // These may be months, or a value for each year.
        return None;
    }
    Some(roles)
}

/// `given` is the column of dates that somebody chose.
pub fn of_time(columns: &[Titled], data: &[Row], given: Option<usize>) -> Roles {
    let mut roles = date_roles(columns, given);
    let Some(&(date, _)) = roles.iter().find(|(_, role)| *role != Role::Year) else {
        let is_untitled = !columns.iter().any(Titled::is_time);
        let unread = columns.iter().position(|column| column.is_time() && !column.cells.is_empty());
        let untitled = if is_untitled { untitled_roles(columns, data) } else { None };
        return untitled.unwrap_or_else(|| Vec::from_iter(unread.map(|index| (index, Role::Time))));
    };
    let is_past_midnight = |cell: &&str| match Stamp::parse_any(cell) {
        Some(stamp) => stamp.clock.is_some_and(|clock| clock > TimeDelta::ZERO),
        None => cell.contains([':', '时']) && cell.contains('月'),
    };
    if !columns[date].cells.iter().any(is_past_midnight) {
        let clocks = clock_roles(columns, &roles);
        // A column such as "Time (UTC)" may only write the same midnights again.
        if clocks.iter().all(|(index, _)| !columns[*index].mostly(is_date)) {
            roles.extend(clocks);
        }
    }
    let is_half_day =
        |cell: &str| ["am", "pm", "上午", "下午"].contains(&cell.to_lowercase().replace('.', "").as_str());
    roles.extend(columns.iter().position(|column| column.mostly(is_half_day)).map(|index| (index, Role::HalfDay)));
    roles
}

/// By its title, or because every cell is a unit. Capitals such as M, F or IN are flags and countries.
fn holds_units(column: &Titled) -> bool {
    let is_code = |cell: &str| {
        cell.len() <= 2 && (cell.len() == 1 && cell != "m" || cell.bytes().all(|byte| byte.is_ascii_uppercase()))
    };
    let is_unit = |cell: &&str| !is_code(cell) && Unit::parse(cell).is_some();
    column.heading.is("unit units unitname uom einheit 单位 單位")
        || !column.cells.is_empty() && column.cells.iter().all(is_unit)
}

/// The columns of zones, stations and units.
pub fn others(columns: &[Titled]) -> Roles {
    let first = |holds: fn(&Titled) -> bool| columns.iter().position(holds);
    let station = first(|column| column.heading.is_station_code()).or(first(|column| column.heading.is_station_name()));
    let mut roles = Roles::new();
    roles.extend(first(|column| column.heading.is_zone()).map(|index| (index, Role::Zone)));
    roles.extend(station.map(|index| (index, Role::Station)));
    for (index, column) in columns.iter().enumerate() {
        if holds_units(column) {
            roles.push((index, Role::Unit));
        }
    }
    roles
}
