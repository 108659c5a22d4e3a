//! Any table file as rows of text, one row at a time. What kind it is comes from its content.

mod delimited;
pub(super) mod lines;
pub mod sheets;

use std::io::{Read, Seek};
use std::ops::ControlFlow;

use super::dialects::{self, StationColumn, ghcn, solinst, zrxp};
use super::text::{self, unreadable};
use super::waterml;
use crate::domain::refusal::Refusal;

pub const MAX_COLUMNS: usize = 1_000;
/// As a separator, any run of spaces. So such a table cannot show an empty cell.
pub const SPACES: u8 = b' ';

/// For rows that are kept together. A small workbook can unpack into gigabytes of them.
const MAX_HELD: usize = 64 << 20;
/// How much of a text file is looked at to tell its kind.
const START: u64 = 64 << 10;

pub trait Source: Read + Seek + Send {}

impl<T: Read + Seek + Send> Source for T {}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    /// As an editor or a spreadsheet numbers it.
    pub line: u64,
    /// Trimmed, and without blank ones at the end.
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn is_comment(&self) -> bool {
        self.cell(0).starts_with("# ") || self.cell(0).starts_with('#') && self.cells.len() == 1
    }

    /// Whether a comma in a number, such as 1,234 without quotes, may be what makes it longer than `width`.
    pub fn check_length(&self, width: usize, container: &Container) -> Result<(), Refusal> {
        let digits = |cell: &str| !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit());
        let is_split = |pair: &[String]| digits(pair[0].trim_start_matches('-')) && pair[1].split('.').all(digits);
        let doubtful =
            self.cells.len() > width && *container == Container::Text(b',') && self.cells.windows(2).any(is_split);
        if doubtful { Err(Refusal::new("err-row-long")) } else { Ok(()) }
    }

    /// The row under an RDB file's header, such as `5s 15s 20d`.
    pub fn gives_widths(&self) -> bool {
        let is_width = |cell: &String| {
            cell.strip_suffix(['s', 'd', 'n', 'S', 'D', 'N']).is_some_and(|width| width.parse::<u8>().is_ok())
        };
        self.cells.iter().all(is_width)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Container {
    /// With what parts its cells.
    Text(u8),
    /// With the sheet that is read, and the others that hold something.
    Workbook {
        sheet: String,
        others: Vec<String>,
    },
    WaterMl,
    Zrxp,
    Xle,
    Lev,
    Ghcn,
}

impl Container {
    /// Whether it is no table itself, and we lay it out as one. Then its first row is its header.
    pub fn is_laid_out(&self) -> bool {
        !matches!(self, Self::Text(_) | Self::Workbook { .. })
    }
}

pub struct Grid<'a> {
    file: &'a mut dyn Source,
    pub container: Container,
}

pub(super) type Visit<'a> = &'a mut dyn FnMut(Row) -> ControlFlow<()>;

