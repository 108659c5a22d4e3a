//! Finds a file's header, and what each of its columns holds.

use super::Options;
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::unit::Unit;
use crate::formats::figure::is_number;
use crate::formats::grid::{Container, Grid, Row};
use crate::formats::heading::Heading;
use crate::formats::stamp::{DateOrder, Stamp, Zone};

/// The rows that are looked at.
const HEAD: usize = 400;
/// The parts of a time that has a column for each.
const PARTS: [&str; 6] =
    ["year 年 年份", "month 月 月份", "day 日", "hour 时 時 小时", "minute min 分", "second sec 秒"];
/// SL 323's column for the rain of the 24 hours before.
pub const DAY_RAIN: &str = "DYP";

named_enum! {
    pub enum FileKind { Text = "csv", Workbook = "workbook", Toa5 = "toa5", Hobo = "hobo", Rdb = "rdb", WaterMl = "waterml", Zrxp = "zrxp", Solinst = "solinst", Ghcn = "ghcn" }
}

/// One that may hold values.
#[derive(Clone, Debug)]
pub struct Column {
    pub index: usize,
    pub title: String,
    pub quantity: Option<Quantity>,
    pub unit: Option<String>,
    /// Its first value.
    pub example: String,
    /// The column that gives its quality.
    pub marks: Option<usize>,
    /// The column that gives its unit, row by row.
    pub units: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub kind: FileKind,
    pub container: Container,
    /// With no header, the columns' numbers.
    pub titles: Vec<String>,
    /// The last line before the data.
    pub top: u64,
    /// Those that together give the time. Empty if none was found.
    pub time: Vec<usize>,
    pub zone_column: Option<usize>,
    /// The one that the header, or a line above it, names.
    pub zone: Option<Result<Zone, String>>,
    /// That of the header, or else of most rows.
    pub width: usize,
    /// The last column of the time has hours and minutes as one number, in which 10 is 00:10.
    packed_clock: bool,
    pub station: Option<usize>,
    pub columns: Vec<Column>,
}

fn is_date(cell: &str) -> bool {
    let orders = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];
    !is_number(cell)
        && Stamp::parse(cell).is_some_and(|stamp| orders.into_iter().any(|order| stamp.wall(order).is_some()))
}

/// The row with the most words, of those that name a time, or else of those above the first date.
fn find_header(rows: &[Row]) -> Option<usize> {
    let is_dated = |row: &Row| row.cells.iter().any(|cell| is_date(cell));
    let first_data =
        rows.iter().position(|row| is_dated(row) && row.cells.iter().any(|cell| is_number(cell))).unwrap_or(rows.len());
    let ranked =
        rows.iter().enumerate().filter(|(_, row)| !is_dated(row) && !row.gives_widths() && row.cell(0) != "TOA5").map(
            |(place, row)| {
                let words = row.cells.iter().filter(|cell| !cell.is_empty() && !is_number(cell)).count();
                (row.cells.iter().any(|cell| Heading::new(cell).is_time()), words, std::cmp::Reverse(place))
            },
        );
    ranked
        .filter(|(timed, words, place)| *words > 1 && (*timed || place.0 < first_data))
        .max()
        .map(|(.., place)| place.0)
}

