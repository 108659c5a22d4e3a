//! A grid: whole levels down the side and their tenths along the top, or the other way round.

use super::table::{Table, number};
use super::{Entry, Form, Reading};
use crate::domain::number::{difference, tidy};
use crate::domain::rating::MAX_POINTS;
use crate::domain::refusal::Refusal;
use crate::formats::figure::{self, Decimal, is_missing, is_number};
use crate::formats::grid::{Row, at_line};

/// Without a title in its corner, a row of fewer numbers than this is taken for a point.
const LEAST_UNTITLED: usize = 4;

/// The row along the top.
struct Top {
    /// The column of the stages down the side.
    side: usize,
    /// What each column after that adds to its row's stage.
    steps: Vec<f64>,
    /// Whether other columns follow, such as the difference from row to row.
    has_more: bool,
    corner: String,
}

/// The step between numbers, if it is the same throughout.
fn even_step(numbers: &[f64]) -> Option<f64> {
    let mut steps = numbers.iter().zip(numbers.iter().skip(1)).map(|(a, b)| difference(*b, *a));
    let first = steps.next()?;
    (first > 0.0 && steps.all(|step| step == first)).then_some(first)
}

fn top(table: &Table, decimal: Decimal) -> Option<Top> {
    let (row, body) = table.rows.split_first()?;
    let start = row.cells.iter().position(|cell| is_number(cell))?;
    let steps: Vec<_> = row.cells.iter().skip(start).map_while(|cell| figure::read(cell, decimal)).collect();
    even_step(&steps)?;
    let corner = row.cells.iter().take(start).cloned().collect::<Vec<_>>().join(" ");
    let side = if table.spaced { 0 } else { start.saturating_sub(1) };
    let is_grid = if start == 0 {
        let is_wider = body.iter().any(|row| row.cells.iter().filter(|cell| !cell.is_empty()).count() > steps.len());
        is_wider && steps.len() >= LEAST_UNTITLED
    } else {
        let is_titled = !corner.trim().is_empty() || steps.len() >= LEAST_UNTITLED;
        is_titled && is_number(body.first()?.cell(side))
    };
    is_grid.then(|| Top { side, has_more: row.cells.len() > start + steps.len(), steps, corner })
}

/// What to multiply the steps along the top by. They may count decimetres or centimetres, as 0 to 9.
///
/// `None` if the steps do not fill the gap from one row to the next. Such a table has some other thing along its top,
/// such as a gate's opening.
fn scale(steps: &[f64], sides: &[f64]) -> Option<f64> {
    let step = even_step(steps)?;
    let gaps = sides.iter().zip(sides.iter().skip(1)).map(|(a, b)| difference(*b, *a).abs());
    let Some(gap) = gaps.reduce(f64::min) else {
        return (*steps.last()? < 1.0).then_some(1.0);
    };
    // The last step may be the next row's first.
    let fills = |count: usize, step: f64, gap: f64| [count, count - 1].iter().any(|n| tidy(*n as f64 * step) == gap);
    if *steps.first()? <= step && fills(steps.len(), step, gap)
        || *sides.first()? <= gap && fills(sides.len(), gap, step)
    {
        return Some(1.0);
    }
    let are_digits = steps.first() == Some(&0.0) && step.fract() == 0.0;
    [0.1, 0.01, 0.001].into_iter().find(|scale| are_digits && tidy(steps.len() as f64 * step * scale) == gap)
}

/// How many of a row's first cells are blank. Spaces hide them, but only the lowest row can have any.
fn hidden_cells(row: &Row, top: &Top, place: usize, table: &Table) -> Result<usize, Refusal> {
    let lacking = (top.steps.len() + 1).saturating_sub(row.cells.len());
    let is_last = place + 1 == table.rows.len();
    // With a further column, a first row that lacks one cell has as many as a whole row that lacks that column.
    let may_lack = lacking > 0 || top.has_more && row.cells.len() == top.steps.len() + 1;
    if !table.spaced || !may_lack || is_last {
        Ok(0)
    } else if place == 0 && !top.has_more {
        Ok(lacking)
    } else {
        Err(at_line(row.line, Refusal::new("err-rating-grid-row")))
    }
}

pub fn read(table: &mut Table, form: &Form) -> Result<Option<Reading>, Refusal> {
    if form.answers.iter().any(|answer| answer.column.is_some()) {
        return Ok(None);
    }
    let Some(top) = top(table, form.decimal.unwrap_or_default()) else {
        return Ok(None);
    };
    table.close(top.side);
    let columns: Vec<_> = (top.side..=top.side + top.steps.len()).collect();
    let decimal = table.decimal(&columns, form.decimal)?;
    if table.rows.is_empty() {
        return Ok(None);
    }
    let header = table.rows.remove(0);
    table.rows.retain(|row| row.cells != header.cells);
    table.above.push(Row { line: header.line, cells: vec![top.corner.clone()] });

    let sides = table.rows.iter().map(|row| number(row, top.side, decimal)).collect::<Result<Vec<_>, _>>()?;
    let scale = scale(&top.steps, &sides).ok_or_else(|| at_line(header.line, Refusal::new("err-rating-grid")))?;
    let mut entries = Vec::new();
    for (place, (row, side)) in table.rows.iter().zip(sides).enumerate() {
        if !top.has_more && row.cells.len() > top.side + 1 + top.steps.len() {
            return Err(at_line(row.line, Refusal::new("err-rating-grid-row")));
        }
        let steps = top.steps.iter().skip(hidden_cells(row, &top, place, table)?);
        for (column, step) in (top.side + 1..).zip(steps).filter(|(column, _)| !is_missing(row.cell(*column))) {
            let stage = difference(side, -step * scale);
            entries.push(Entry { line: row.line, stage, value: number(row, column, decimal)? });
        }
        if entries.len() > MAX_POINTS {
            return Err(Refusal::new("err-rating-points").with("max", MAX_POINTS).at("points"));
        }
    }
    entries.sort_by(|a, b| a.stage.total_cmp(&b.stage));
    entries.dedup_by(|a, b| a.stage == b.stage && a.value == b.value);
    Ok(Some(Reading { entries, titles: Default::default(), shape: None }))
}
