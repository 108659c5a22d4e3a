//! Cells that are merged down a column. A workbook keeps their value only in the first.

use super::{Book, MAX_HELD, check_size, guarded, too_large};
use crate::domain::refusal::Refusal;
use crate::formats::grid::{Row, Source};
use crate::formats::text::unreadable;

/// The library holds all of a sheet's merges at once, so the sheets must be small.
const MAX_SHEETS_BYTES: u64 = 256 << 20;

/// Gives every row that a merged cell spans its value. A caption that spans columns stays in the first of them.
pub fn fill_merged(file: &mut dyn Source, sheet: &str, rows: &mut [Row]) -> Result<(), Refusal> {
    check_size(file, MAX_SHEETS_BYTES)?;
    let merges = match Book::open(file)? {
        Book::New(mut book) => guarded(|| book.merge_cells_by_sheet_name(sheet).map_err(unreadable))?,
        Book::Old(book) => book.merge_cells_by_sheet_name(sheet).map_err(unreadable)?,
    };
    let mut room = MAX_HELD as usize;
    for merge in merges {
        let first = u64::from(merge.start.0) + 1;
        let last = u64::from(merge.end.0) + 1;
        let column = merge.start.1 as usize;
        let start = rows.partition_point(|row| row.line < first);
        let Some([top, below @ ..]) = rows.get_mut(start..) else { continue };
        if top.line != first || top.cell(column).is_empty() {
            continue;
        }
        for row in below.iter_mut().take_while(|row| row.line <= last) {
            let new_cells = (column + 1).saturating_sub(row.cells.len());
            let size = (new_cells + 1) * size_of::<String>() + top.cell(column).len();
            room = room.checked_sub(size).ok_or_else(too_large)?;
            row.cells.resize(row.cells.len() + new_cells, String::new());
            top.cell(column).clone_into(&mut row.cells[column]);
        }
    }
    Ok(())
}