impl Layout {
    pub fn find(grid: &mut Grid, options: &Options) -> Result<Self, Refusal> {
        let (comments, rows): (Vec<_>, Vec<_>) = grid.head(HEAD)?.into_iter().partition(Row::is_comment);
        let header = find_header(&rows);
        let (above, rest) = rows.split_at(header.map_or(0, |place| place + 1));
        let is_title = |row: &&Row| {
            !row.cells.iter().any(|cell| is_number(cell) || is_date(cell))
                && (row.gives_widths() || !row.cell(0).contains(char::is_numeric))
        };
        let (below, data) = rest
            .split_at(rest.iter().take_while(is_title).count().min(if grid.container.is_laid_out() { 0 } else { 3 }));
        let width = data.iter().chain(above.last()).map(|row| row.cells.len()).max().unwrap_or(0);
        let title = |index: usize| {
            let words =
                above.last().map_or("", |header| header.cell(index)).split_whitespace().collect::<Vec<_>>().join(" ");
            if words.is_empty() { (index + 1).to_string() } else { words }
        };
        let titles: Vec<_> = (0..width).map(title).collect();
        let headings: Vec<_> = titles.iter().map(|title| Heading::new(title)).collect();
        let kind = match (&grid.container, rows.first().map_or("", |row| row.cell(0))) {
            (Container::WaterMl, _) => FileKind::WaterMl,
            (Container::Zrxp, _) => FileKind::Zrxp,
            (Container::Xle | Container::Lev, _) => FileKind::Solinst,
            (Container::Ghcn, _) => FileKind::Ghcn,
            (_, "TOA5") => FileKind::Toa5,
            _ if below.iter().any(Row::gives_widths) => FileKind::Rdb,
            _ if headings.iter().any(|heading| heading.text().contains("lgr s/n")) => FileKind::Hobo,
            (Container::Workbook { .. }, _) => FileKind::Workbook,
            (Container::Text(_), _) => FileKind::Text,
        };
        let mut layout = Self {
            kind,
            container: grid.container.clone(),
            top: below.last().or(above.last()).map_or(0, |row| row.line),
            time: Vec::new(),
            zone_column: headings.iter().position(Heading::is_zone),
            zone: None,
            width: above.last().map_or_else(|| usual_width(data), |header| header.cells.len()),
            packed_clock: false,
            station: headings
                .iter()
                .position(Heading::is_station_code)
                .or(headings.iter().position(Heading::is_station_name)),
            columns: Vec::new(),
            titles,
        };
        let named = |name: &Option<String>, field| {
            name.as_ref().map(|name| layout.named(name).map_err(|refusal| refusal.at(field))).transpose()
        };
        let (time, station) =
            (named(&options.time_column, "time_column")?, named(&options.station_column, "station_column")?);
        layout.station = station.or(layout.station);
        layout.time = time_columns(&headings, data, time).into_iter().filter(|_| options.time.is_none()).collect();
        let notes = above.iter().rev().skip(1).chain(comments.iter().filter(|_| kind != FileKind::Rdb));
        layout.zone =
            layout.time.iter().find_map(|index| headings[*index].zone()).or_else(|| zone_above(notes, &layout.titles));
        let is_packed = |cell: &str| cell.len() <= 4 && cell.parse::<u16>().is_ok_and(|number| number > 24);
        layout.packed_clock = matches!(layout.time[..], [_, clock] | [_, _, _, clock]
            if !headings[clock].is("second sec 秒") && data.iter().any(|row| is_packed(row.cell(clock))));
        layout.add_columns(&headings, below.first(), data);
        Ok(layout)
    }

    fn add_columns(&mut self, headings: &[Heading], units: Option<&Row>, data: &[Row]) {
        let taken: Vec<_> = self.time.iter().copied().chain(self.zone_column).chain(self.station).collect();
        for (index, title) in
            self.titles.iter().enumerate().filter(|(index, _)| !taken.contains(index) && !headings[*index].is_quality())
        {
            let cells = || data.iter().map(|row| row.cell(index)).filter(|cell| !cell.is_empty());
            let marks = Some(index + 1).filter(|next| headings.get(*next).is_some_and(Heading::is_quality));
            let example = cells().find(|cell| is_number(cell));
            if example.is_none()
                && marks.is_none()
                && cells().any(|cell| !crate::formats::figure::is_missing(cell))
                && Heading::meaning(title).0.is_none()
            {
                continue;
            }
            let (mut quantity, mut unit) = Heading::meaning(title);
            if let Some(quantity) = quantity.filter(|_| unit.is_none() && is_sl323(&self.titles)) {
                unit = Some(quantity.usual_unit().to_owned());
            }
            // Older USGS files give the parameter only in the title of the column of marks.
            if let Some((coded, Some(coded_unit))) =
                marks.map(|marks| Heading::meaning(&self.titles[marks])).filter(|_| unit.is_none())
            {
                (quantity, unit) = (coded, Some(coded_unit));
            }
            let below = units
                .map(|units| units.cell(index).trim_matches(['(', ')', '（', '）']))
                .filter(|unit| Unit::parse(unit).is_some());
            let (mut unit, example) = (below.map(str::to_owned).or(unit), example.unwrap_or_default().to_owned());
            let is_units = |other: &usize| headings[*other].is("unit units 单位 單位");
            let units = (index + 1..headings.len()).chain(0..index).find(is_units).filter(|_| unit.is_none());
            let named = |units: usize| data.iter().map(|row| row.cell(units)).find(|cell| !cell.is_empty());
            unit = unit.or(units.and_then(named).map(str::to_owned));
            let lacks = |title: &str| {
                self.titles
                    .iter()
                    .position(|own| own == title)
                    .is_none_or(|at| data.iter().all(|row| row.cell(at).is_empty()))
            };
            // A day's rain is read only where there is none by the hour, which it would count again.
            match title.as_str() {
                "DRP" if lacks("DRP") && !lacks(DAY_RAIN) => continue,
                DAY_RAIN if lacks("DRP") => (quantity, unit) = (Some(Quantity::Rain), Some("mm".to_owned())),
                _ => {}
            }
            self.columns.push(Column { index, title: title.clone(), quantity, unit, example, marks, units });
        }
    }

