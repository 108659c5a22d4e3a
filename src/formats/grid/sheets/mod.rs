//! Rows of an Excel workbook, old or new.

mod merges;
mod old;

use std::io::{self, BufReader, Read};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Data, Reader, SheetType, SheetVisible, Xls, Xlsx};

pub use self::merges::fill_merged;
use super::{Container, MAX_COLUMNS, Row, Source, Visit, at_line};
use crate::domain::number::tidy_at;
use crate::domain::refusal::Refusal;
use crate::formats::text::unreadable;

/// A sheet is read as it is unpacked. Everything else is held in memory, as is the whole of an old workbook.
const MAX_HELD: u64 = 64 << 20;
const MAX_SHEET: u64 = 2 << 30;
const MAX_SHEETS: usize = 50;
/// Cells may share one text, so a row's is not bounded by the file's size.
const MAX_ROW_TEXT: usize = 1 << 20;

enum Book<'a> {
    Old(Xls<BufReader<&'a mut dyn Source>>),
    New(Xlsx<BufReader<&'a mut dyn Source>>),
}

fn too_large() -> Refusal {
    Refusal::new("err-workbook-large").with("max", MAX_HELD >> 20)
}

fn damaged() -> Refusal {
    Refusal::new("err-workbook-damaged")
}

/// The library panics on some damaged files. Nothing of a workbook is used after that.
fn guarded<T>(work: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(damaged()))
}

fn is_zip(file: &mut dyn Source) -> Result<bool, Refusal> {
    let mut start = [0];
    file.rewind().and_then(|()| file.read_exact(&mut start)).and_then(|()| file.rewind()).map_err(unreadable)?;
    Ok(start == *b"P")
}

/// By unpacking, since the sizes that an archive declares may be false.
fn check_size(file: &mut dyn Source, for_sheets: u64) -> Result<(), Refusal> {
    if !is_zip(file)? {
        if file.seek(io::SeekFrom::End(0)).map_err(unreadable)? > MAX_HELD {
            return Err(too_large());
        }
        return guarded(|| old::check_size(file));
    }
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(unreadable)?;
    let mut room = [MAX_HELD, for_sheets];
    if archive.by_name("[Content_Types].xml").is_err() {
        return Err(Refusal::new("err-file-packed"));
    }
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let room = &mut room[usize::from(part.name_raw().starts_with(b"xl/worksheets/"))];
        let size = io::copy(&mut part.take(*room + 1), &mut io::sink()).map_err(unreadable)?;
        *room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

impl<'a> Book<'a> {
    fn open(file: &'a mut dyn Source) -> Result<Self, Refusal> {
        let refusal = |error: &dyn ToString| Refusal::new("err-workbook").quoting(&error.to_string());
        if is_zip(file)? {
            guarded(|| Xlsx::new(BufReader::new(file)).map(Self::New).map_err(|error| refusal(&error)))
        } else {
            guarded(|| Xls::new(BufReader::new(file)).map(Self::Old).map_err(|error| refusal(&error)))
        }
    }

    fn rows(&mut self, sheet: &str, visit: Visit) -> Result<(), Refusal> {
        let mut gatherer = Gatherer { row: Row::default(), row_text: 0, all_text: 0, visit };
        match self {
            Self::New(book) => {
                let mut cells = guarded(move || { book }.worksheet_cells_reader(sheet).map_err(unreadable))?;
                while let Some(cell) = guarded(|| cells.next_cell().map_err(unreadable))? {
                    if gatherer.add(cell.get_position(), &cell.get_value().clone().into())?.is_break() {
                        return Ok(());
                    }
                }
            }
            Self::Old(book) => {
                let range = book.worksheet_range(sheet).map_err(unreadable)?;
                let (top, left) = range.start().unwrap_or_default();
                for (line, column, data) in range.used_cells() {
                    if gatherer.add((top + line as u32, left + column as u32), data)?.is_break() {
                        return Ok(());
                    }
                }
            }
        }
        _ = (gatherer.visit)(gatherer.row);
        Ok(())
    }
}

/// Gathers cells into rows.
struct Gatherer<'a> {
    row: Row,
    row_text: usize,
    all_text: u64,
    visit: Visit<'a>,
}

impl Gatherer<'_> {
    fn add(&mut self, (line, column): (u32, u32), data: &Data) -> Result<ControlFlow<()>, Refusal> {
        let line = u64::from(line) + 1;
        let column = column as usize;
        let text = guarded(|| Ok(write(data)))?;
        if text.is_empty() {
            return Ok(ControlFlow::Continue(()));
        }
        if column >= MAX_COLUMNS {
            return Err(at_line(line, Refusal::new("err-file-columns").with("max", MAX_COLUMNS)));
        }
        if line != self.row.line {
            self.row_text = 0;
            if (self.visit)(std::mem::replace(&mut self.row, Row { line, cells: Vec::new() })).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.row_text += text.len();
        self.all_text += text.len() as u64;
        if self.row_text > MAX_ROW_TEXT {
            return Err(at_line(line, Refusal::new("err-workbook-row").with("max", MAX_ROW_TEXT >> 20)));
        }
        if self.all_text > MAX_SHEET {
            return Err(too_large());
        }
        self.row.cells.resize(self.row.cells.len().max(column + 1), String::new());
        self.row.cells[column] = text;
        Ok(ControlFlow::Continue(()))
    }
}

fn write(data: &Data) -> String {
    match data {
        // Excel itself shows fifteen digits, and hides what a formula left beyond them.
        Data::Float(number) => tidy_at(*number, number / 1_000.0).to_string(),
        Data::DateTime(time) if time.as_f64() <= 1.0 => {
            let seconds = (time.as_f64() * 86_400.0).round() as i64;
            format!("{:02}:{:02}:{:02}", seconds / 3_600, seconds / 60 % 60, seconds % 60)
        }
        Data::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, 0) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
            (year, month, day, hour, minute, second, milli) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
            }
        },
        other => other.to_string(),
    }
}

pub fn choose(file: &mut dyn Source, wanted: Option<&str>) -> Result<Container, Refusal> {
    check_size(file, MAX_SHEET)?;
    let mut book = Book::open(file)?;
    let sheets = match &book {
        Book::Old(book) => book.sheets_metadata().to_vec(),
        Book::New(book) => book.sheets_metadata().to_vec(),
    };
    let mut others = Vec::new();
    for sheet in sheets.into_iter().filter(|sheet| sheet.visible == SheetVisible::Visible).take(MAX_SHEETS) {
        // A cover or a note has no row of two cells, and a chart has no rows.
        let mut has_table = false;
        let read = book.rows(&sheet.name, &mut |row| {
            has_table = row.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
            if has_table { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        if has_table {
            others.push(sheet.name);
        } else if sheet.typ == SheetType::WorkSheet && wanted.map_or(others.is_empty(), |wanted| wanted == sheet.name) {
            // Else the next sheet would be read in place of a damaged one, without a word.
            read?;
        }
    }
    match others.iter().position(|name| wanted.is_none_or(|wanted| wanted == name)) {
        Some(place) => Ok(Container::Workbook { sheet: others.remove(place), others }),
        None if others.is_empty() => Err(Refusal::new("err-file-empty")),
        None => Err(Refusal::new("err-one-of").with("choices", others.join(", ")).at("sheet")),
    }
}

pub fn rows(file: &mut dyn Source, sheet: &str, visit: Visit) -> Result<(), Refusal> {
    Book::open(file)?.rows(sheet, visit)
}

#[cfg(test)]
mod tests;
