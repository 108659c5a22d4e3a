//! Measures an XLS workbook before it is opened.
//!
//! The library makes a full rectangle of every sheet, and a copy of a shared text for every cell that shows it. So two
//! cells that are far apart, in a file of a few kilobytes, would take gigabytes. The records are those of [MS-XLS].

use std::io::{BufReader, Read};

use super::{MAX_HELD, damaged, too_large};
use crate::domain::refusal::Refusal;
use crate::formats::grid::Source;

/// In the rectangles of all sheets together. Each takes 32 bytes.
const MAX_CELLS: u64 = 4_000_000;

const START: u16 = 0x0809;
const END: u16 = 0x000A;
const CONTINUATION: u16 = 0x003C;
const SHEET: u16 = 0x0085;
const SHARED_TEXTS: u16 = 0x00FC;
const SHARED_TEXT_CELL: u16 = 0x00FD;
const RUN_OF_NUMBERS: u16 = 0x00BD;
const TEXT_OF_FORMULA: u16 = 0x0207;
const FORMULA: u16 = 0x0006;
/// A number, a text, a rich text, a truth value or an error, and a short number.
const PLAIN_CELLS: [u16; 5] = [0x0203, 0x0204, 0x00D6, 0x0205, 0x027E];

struct Record<'a> {
    kind: u16,
    data: &'a [u8],
}

impl Record<'_> {
    fn short(&self, place: usize) -> Option<u16> {
        Some(u16::from_le_bytes(*self.data.get(place..)?.first_chunk()?))
    }

    fn long(&self, place: usize) -> Option<usize> {
        Some(u32::from_le_bytes(*self.data.get(place..)?.first_chunk()?) as usize)
    }
}

fn records(mut rest: &[u8]) -> impl Iterator<Item = Record<'_>> + Clone {
    std::iter::from_fn(move || {
        let (&[k0, k1, l0, l1], after) = rest.split_first_chunk()?;
        let (data, after) = after.split_at_checked(u16::from_le_bytes([l0, l1]).into())?;
        rest = after;
        Some(Record { kind: u16::from_le_bytes([k0, k1]), data })
    })
}

/// The table of shared texts, which goes on through the records that follow its own.
struct Texts<'a, R> {
    piece: &'a [u8],
    following: R,
}

impl<'a, R: Iterator<Item = Record<'a>>> Texts<'a, R> {
    fn next_piece(&mut self) -> Option<()> {
        self.piece = self.following.next().filter(|record| record.kind == CONTINUATION)?.data;
        Some(())
    }

    fn skip(&mut self, mut bytes: usize) -> Option<()> {
        while bytes > self.piece.len() {
            bytes -= self.piece.len();
            self.next_piece()?;
        }
        self.piece = self.piece.get(bytes..)?;
        Some(())
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        while self.piece.is_empty() {
            self.next_piece()?;
        }
        let digits = self.piece.split_off(..bytes)?;
        Some(digits.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte)))
    }

    /// Passes over one text, and gives the count of its characters.
    fn next_length(&mut self) -> Option<usize> {
        let length = self.number(2)?;
        let mut flags = self.number(1)?;
        let runs = if flags & 0x08 != 0 { self.number(2)? } else { 0 };
        let phonetics = if flags & 0x04 != 0 { self.number(4)? } else { 0 };
        let mut left = length;
        loop {
            let width = 1 + (flags & 1);
            let here = left.min(self.piece.len() / width);
            self.skip(here * width)?;
            left -= here;
            if left == 0 {
                break;
            }
            // Each piece says anew whether its characters take one byte or two.
            self.next_piece()?;
            flags = self.number(1)?;
        }
        self.skip(4 * runs + phonetics)?;
        Some(length)
    }
}

fn text_lengths(stream: &[u8]) -> Vec<u16> {
    let mut lengths = Vec::new();
    let mut rest = records(stream).take_while(|record| record.kind != END);
    // Of several tables, the library keeps the last.
    while let Some(table) = rest.find(|record| record.kind == SHARED_TEXTS) {
        let mut texts = Texts { piece: table.data.get(8..).unwrap_or_default(), following: rest.clone() };
        lengths = std::iter::from_fn(|| texts.next_length()).map(|length| length as u16).collect();
    }
    lengths
}

/// The first and the last of a sheet's rows, or of its columns.
#[derive(Default)]
struct Extent(Option<(u16, u16)>);

impl Extent {
    fn include(&mut self, place: Option<u16>) {
        if let Some(place) = place {
            let (first, last) = self.0.unwrap_or((place, place));
            self.0 = Some((first.min(place), last.max(place)));
        }
    }

    fn count(&self) -> u64 {
        self.0.map_or(0, |(first, last)| u64::from(last - first) + 1)
    }
}

#[derive(Default)]
struct Size {
    cells: u64,
    characters: u64,
    /// Sheets that claim the same records would be read over and over.
    bytes_read: usize,
}

impl Size {
    fn add_sheet(&mut self, stream: &[u8], text_lengths: &[u16]) {
        let mut rows = Extent::default();
        let mut columns = Extent::default();
        let mut has_formula = false;
        // A chart has its own start and end inside its sheet's.
        let mut depth = 0_usize;
        for record in records(stream) {
            self.bytes_read += 4 + record.data.len();
            match record.kind {
                START => depth += 1,
                END if depth <= 1 => break,
                END => depth -= 1,
                _ if depth > 1 => {}
                // The library puts a text that follows no formula in the first cell.
                TEXT_OF_FORMULA if !has_formula => {
                    rows.include(Some(0));
                    columns.include(Some(0));
                }
                kind if PLAIN_CELLS.contains(&kind) || [FORMULA, SHARED_TEXT_CELL, RUN_OF_NUMBERS].contains(&kind) => {
                    rows.include(record.short(0));
                    columns.include(record.short(2));
                    has_formula |= kind == FORMULA;
                    if kind == RUN_OF_NUMBERS {
                        columns.include(record.short(record.data.len().saturating_sub(2)));
                    } else if kind == SHARED_TEXT_CELL {
                        let length = record.long(6).and_then(|index| text_lengths.get(index));
                        self.characters += length.map_or(0, |length| u64::from(*length));
                    }
                }
                _ => {}
            }
        }
        self.cells += rows.count() * columns.count();
    }
}

fn workbook_stream(file: &mut dyn Source) -> std::io::Result<Vec<u8>> {
    file.rewind()?;
    let mut folder = cfb::CompoundFile::open(BufReader::new(file))?;
    let name = if folder.is_stream("Workbook") { "Workbook" } else { "Book" };
    let mut stream = Vec::new();
    folder.open_stream(name)?.take(MAX_HELD + 1).read_to_end(&mut stream)?;
    Ok(stream)
}

pub fn check_size(file: &mut dyn Source) -> Result<(), Refusal> {
    let stream = workbook_stream(file).map_err(|error| Refusal::new("err-workbook").quoting(&error.to_string()))?;
    if stream.len() as u64 > MAX_HELD {
        return Err(too_large());
    }
    let text_lengths = text_lengths(&stream);
    let mut size = Size::default();
    for sheet in records(&stream).take_while(|record| record.kind != END).filter(|record| record.kind == SHEET) {
        size.add_sheet(sheet.long(0).and_then(|start| stream.get(start..)).ok_or_else(damaged)?, &text_lengths);
        if size.bytes_read > stream.len() {
            return Err(damaged());
        } else if size.cells > MAX_CELLS {
            return Err(Refusal::new("err-workbook-cells").with("max", MAX_CELLS));
        } else if size.characters > MAX_HELD {
            return Err(too_large());
        }
    }
    Ok(())
}