    /// A column by its title, its number from 1, or a part of its title that no other has.
    pub fn named(&self, name: &str) -> Result<usize, Refusal> {
        let (wanted, headings): (_, Vec<_>) =
            (Heading::new(name), self.titles.iter().map(|title| Heading::new(title)).collect());
        let only = |fits: &dyn Fn(&Heading) -> bool| {
            let mut fitting = (0..headings.len()).filter(|index| fits(&headings[*index]));
            fitting.next().filter(|_| fitting.next().is_none())
        };
        let numbered = || {
            name.trim_start_matches('#')
                .parse::<usize>()
                .ok()
                .filter(|number| !name.starts_with('0') && (1..=headings.len()).contains(number))
                .map(|number| number - 1)
        };
        let found = only(&|heading| heading.text() == wanted.text()).or_else(numbered);
        let found = found.or_else(|| only(&|heading| heading.text().contains(wanted.text()) && !heading.is_quality()));
        found.ok_or_else(|| Refusal::new("err-no-column").quoting(name).with("choices", list(&self.titles)))
    }

    pub fn is_data(&self, row: &Row) -> bool {
        let repeats_header = || self.time.first().is_some_and(|index| row.cell(*index) == self.titles[*index]);
        row.line > self.top && !row.is_comment() && !repeats_header()
    }

    pub fn time_text(&self, row: &Row) -> String {
        let mut parts: Vec<_> = self.time.iter().map(|index| row.cell(*index).to_owned()).collect();
        if let Some(clock) = parts.last_mut().filter(|clock| self.packed_clock && !clock.is_empty()) {
            *clock = format!("{clock:0>4}");
        }
        parts.join(" ").trim().to_owned()
    }
}

/// As many as fit in a message.
pub fn list<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 20;
    let short = |(index, name): (usize, T)| {
        if index < MOST { name.as_ref().chars().take(60).collect() } else { "…".to_owned() }
    };
    names.into_iter().take(MOST + 1).enumerate().map(short).collect::<Vec<String>>().join(", ")
}

fn time_columns(headings: &[Heading], data: &[Row], given: Option<usize>) -> Vec<usize> {
    let cells = |index: usize| data.iter().map(move |row| row.cell(index)).filter(|cell| !cell.is_empty());
    let mostly = |index: usize, holds: &dyn Fn(&str) -> bool| {
        2 * cells(index).filter(|cell| holds(cell)).count() > cells(index).count()
    };
    let parts =
        |from: usize| PARTS[from..].iter().map_while(|names| headings.iter().position(|heading| heading.is(names)));
    let written: Vec<_> = (0..headings.len()).filter(|index| mostly(*index, &is_date)).collect();
    // Of a period's start and end, rain is stamped with the end.
    let end = written.iter().copied().find(|index| headings[*index].has("end 结束 止"));
    let numbered = || {
        (0..headings.len())
            .find(|index| headings[*index].is_time() && mostly(*index, &|cell| Stamp::parse_any(cell).is_some()))
    };
    let Some(date) = given.or(end).or(written.first().copied()).or_else(numbered) else {
        let fallback =
            || headings.iter().position(|heading| heading.is_time()).filter(|index| cells(*index).next().is_some());
        return if parts(0).count() >= 3 { parts(0).collect() } else { fallback().into_iter().collect() };
    };
    let has_clock = |cell: &str| Stamp::parse_any(cell).is_some_and(|stamp| stamp.clock.is_some());
    let is_clock = |index: &usize| {
        let fits =
            |cell: &str| (headings[*index].is_time() || !is_number(cell)) && has_clock(&format!("2000-01-01 {cell}"));
        *index != date && mostly(*index, &fits)
    };
    let clock = match (0..headings.len()).find(is_clock) {
        _ if cells(date).any(has_clock) => Vec::new(),
        _ if parts(3).count() > 0 => parts(3).collect(),
        // One that cannot be read must have its rows skipped, and not filed under midnight.
        found => found
            .or(Some(date + 1)
                .filter(|next| headings.get(*next).is_some_and(|heading| heading.is("time 时间 時間 时刻"))))
            .into_iter()
            .collect(),
    };
    let is_half = |cell: &str| Heading::new(cell).is("am pm 上午 下午");
    let half = (0..headings.len()).find(|index| mostly(*index, &is_half));
    [vec![date], clock, half.into_iter().collect()].concat()
}

fn usual_width(rows: &[Row]) -> usize {
    let mut widths: Vec<_> = rows.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    widths.get(widths.len() / 2).copied().unwrap_or(0)
}

fn zone_above<'a>(notes: impl Iterator<Item = &'a Row>, titles: &[String]) -> Option<Result<Zone, String>> {
    if is_sl323(titles) {
        return Zone::hours(8).map(Ok);
    }
    let lines = notes.map(|row| Heading::new(&row.cells.join(",")));
    let mut lines = lines.filter(|line| line.has("zone timezone times timestamps 时区 北京时间 世界时"));
    lines.find_map(|line| Heading::new(&line.text().replacen(": ", ",", 1).replacen("区:", ",", 1)).zone())
}

/// Its tables are in Beijing time and metric units, and say neither.
fn is_sl323(titles: &[String]) -> bool {
    titles.iter().any(|title| title == "STCD")
}
