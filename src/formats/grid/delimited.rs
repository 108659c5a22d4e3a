//! Rows of text that are parted by commas, semicolons, tabs or the like.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::{self, Read};

use super::lines::MAX_ROW_BYTES;
use super::{MAX_COLUMNS, Row, SPACES, Visit, at_line};
use crate::domain::refusal::Refusal;
use crate::formats::text::unreadable;

/// Each wins a tie with those before it, since a comma may be a decimal one.
const SEPARATORS: [u8; 4] = [b',', b'|', b';', b'\t'];

/// Ends every line with a line feed alone, and refuses a row without end.
struct Lines<'a, R> {
    text: R,
    after_return: bool,
    in_row: &'a Cell<usize>,
}

impl<R: Read> Read for Lines<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (length, mut kept) = (self.text.read(buffer)?, 0);
            self.in_row.set(self.in_row.get() + length);
            if self.in_row.get() > MAX_ROW_BYTES {
                return Err(io::ErrorKind::FileTooLarge.into());
            }
            for index in 0..length {
                let byte = buffer[index];
                buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += usize::from(!(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n'));
            }
            if kept > 0 || length == 0 {
                return Ok(kept);
            }
        }
    }
}

/// The one that gives the most rows of one width. Spaces are the last resort.
pub fn separator(start: &[u8]) -> u8 {
    if let [b's', b'e', b'p', b'=', named, b'\r' | b'\n', ..] = start[..] {
        return named;
    }
    let score = |separator: &u8| {
        let mut widths = BTreeMap::<usize, usize>::new();
        let mut reader =
            csv::ReaderBuilder::new().delimiter(*separator).flexible(true).has_headers(false).from_reader(start);
        for record in reader.byte_records().flatten().filter(|record| record.len() > 1 && !is_comment(&record[0])) {
            *widths.entry(record.len()).or_default() += 1;
        }
        // Rows of several widths still count for something.
        widths.values().max().map_or(0, |most| most + widths.values().sum::<usize>())
    };
    SEPARATORS
        .into_iter()
        .max_by_key(score)
        .filter(|best| score(best) > 0 && parts_data(start, *best) && !(*best == b'\t' && is_titled_by_spaces(start)))
        .unwrap_or(SPACES)
}

/// Whether the rows mix tabs and spaces, under a header that has only spaces.
fn is_titled_by_spaces(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    let lines: Vec<_> = text.lines().collect();
    let Some(first) = lines.iter().position(|line| line.contains('\t')).filter(|first| *first > 0) else {
        return false;
    };
    let count = |line: &str| line.split_whitespace().count();
    let is_numbers = lines[first].split_whitespace().all(|cell| cell.parse::<f64>().is_ok());
    is_numbers && lines[first].trim().contains(' ') && count(lines[first - 1]) == count(lines[first])
}

/// A lone `#` is the title of a column of row numbers.
fn is_comment(first_cell: &[u8]) -> bool {
    first_cell.len() > 1 && first_cell.starts_with(b"#")
}

/// False where only a few sentences above the table hold this separator.
fn parts_data(start: &[u8], separator: u8) -> bool {
    const LAST: usize = 5;
    let lines = start.split(|byte| b"\r\n".contains(byte));
    let data: Vec<_> = lines.filter(|line| !line.starts_with(b"#") && line.iter().any(u8::is_ascii_digit)).collect();
    let parted = data.iter().filter(|line| line.contains(&separator)).count();
    4 * parted >= data.len() || data.iter().rev().take(LAST).any(|line| line.contains(&separator))
}

pub fn rows(text: impl Read, separator: u8, visit: Visit) -> Result<(), Refusal> {
    let (in_row, mut record) = (Cell::new(0), csv::ByteRecord::new());
    let lines = Lines { text, after_return: false, in_row: &in_row }.chain(&b"\n"[..]);
    let mut reader =
        csv::ReaderBuilder::new().delimiter(separator).flexible(true).has_headers(false).from_reader(lines);
    loop {
        let next = reader.position().line();
        let fault = |error: csv::Error| match error.kind() {
            csv::ErrorKind::Io(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                at_line(next, Refusal::new("err-file-quote"))
            }
            _ => unreadable(error),
        };
        if !reader.read_byte_record(&mut record).map_err(fault)? {
            return Ok(());
        }
        in_row.set(0);
        let breaks = record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
        let line = reader.position().line().saturating_sub(1 + breaks).max(next);
        // A quote that is never closed would swallow the rows after it without a word.
        let holds_row = |cell: &[u8]| {
            let is_row = |line: &[u8]| {
                line.iter().filter(|byte| **byte == separator).count() + 1 >= record.len().max(2)
                    && line.iter().any(u8::is_ascii_digit)
            };
            cell.split(|byte| *byte == b'\n').skip(1).any(is_row)
        };
        if breaks > 0 && record.iter().any(holds_row) {
            return Err(at_line(line, Refusal::new("err-file-quote")));
        }
        if record.len() > MAX_COLUMNS {
            return Err(at_line(line, Refusal::new("err-file-columns").with("max", MAX_COLUMNS)));
        }
        let cell = |bytes: &[u8]| {
            let text = String::from_utf8_lossy(bytes);
            // After a space, the reader takes quotes for part of the text.
            text.strip_prefix(" \"").and_then(|rest| rest.trim_end().strip_suffix('"')).unwrap_or(&text).to_owned()
        };
        let cells = record.iter().map(cell).collect();
        if visit(Row { line, cells }).is_break() {
            return Ok(());
        }
    }
}
