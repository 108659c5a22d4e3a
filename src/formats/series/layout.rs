//! How a file is laid out: its header, and what each of its columns holds.

use std::collections::BTreeMap;

use super::Options;
use super::blocks;
use super::columns::{self, Column, is_sl323};
use super::header::Table;
use super::notes::{self, Notes, StatedUnit};
use super::roles::{self, Role, Roles};
use super::times::Times;
use super::titles::{self, Titled};
use super::unfold::Unfolding;
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::time::{HOUR, MINUTE, TimeDelta};
use crate::domain::unit::Unit;
use crate::formats::grid::{Container, Grid, Row};
use crate::formats::heading::Heading;
use crate::formats::stamp::Zone;

/// The rows that are looked at.
const HEAD: usize = 600;
/// A preview shows the rows down to the header and a few more, but no more than this.
const MAX_SHOWN: usize = 80;
const SHOWN_UNDER_HEADER: usize = 6;

named_enum! {
    pub enum FileKind {
        Text = "csv",
        Workbook = "workbook",
        Toa5 = "toa5",
        Hobo = "hobo",
        Rdb = "rdb",
        WaterMl = "waterml",
        Zrxp = "zrxp",
        Solinst = "solinst",
        Ghcn = "ghcn",
    }
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub kind: FileKind,
    pub container: Container,
    /// With no header, the columns' numbers.
    pub titles: Vec<String>,
    /// The first cell of each column.
    pub examples: Vec<String>,
    /// The header's cells as they are written, and its line.
    pub(super) header: Vec<String>,
    pub header_line: Option<u64>,
    /// The last line before the data.
    pub top: u64,
    /// Of every column that has one.
    pub roles: Roles,
    pub times: Times,
    /// The title of the times says that they are the starts of periods.
    pub names_starts: bool,
    interval_column: Option<usize>,
    pub zone_column: Option<usize>,
    /// The one that the header, or a line above it, names.
    pub zone: Option<Result<Zone, String>>,
    /// That of the header, or else of most rows.
    pub width: usize,
    pub station: Option<usize>,
    pub columns: Vec<Column>,
    pub notes: Notes,
    /// How a yearbook's grid becomes a row for each day.
    pub unfolding: Option<Unfolding>,
    /// Of each of the blocks that stand side by side.
    pub(super) block_width: Option<usize>,
    /// An old Campbell logger mixes its tables in one file, and starts each row with its table's number.
    pub(super) array_id: Option<String>,
    /// The first line of dated rows that stand above the table, and are not read.
    pub passed_over: Option<u64>,
    /// What must be settled before any row can be read.
    pub question: Option<Refusal>,
    /// The file's first rows, as they are written.
    pub first_rows: Vec<Row>,
}

fn kind_of(container: &Container, table: &Table, columns: &[Titled]) -> FileKind {
    match container {
        Container::WaterMl => FileKind::WaterMl,
        Container::Zrxp => FileKind::Zrxp,
        Container::Xle | Container::Lev => FileKind::Solinst,
        Container::Ghcn => FileKind::Ghcn,
        _ if table.above.first().is_some_and(|row| row.cell(0) == "TOA5") => FileKind::Toa5,
        _ if table.below.iter().any(Row::gives_widths) => FileKind::Rdb,
        _ if columns.iter().any(|column| column.heading.text().contains("lgr s/n")) => FileKind::Hobo,
        Container::Workbook { .. } => FileKind::Workbook,
        Container::Text(_) => FileKind::Text,
    }
}

/// A column by its title, its number from 1, or a part of its title that no other has.
fn column_named(titles: &[String], name: &str) -> Result<usize, Refusal> {
    let number = name.trim_start_matches('#').parse::<usize>().ok();
    let numbered = number.filter(|number| !name.starts_with('0') && (1..=titles.len()).contains(number));
    if let Some(number) = numbered
        && name.starts_with('#')
    {
        return Ok(number - 1);
    }
    let wanted = Heading::new(name);
    let headings: Vec<_> = titles.iter().map(|title| Heading::new(title)).collect();
    let only = |fits: &dyn Fn(&Heading) -> bool| {
        let fitting: Vec<_> = (0..headings.len()).filter(|index| fits(&headings[*index])).collect();
        if let [index] = fitting[..] { Some(index) } else { None }
    };
    let found = only(&|heading| heading.text() == wanted.text()).or(numbered.map(|number| number - 1));
    let found = found.or_else(|| only(&|heading| heading.text().contains(wanted.text()) && !heading.is_quality()));
    found.ok_or_else(|| Refusal::new("err-no-column").quoting(name).with("choices", list(titles)))
}

