//! Text that is read a line at a time, and tables whose cells are parted by spaces.

use std::io::BufRead;
use std::ops::ControlFlow;

use super::{MAX_COLUMNS, Row, Visit, at_line};
use crate::domain::refusal::Refusal;
use crate::formats::text::unreadable;

pub const MAX_ROW_BYTES: usize = 256 << 10;

/// Gives each line and its number. A line may end as on Unix, Windows or an old Mac.
pub fn each(mut text: impl BufRead, mut visit: impl FnMut(u64, &str) -> ControlFlow<()>) -> Result<(), Refusal> {
    let mut number = 0;
    let mut line = Vec::new();
    loop {
        number += 1;
        line.clear();
        if !read_line(&mut text, &mut line).map_err(unreadable)? {
            return Ok(());
        }
        if line.len() > MAX_ROW_BYTES {
            return Err(at_line(number, Refusal::new("err-file-quote")));
        }
        if visit(number, &String::from_utf8_lossy(&line)).is_break() {
            return Ok(());
        }
    }
}

/// False at the end of the text. It stops early once the line is too long.
fn read_line(text: &mut impl BufRead, line: &mut Vec<u8>) -> std::io::Result<bool> {
    while line.len() <= MAX_ROW_BYTES {
        let waiting = text.fill_buf()?;
        if waiting.is_empty() {
            return Ok(!line.is_empty());
        }
        let end = waiting.iter().position(|byte| b"\r\n".contains(byte));
        let length = end.unwrap_or(waiting.len());
        line.extend_from_slice(&waiting[..length]);
        text.consume(length);
        if end.is_some() {
            let mut ending = [0];
            text.read_exact(&mut ending)?;
            if ending == *b"\r" && text.fill_buf()?.starts_with(b"\n") {
                text.consume(1);
            }
            break;
        }
    }
    Ok(true)
}

/// Quotes hold a cell's words together, but only within its line.
pub fn words(line: &str) -> Vec<String> {
    let mut cells = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() && cells.len() <= MAX_COLUMNS {
        let quoted = rest.strip_prefix('"').and_then(|inner| inner.split_once('"'));
        let (cell, after) = quoted.or(rest.split_once(char::is_whitespace)).unwrap_or((rest, ""));
        cells.push(cell.to_owned());
        rest = after.trim_start();
    }
    cells
}

/// A comment is one cell.
pub fn spaced_rows(text: impl BufRead, visit: Visit) -> Result<(), Refusal> {
    let mut too_wide = None;
    each(text, |line, text| {
        let cells = if text.trim_start().starts_with('#') { vec![text.to_owned()] } else { words(text) };
        if cells.len() > MAX_COLUMNS {
            too_wide = Some(line);
            return ControlFlow::Break(());
        }
        visit(Row { line, cells })
    })?;
    match too_wide {
        Some(line) => Err(at_line(line, Refusal::new("err-file-columns").with("max", MAX_COLUMNS))),
        None => Ok(()),
    }
}
