//! Finds the table among a file's first rows, and the rows that are its header.

use std::ops::Range;

use crate::domain::refusal::Refusal;
use crate::formats::figure::{is_missing, is_number};
use crate::formats::grid::{Container, Row, SPACES};
use crate::formats::heading::{Heading, usgs_parameter};
use crate::formats::stamp::{DateOrder, Stamp};

/// The most rows of units and the like under a header.
const MAX_SUBHEADINGS: usize = 3;
/// A run of dated rows that is no longer than this may be a few lines about the station.
const SHORT_RUN: usize = 10;
/// An earlier table of this many rows is not passed over without asking.
const LONG_RUN: usize = 20;

#[derive(Clone, Default)]
pub struct Table<'a> {
    pub above: &'a [Row],
    pub header: Option<Row>,
    /// Rows between the header and the data, such as one of units.
    pub below: &'a [Row],
    pub data: &'a [Row],
    /// The last line before the data.
    pub top: u64,
    /// The first line of dated rows that stand above the table, and are not read.
    pub passed_over: Option<u64>,
    pub question: Option<Refusal>,
}

pub fn is_date(cell: &str) -> bool {
    let orders = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];
    if is_number(cell) {
        return false;
    }
    Stamp::parse(cell).is_some_and(|stamp| orders.into_iter().any(|order| stamp.wall(order).is_some()))
}

fn is_label(row: &Row) -> bool {
    row.cell(0).ends_with([':', '：'])
}

fn count_words(row: &Row) -> usize {
    row.cells.iter().filter(|cell| !is_missing(cell) && !is_number(cell)).count()
}

/// Whether it is a row of the table, and not a title or a header that each printed page repeats.
pub fn is_reading(row: &Row) -> bool {
    !is_label(row) && row.cells.iter().any(|cell| is_number(cell) || is_date(cell))
}

fn names_time(row: &Row) -> bool {
    row.cells.iter().any(|cell| Heading::new(cell).is_time())
}

/// Whether it is a header that names a column of times.
pub fn is_time_header(row: &Row) -> bool {
    let is_value = |cell: &String| is_number(cell) || is_date(cell);
    !is_label(row) && count_words(row) > 1 && names_time(row) && !row.cells.iter().any(is_value)
}

/// Whether two titles stand for the same thing. Each site of a USGS file numbers its series in its own way.
pub fn is_same_title(one: &str, other: &str) -> bool {
    let plain = |title: &str| match title.split_once('_') {
        Some((series, rest)) if usgs_parameter(title).is_some_and(|code| code != series) => rest.to_owned(),
        _ => title.split_whitespace().collect::<String>().to_lowercase(),
    };
    plain(one) == plain(other)
}

pub fn is_same_header(one: &[String], other: &[String]) -> bool {
    // One that only lacks the last columns leaves the others where they were.
    one.iter().zip(other).all(|(one, other)| is_same_title(one, other))
}

/// What rows of one table have in common.
#[derive(Clone, Copy, PartialEq)]
struct Form {
    date_column: Option<usize>,
    width: usize,
}

/// `None` for a row that is no reading.
fn form_of(row: &Row) -> Option<Form> {
    let date_column = row.cells.iter().position(|cell| is_date(cell));
    let numbers = row.cells.iter().filter(|cell| is_number(cell)).count();
    let is_clock =
        |cell: &&String| cell.contains(':') && cell.bytes().all(|byte| byte.is_ascii_digit() || byte == b':');
    let clocks = row.cells.iter().filter(is_clock).count();
    let is_reading = match date_column {
        Some(column) => numbers > 0 || column == 0,
        None => numbers > 0 && numbers + clocks > 1 && numbers + 2 * clocks >= count_words(row),
    };
    (is_reading && !is_label(row) && row.cell(0) != "TOA5").then_some(Form { date_column, width: row.cells.len() })
}

/// A run of readings under one header.
struct Section {
    /// The rows between it and the readings before it.
    lead: Range<usize>,
    end: usize,
    readings: usize,
    form: Form,
}