/// What somebody chose comes first. Once any part of the time is chosen, no other part is guessed.
fn roles_of(columns: &[Titled], data: &[Row], options: &Options) -> Result<Roles, Refusal> {
    let titles: Vec<_> = columns.iter().map(|column| column.title.clone()).collect();
    let named = |name: &str, field| column_named(&titles, name).map_err(|refusal| refusal.at(field));
    let mut roles = Roles::new();
    if let Some(name) = &options.station_column {
        roles.push((named(name, "station_column")?, Role::Station));
    }
    let mut unused = Vec::new();
    for (name, role) in &options.roles {
        let index = named(name, "column")?;
        match role {
            Some(role) => roles.push((index, *role)),
            None => unused.push(index),
        }
    }
    let mut guessed = roles::others(columns);
    guessed.retain(|(_, guess)| roles.iter().all(|(_, role)| role != guess));
    if !roles.iter().any(|(_, role)| role.is_of_time()) {
        let given = options.time_column.as_deref().map(|name| named(name, "time_column")).transpose()?;
        guessed.extend(roles::of_time(columns, data, given));
    }
    guessed.retain(|(index, _)| !unused.contains(index) && roles.iter().all(|(taken, _)| taken != index));
    roles.extend(guessed);
    if options.time.is_some() {
        roles.retain(|(_, role)| !role.is_of_time());
    }
    Ok(roles)
}

/// The number that starts most rows of a file whose times are a year and a day of it, after that number.
fn array_id(table: &Table, times: &Times) -> Option<String> {
    if table.header.is_some() || times.column(Role::Year) != Some(1) || !times.has(Role::DayOfYear) {
        return None;
    }
    let mut counts = BTreeMap::<&str, usize>::new();
    for row in table.data {
        *counts.entry(row.cell(0)).or_default() += 1;
    }
    counts.into_iter().rev().max_by_key(|(_, count)| *count).map(|(id, _)| id.to_owned())
}

fn first_rows(mut head: Vec<Row>, top: u64) -> Vec<Row> {
    head.truncate(head.partition_point(|row| row.line <= top) + SHOWN_UNDER_HEADER);
    head.split_off(head.len().saturating_sub(MAX_SHOWN))
}

impl Layout {
    pub fn find(grid: &mut Grid, options: &Options) -> Result<Self, Refusal> {
        let head = grid.head(HEAD)?;
        let container = grid.container.clone();
        let (comments, rows): (Vec<_>, Vec<_>) = head.iter().cloned().partition(Row::is_comment);
        let unfolding = Unfolding::find(&rows, &comments, &container, options);
        let unfolded = match &unfolding {
            Ok(Some(unfolding)) => unfolding.head(grid, HEAD)?,
            _ => Vec::new(),
        };
        let mut table = match (&unfolding, options.header_line) {
            (Ok(Some(unfolding)), _) => unfolding.table(&rows, &unfolded),
            (_, Some(line)) if !container.is_laid_out() => Table::at_line(&rows, &comments, &container, line),
            _ => Table::find(&rows, &comments, &container),
        };
        table.question = unfolding.as_ref().err().cloned().or(table.question);
        let mut layout = Self::of_table(&table, &comments, container, options);
        layout.unfolding = unfolding.ok().flatten();
        if layout.unfolding.is_some()
            && let Some(column) = layout.columns.first_mut().filter(|column| column.is_anonymous)
        {
            column.quantity = layout.notes.quantity();
        }
        layout.first_rows = first_rows(head, layout.top.max(layout.header_line.unwrap_or(0)));
        Ok(layout)
    }

