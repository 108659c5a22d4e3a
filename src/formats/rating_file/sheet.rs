//! A rating file's rows and comments.
//!
//! Many ratings are printed reports, with prose above a table that is lined up by spaces. The prose would mislead the
//! search for a separator, so text is tidied before it is parted into cells.

use std::io::{Cursor, Read};

use crate::domain::rating::MAX_POINTS;
use crate::domain::refusal::Refusal;
use crate::formats::figure::is_number;
use crate::formats::grid::{Container, Grid, Row, Source};
use crate::formats::text::{self, unreadable};

/// Lines of comment or prose. A USGS file has a few dozen.
pub const MAX_COMMENTS: usize = 2_000;
/// The lines of numbers that are looked at to tell whether spaces part them.
const LINES_TRIED: usize = 200;
/// Makes tabs the separator, and takes up line 1.
const TABS: &str = "sep=\t\n";

pub struct Sheet {
    pub rows: Vec<Row>,
    /// Each has one cell, without its `#`.
    pub comments: Vec<Row>,
    pub container: Container,
    /// Whether spaces part the numbers. Then a blank cell leaves no trace, and a line of words is one cell.
    pub spaced: bool,
}

impl Sheet {
    pub fn open(file: &mut dyn Source, name: Option<&str>) -> Result<Self, Refusal> {
        let mut grid = Grid::open(file, name)?;
        if matches!(grid.container, Container::Workbook { .. }) {
            let (marked, rows): (Vec<_>, _) = grid.all(MAX_POINTS)?.into_iter().partition(Row::is_comment);
            let comments = marked.iter().map(|row| comment(row.line, &row.cells.join("\t"))).collect();
            return Ok(Self { rows, comments, container: grid.container, spaced: false });
        }
        let mut whole = String::new();
        file.rewind().map_err(unreadable)?;
        text::stream(file)?.read_to_string(&mut whole).map_err(unreadable)?;
        Self::of_text(&whole.replace("\r\n", "\n").replace('\r', "\n"))
    }

    fn of_text(whole: &str) -> Result<Self, Refusal> {
        let start = whole.lines().position(|line| line.trim().eq_ignore_ascii_case("BEGIN TABLE"));
        let spaced = is_spaced(whole);
        let mut comments = Vec::new();
        let mut kept = String::from(if spaced { TABS } else { "" });
        for (index, line) in whole.lines().enumerate() {
            if start.is_some_and(|start| index <= start) || is_comment(line) {
                comments.push(comment(index as u64 + 1, line));
            } else if spaced {
                kept.push_str(&with_tabs(line));
            } else {
                kept.push_str(line);
            }
            kept.push('\n');
            if comments.len() > MAX_COMMENTS {
                return Err(too_many_comments());
            }
        }
        let mut file = Cursor::new(kept);
        let mut grid = Grid::open(&mut file, None)?;
        let mut rows = grid.all(MAX_POINTS)?;
        if spaced {
            rows.retain(|row| row.line > 1);
            for row in &mut rows {
                row.line -= 1;
            }
        }
        Ok(Self { rows, comments, container: grid.container, spaced })
    }
}

pub fn too_many_comments() -> Refusal {
    Refusal::new("err-rating-comments").with("max", MAX_COMMENTS).at("file")
}

/// A lone `#` before a separator is the title of a column of row numbers.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches(|c: char| c.is_whitespace() || c == '"' || c == '\u{FEFF}');
    match line.strip_prefix('#') {
        Some(rest) => rest.starts_with([' ', '/', '#']) || !rest.contains([',', ';', '\t', '|']),
        None => line.starts_with('!'),
    }
}

/// A spreadsheet that saves a comment doubles its quotes, and pads it with separators.
fn comment(line: u64, text: &str) -> Row {
    let text = text.trim().trim_start_matches(['\u{FEFF}', '"', '#', '!']).trim_end_matches([',', ';']);
    Row { line, cells: vec![text.replace("\"\"", "\"").trim().to_owned()] }
}

fn is_figure(word: &str) -> bool {
    !word.starts_with(',') && !word.ends_with(',') && is_number(word.trim_end_matches('*'))
}

/// Whether most of the lines that start with a number have another after a space.
fn is_spaced(whole: &str) -> bool {
    let starts_with_digit =
        |line: &&str| line.trim_start().trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
    let mut spaced = 0;
    let mut all = 0;
    for line in whole.lines().filter(starts_with_digit).take(LINES_TRIED) {
        all += 1;
        if !line.trim().contains('\t') && line.split_whitespace().take(2).filter(|word| is_figure(word)).count() == 2 {
            spaced += 1;
        }
    }
    2 * spaced > all
}

/// A line that is mostly numbers gets a tab between its words. Any other stays one cell.
fn with_tabs(line: &str) -> String {
    let line = line.replace('"', "");
    let figures = line.split_whitespace().filter(|word| is_figure(word)).count();
    let starts_with_figure = line.split_whitespace().next().is_some_and(is_figure);
    let words = line.split_whitespace().count();
    if starts_with_figure && (figures > 1 || words == 2) || figures > 2 && 2 * figures > words {
        line.split_whitespace().collect::<Vec<_>>().join("\t")
    } else {
        line.replace('\t', "  ")
    }
}