impl<'a> Grid<'a> {
    /// By default a workbook's first sheet that holds a table is read.
    pub fn open(file: &'a mut dyn Source, sheet: Option<&str>) -> Result<Self, Refusal> {
        let mut start = Vec::new();
        file.rewind()
            .and_then(|()| (&mut *file).take(4).read_to_end(&mut start))
            .and_then(|_| file.rewind())
            .map_err(unreadable)?;
        let container = match start[..] {
            [] => return Err(Refusal::new("err-file-empty")),
            [b'P', b'K', 3, 4] | [0xD0, 0xCF, 0x11, 0xE0] => sheets::choose(file, sheet)?,
            [0x1F, 0x8B, ..] | [b'R', b'a', b'r', b'!'] | [b'7', b'z', 0xBC, 0xAF] => {
                return Err(Refusal::new("err-file-packed"));
            }
            _ => {
                start.clear();
                text::stream(file)?.take(START).read_to_end(&mut start).map_err(unreadable)?;
                let start = String::from_utf8_lossy(&start);
                match start.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}').chars().next() {
                    Some('<') if solinst::is_xle(&start) => Container::Xle,
                    Some('<') => Container::WaterMl,
                    _ if is_binary(&start) || start.starts_with("%PDF") => {
                        return Err(Refusal::new("err-file-not-table"));
                    }
                    _ if zrxp::is_start(&start) => Container::Zrxp,
                    _ if solinst::is_lev(&start) => Container::Lev,
                    _ if ghcn::is_start(&start) => Container::Ghcn,
                    _ => Container::Text(delimited::separator(start.as_bytes())),
                }
            }
        };
        Ok(Self { file, container })
    }

    /// Goes through the rows that hold anything, from the start.
    pub fn rows(&mut self, mut visit: impl FnMut(Row) -> ControlFlow<()>) -> Result<(), Refusal> {
        let mut tidy = |mut row: Row| {
            for cell in &mut row.cells {
                let plain =
                    unescaped(cell.trim_matches(|c: char| c.is_whitespace() || "\u{FEFF}\u{200B}\0\x1A".contains(c)));
                if plain.len() != cell.len() {
                    *cell = plain.to_owned();
                }
                // Among digits, a NUL is damage and stays, so that the cell is no number.
                if cell.contains('\0') && cell.contains(char::is_alphabetic) {
                    cell.retain(|character| character != '\0');
                }
            }
            while row.cells.pop_if(|cell| cell.is_empty()).is_some() {}
            if row.cells.is_empty() { ControlFlow::Continue(()) } else { visit(row) }
        };
        self.file.rewind().map_err(unreadable)?;
        match &self.container {
            Container::Text(SPACES) => lines::spaced_rows(text::stream(self.file)?, &mut tidy),
            Container::Text(separator) => delimited::rows(text::stream(self.file)?, *separator, &mut tidy),
            Container::Workbook { sheet, .. } => sheets::rows(self.file, sheet, &mut tidy),
            // Many programs save a web page under the name of a workbook, so that message says what to do.
            Container::WaterMl => {
                dialects::table(self.file, waterml::read::values, StationColumn::First, "err-not-waterml", &mut tidy)
            }
            Container::Zrxp => {
                dialects::table(self.file, zrxp::values, StationColumn::Last, "err-file-empty", &mut tidy)
            }
            Container::Ghcn => {
                dialects::table(self.file, ghcn::values, StationColumn::Last, "err-file-empty", &mut tidy)
            }
            Container::Xle => solinst::xle_rows(self.file, &mut tidy),
            Container::Lev => solinst::lev_rows(self.file, &mut tidy),
        }
    }

    pub fn head(&mut self, limit: usize) -> Result<Vec<Row>, Refusal> {
        let mut rows = Vec::new();
        let mut held = 0;
        self.rows(|mut row| {
            row.cells.shrink_to_fit();
            held += row.cells.iter().map(|cell| size_of::<String>() + cell.len()).sum::<usize>();
            rows.push(row);
            if rows.len() < limit && held <= MAX_HELD { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        if held > MAX_HELD {
            return Err(Refusal::new("err-table-large").with("max", MAX_HELD >> 20));
        }
        if rows.is_empty() { Err(Refusal::new("err-file-empty")) } else { Ok(rows) }
    }

    /// For a small table, which is refused if it has more than `limit` rows.
    pub fn all(&mut self, limit: usize) -> Result<Vec<Row>, Refusal> {
        const PREAMBLE: usize = 200;
        let rows = self.head(limit + PREAMBLE)?;
        if rows.len() < limit + PREAMBLE { Ok(rows) } else { Err(Refusal::new("err-file-rows").with("max", limit)) }
    }
}

/// Some loggers leave a NUL at the end of a name.
fn is_binary(start: &str) -> bool {
    let text = start.trim_end_matches('\0');
    let has_controls =
        text.contains(|character: char| character.is_ascii_control() && !"\0\t\r\n\x1A".contains(character));
    let nuls = text.matches('\0').count();
    nuls > 0 && (has_controls || 100 * nuls > text.len())
}

/// Without what keeps a spreadsheet from taking it for a formula or a number.
fn unescaped(cell: &str) -> &str {
    let quoted = cell
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(|inner| inner.bytes().all(|byte| byte.is_ascii_digit()));
    quoted.or(cell.strip_prefix('\'').filter(|rest| super::spreadsheet::looks_like_formula(rest))).unwrap_or(cell)
}

pub fn at_line(line: u64, refusal: Refusal) -> Refusal {
    refusal.on_line(line).at("file")
}