    fn of_table(table: &Table, comments: &[Row], container: Container, options: &Options) -> Self {
        let first_line = table.data.first().map_or(u64::MAX, |row| row.line);
        let header_line = table.header.as_ref().map(|header| header.line);
        let comments =
            || comments.iter().filter(|comment| comment.line < first_line && Some(comment.line) != header_line);
        let notes = Notes::new(table.above.iter().chain(comments()));
        let (mut columns, mut width) = titles::columns(table, &container);
        let block_width = blocks::width_of(&columns);
        let stacked = block_width.map(|width| blocks::stacked(table.data, width)).unwrap_or_default();
        if let Some(block_width) = block_width {
            (columns, _) = titles::columns(&Table { data: &stacked, ..table.clone() }, &container);
            columns.truncate(block_width);
            width = block_width;
        }
        let kind = kind_of(&container, table, &columns);
        let (roles, unknown_column) = match roles_of(&columns, table.data, options) {
            Ok(roles) => (roles, None),
            Err(refusal) => (Roles::new(), Some(refusal)),
        };
        let of_time = roles.iter().copied().filter(|(_, role)| role.is_of_time()).collect();
        let times = Times::new(of_time, options.year.or(notes.year()), &columns);
        let column_of = |wanted: Role| roles.iter().find(|(_, role)| *role == wanted).map(|(index, _)| *index);
        let station = column_of(Role::Station);
        let titles: Vec<_> = columns.iter().map(|column| column.title.clone()).collect();
        // The comments of a USGS file explain all the zones that it may use.
        let mut zone_notes: Vec<_> = table.above.iter().rev().collect();
        if kind != FileKind::Rdb {
            zone_notes.extend(comments());
        }
        let zone_above = if is_sl323(&titles) {
            Zone::hours(8).map(Ok)
        } else if times.column(Role::Clock).is_some_and(|clock| notes.is_universal(&titles[clock])) {
            Zone::hours(0).map(Ok)
        } else {
            notes::zone_in(zone_notes.into_iter())
        };
        Self {
            kind,
            container,
            examples: columns
                .iter()
                .map(|column| column.cells.first().copied().unwrap_or_default().to_owned())
                .collect(),
            header: table.header.as_ref().map(|header| header.cells.clone()).unwrap_or_default(),
            header_line,
            top: table.top,
            names_starts: !times.has_start() && times.roles.iter().any(|(index, _)| roles::is_start(&columns[*index])),
            interval_column: titles.iter().position(|title| title == "INTV"),
            zone_column: column_of(Role::Zone),
            zone: times.roles.iter().find_map(|(index, _)| columns[*index].heading.zone()).or(zone_above),
            width,
            station,
            columns: columns::of_values(&columns, &roles, &notes),
            notes,
            unfolding: None,
            block_width,
            array_id: if station == Some(0) { None } else { array_id(table, &times) },
            passed_over: table.passed_over,
            question: table.question.clone().or(unknown_column).or(times.question()),
            first_rows: Vec::new(),
            titles,
            times,
            roles,
        }
    }

    /// Refuses with what must be settled before any row can be read.
    pub fn check(&self, options: &Options) -> Result<(), Refusal> {
        match &self.question {
            Some(question) => Err(question.clone()),
            None if self.times.is_empty() && options.time.is_none() => Err(Refusal::new("err-ask-time").at("time")),
            None => Ok(()),
        }
    }

    /// A column by its title, its number from 1, or a part of its title that no other has.
    pub fn named(&self, name: &str) -> Result<usize, Refusal> {
        column_named(&self.titles, name)
    }

    /// The unit that the file names, anywhere, for a column that goes to a channel of `quantity`.
    pub fn unit_of(&self, column: &Column, quantity: Quantity) -> Option<StatedUnit> {
        let others = self.columns.iter().filter(|other| other.index != column.index);
        let beside: Vec<_> = others.map(|other| other.quantity).collect();
        let noted = self.notes.unit_for(&column.title, quantity, &beside);
        let Some(own) = &column.unit else {
            let implied = Some(quantity.usual_unit()).filter(|unit| is_sl323(&self.titles) && !unit.is_empty());
            return noted.or(implied.map(|unit| StatedUnit::One(unit.to_owned())));
        };
        // "Flow (ML)" is short for the "ML/day" of a line above.
        match noted {
            Some(StatedUnit::One(full))
                if full.starts_with(&format!("{own}/"))
                    && Unit::parse(&full).is_some_and(|unit| unit.measures(quantity)) =>
            {
                Some(StatedUnit::One(full))
            }
            _ => Some(StatedUnit::One(own.clone())),
        }
    }

    /// Whether a column stands after a later column of times than the one that is read, with the same title.
    pub fn has_own_times(&self, column: &Column) -> bool {
        let Some(time) = self.times.column(Role::Time) else { return false };
        let between = self.titles.get(time + 1..column.index).unwrap_or_default();
        between.contains(&self.titles[time])
    }

    /// The length of a row's period of rain, which SL 323 gives as hours, a point, and minutes.
    pub fn interval(&self, row: &Row) -> Option<TimeDelta> {
        let number: f64 = row.cell(self.interval_column?).parse().ok().filter(|hours| (0.01..=24.0).contains(hours))?;
        Some(number as i64 * HOUR + (number.fract() * 100.0).round() as i64 * MINUTE)
    }

    /// USGS lists a year's peak with its date alone where the time is not known.
    pub fn is_of_peaks(&self) -> bool {
        self.titles.iter().any(|title| title == "peak_dt")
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