impl Section {
    fn lead<'a>(&self, rows: &'a [Row]) -> &'a [Row] {
        &rows[self.lead.clone()]
    }

    /// Whether `between` starts another table, and is no remark or repeated header within this one.
    fn is_ended_by(&self, rows: &[Row], between: &[Row], next: Form) -> bool {
        if let Some(header) = between.iter().find(|row| is_time_header(row)) {
            return !self.lead(rows).iter().any(|own| own.cells.len() > 1 && is_same_header(&own.cells, &header.cells));
        }
        let has_titles = between.iter().any(|row| count_words(row) > 1 && count_words(row) == row.cells.len());
        let is_retitled = has_titles && next != self.form && next.date_column.is_some() && self.readings <= SHORT_RUN;
        let is_preamble = self.lead(rows).last().is_none_or(is_label) || next != self.form;
        is_retitled || between.iter().any(is_label) && is_preamble
    }

    /// "Valid from:; Height" leads a list about the station. A lone "Values:" leads the readings.
    fn is_about_station(&self, rows: &[Row]) -> bool {
        self.lead(rows).last().is_some_and(|row| is_label(row) && row.cells.len() > 1)
    }
}

fn sections(rows: &[Row]) -> Vec<Section> {
    let mut found: Vec<Section> = Vec::new();
    for (place, row) in rows.iter().enumerate() {
        let Some(form) = form_of(row) else { continue };
        let lead = found.last().map_or(0, |last| last.end)..place;
        match found.last_mut() {
            Some(last) if !last.is_ended_by(rows, &rows[lead.clone()], form) => {
                last.end = place + 1;
                last.readings += 1;
            }
            _ => found.push(Section { lead, end: place + 1, readings: 1, form }),
        }
    }
    found
}

/// Of the rows before the readings: one that names a time, that is as wide as they are, and that has the most words.
fn best_header(lead: &[Row], width: usize, container: &Container) -> Option<usize> {
    let is_particular =
        |row: &Row| is_label(row) || width > 0 && row.cells.len() > width && row.cells.iter().any(|cell| is_date(cell));
    let after_labels = lead.iter().rposition(is_particular).map_or(0, |place| place + 1);
    // The title of the first column may end with a colon, as a label does.
    let is_titled_label = |place: usize, row: &Row| {
        let is_telling = names_time(row) || row.cells.iter().any(|cell| Heading::new(cell).unit().is_some());
        place + 1 == lead.len() && row.cells.len() == width && count_words(row) == width && is_telling
    };
    let fits = |row: &Row| match container {
        Container::Text(SPACES) => row.cells.len().abs_diff(width) <= 1,
        _ => row.cells.len() >= width,
    };
    let is_candidate = |(place, row): &(usize, &Row)| {
        let is_other = row.gives_widths() || row.cell(0) == "TOA5" || row.cells.iter().any(|cell| is_date(cell));
        let is_sentence = *container == Container::Text(SPACES) && !fits(row) && !names_time(row);
        let is_placed = *place >= after_labels || is_time_header(row) || is_titled_label(*place, row);
        count_words(row) > 1 && is_placed && !is_other && !is_sentence
    };
    let rank = |(place, row): &(usize, &Row)| (names_time(row), fits(row), count_words(row), std::cmp::Reverse(*place));
    lead.iter().enumerate().filter(is_candidate).max_by_key(rank).map(|(place, _)| place)
}

/// A header that is written as a comment, such as `# STN,YYYYMMDD,RH`.
fn commented_header(comment: &Row, container: &Container) -> Row {
    let mut cells = comment.cells.clone();
    if let Some(first) = cells.first_mut() {
        *first = first.trim_start_matches(['#', ' ']).to_owned();
    }
    if *container == Container::Text(SPACES) {
        cells = cells.concat().split_whitespace().map(str::to_owned).collect();
    }
    Row { line: comment.line, cells }
}

