//! Splits a table that is too wide for A4 into parts. A browser would cut it off at the edge of the sheet.

use super::Shown;
use crate::domain::report::{Entry, Report};
use crate::service::reports::ReportKind;

/// The columns that a part may have besides the first. These keep a day's hours, and a channel's three figures, together.
const PART_SIZES: [usize; 6] = [24, 18, 12, 6, 3, 1];
/// The padding of a cell. Like every width here, it is in digits.
const PADDING: usize = 1;

/// What `desk.css` makes of a kind of report on paper, in the widest font that a browser is likely to choose.
struct Paper {
    /// The room beside the first column.
    room: usize,
    /// Small print follows its figure, and does not go under it.
    asides_inline: bool,
}

impl Paper {
    /// The other reports have few columns, which always fit.
    fn of(kind: ReportKind) -> Option<Self> {
        match kind {
            ReportKind::Rain => Some(Self { room: 172, asides_inline: false }),
            ReportKind::Month => Some(Self { room: 100, asides_inline: true }),
            ReportKind::Bulletin | ReportKind::Year | ReportKind::Completeness => None,
        }
    }

    fn column_width(&self, report: &Report, shown: &Shown) -> usize {
        let widest = |index: usize| {
            let cells = report.rows.iter().filter_map(|row| row.get(index));
            cells.map(|entry: &Entry| width(&entry.to_string())).max().unwrap_or(0)
        };
        let figure = widest(shown.index);
        // Small print is a little narrower.
        let asides = shown.asides.iter().map(|index| widest(*index) * 5 / 6);
        let cell = if self.asides_inline { figure + asides.sum::<usize>() } else { asides.fold(figure, usize::max) };
        let title = report.columns.get(shown.index).map_or("", |column| column.title.as_str());
        let longest_word = title.split(' ').map(width).max().unwrap_or(0);
        cell.max(longest_word) + PADDING
    }
}

/// A Chinese character is about as wide as two digits.
fn width(text: &str) -> usize {
    text.chars().map(|character| if character.is_ascii() { 1 } else { 2 }).sum()
}

/// The columns of each part, which all start with the first. It is empty if the table fits whole.
pub(super) fn split(kind: ReportKind, report: &Report, columns: &[Shown]) -> Vec<Vec<Shown>> {
    let Some(paper) = Paper::of(kind) else { return Vec::new() };
    let Some((first, others)) = columns.split_first() else { return Vec::new() };
    let widths: Vec<_> = others.iter().map(|shown| paper.column_width(report, shown)).collect();
    let fits = |part: &[usize]| part.iter().sum::<usize>() <= paper.room;
    if fits(&widths) {
        return Vec::new();
    }
    let size = PART_SIZES.into_iter().find(|size| widths.chunks(*size).all(fits)).unwrap_or(1);
    others.chunks(size).map(|part| std::iter::once(first).chain(part).cloned().collect()).collect()
}