impl<'a> Table<'a> {
    /// `rows` has no comments.
    pub fn find(rows: &'a [Row], comments: &[Row], container: &Container) -> Self {
        if container.is_laid_out() {
            return Self { header: rows.first().cloned(), data: rows.get(1..).unwrap_or_default(), ..Self::default() };
        }
        let sections = sections(rows);
        let is_rdb = rows.iter().any(Row::gives_widths);
        let size = |section: &&Section| (!section.is_about_station(rows), section.readings);
        let chosen = if is_rdb { sections.first() } else { sections.iter().max_by_key(size) };
        let Some(section) = chosen else {
            return best_header(rows, 0, container).map_or(Self::from(rows, 0), |place| Self::under(rows, place));
        };
        let mut table = match best_header(section.lead(rows), section.form.width, container) {
            Some(place) => Self::under(rows, section.lead.start + place),
            None if section.lead.start == 0 && !section.lead(rows).iter().any(is_label) => {
                Self { top: 0, ..Self::from(rows, section.lead.end) }
            }
            None => Self::from(rows, section.lead.end),
        };
        let first_line = rows[section.lead.end].line;
        let nearest = comments.iter().rev().filter(|comment| comment.line < first_line).take(MAX_SUBHEADINGS);
        let is_better = |row: &Row| match &table.header {
            Some(found) => {
                row.line > found.line && row.cells.len() == section.form.width && found.cells.len() != row.cells.len()
            }
            None => row.cells.len() >= section.form.width,
        };
        let mut commented = nearest.map(|comment| commented_header(comment, container));
        if let Some(header) = commented.find(|row| is_better(row) && is_time_header(row)) {
            table = Self { header: Some(header), ..Self::from(rows, section.lead.end) };
        }
        let next = sections.iter().find(|other| other.lead.start >= section.end);
        if let Some(next) = next.filter(|next| next.lead(rows).iter().any(is_time_header)) {
            let later = rows.len() - next.lead.start;
            table.data = &table.data[..table.data.len().saturating_sub(later)];
        }
        for earlier in sections.iter().take_while(|other| other.end < section.end) {
            table.pass_over(rows, earlier, section.readings);
        }
        table
    }

    fn pass_over(&mut self, rows: &[Row], earlier: &Section, own_readings: usize) {
        if earlier.form.date_column.is_some() {
            self.passed_over.get_or_insert(rows[earlier.lead.end].line);
        }
        let is_rival = earlier.readings >= LONG_RUN || earlier.readings > 1 && 2 * earlier.readings >= own_readings;
        if is_rival && let Some(header) = earlier.lead(rows).iter().find(|row| is_time_header(row)) {
            let own = self.header.as_ref().map_or(self.top, |own| own.line);
            let question = Refusal::new("err-ask-header").with("first", header.line).with("second", own);
            self.question.get_or_insert(question.at("header_line"));
        }
    }

    /// With the header on the line that somebody chose. Line 0 means that there is none.
    pub fn at_line(rows: &'a [Row], comments: &[Row], container: &Container, line: u64) -> Self {
        if line == 0 {
            return Self::from(rows, 0);
        }
        let place = rows.partition_point(|row| row.line < line);
        if let Some(comment) = comments.iter().find(|comment| comment.line == line) {
            return Self { header: Some(commented_header(comment, container)), top: line, ..Self::from(rows, place) };
        }
        match rows.get(place) {
            // A line such as "Values:" has no titles, but it says where the table starts.
            Some(row) if row.line == line && row.cells.len() == 1 => Self::from(rows, place + 1),
            Some(row) if row.line == line => Self::under(rows, place),
            _ => {
                let question = Refusal::new("err-header-line").with("value", line).at("header_line");
                Self { question: Some(question), ..Self::find(rows, comments, container) }
            }
        }
    }

    /// With no header.
    fn from(rows: &'a [Row], first: usize) -> Self {
        let (above, data) = rows.split_at(first);
        Self { above, data, top: above.last().map_or(0, |row| row.line), ..Self::default() }
    }

    fn under(rows: &'a [Row], header: usize) -> Self {
        let is_subheading = |row: &&Row| {
            let has_value = row.cells.iter().any(|cell| is_number(cell) || is_date(cell));
            !has_value && (row.gives_widths() || !row.cell(0).contains(char::is_numeric))
        };
        let rest = &rows[header + 1..];
        let (below, data) = rest.split_at(rest.iter().take(MAX_SUBHEADINGS).take_while(is_subheading).count());
        let top = below.last().unwrap_or(&rows[header]).line;
        Self { above: &rows[..header], header: Some(rows[header].clone()), below, data, top, ..Self::default() }
    }
}
