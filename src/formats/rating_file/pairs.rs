//! The usual table, which has a point on each row.

use super::columns::{self, Column};
use super::table::Table;
use super::words::{self, Role};
use super::{Axes, Entry, Form, Reading, units};
use crate::domain::number::difference;
use crate::domain::rating::MAX_POINTS;
use crate::domain::refusal::Refusal;
use crate::formats::figure::is_number;
use crate::formats::grid::Row;
use crate::formats::heading::Heading;

/// Fewer points than this may have even steps by chance.
const EVEN_POINTS: usize = 4;

pub fn read(table: &mut Table, form: &Form, axes: Axes) -> Result<Reading, Refusal> {
    let numeric = numeric_columns(&table.rows);
    let Some(last) = numeric.get(1..).and_then(<[usize]>::last) else {
        return Err(Refusal::new("err-rating-points").with("max", MAX_POINTS).at("points"));
    };
    let caption = line_above(table).map(|row| row.cells.join(" "));
    let titles = take_titles(table, last + 1, axes);
    let title = |index: usize| titles.get(index).cloned().unwrap_or_default();
    let all: Vec<_> = numeric.iter().map(|&index| Column { index, title: title(index) }).collect();
    let chosen = columns::choose(&all, &form.answers, axes)?;
    table.close(chosen[0].index);
    let width = if titles.is_empty() { table.rows.first().map_or(0, |row| row.cells.len()) } else { titles.len() };
    let entries = table.entries(chosen.map(|column| column.index), width, form.decimal)?;
    let is_guess = titles.is_empty() && form.answers.iter().all(|answer| answer.column.is_none());
    if is_guess && (looks_swapped(&entries) || caption.is_some_and(|caption| names_value_first(&caption, axes))) {
        return Err(columns::question(&all));
    }
    Ok(Reading { entries, titles: chosen.map(|column| column.title.clone()), shape: None })
}

/// A number in a closing line, such as a year, makes no column.
fn numeric_columns(rows: &[Row]) -> Vec<usize> {
    let mut counts = Vec::new();
    for row in rows {
        counts.resize(counts.len().max(row.cells.len()), 0);
        for (count, cell) in counts.iter_mut().zip(&row.cells) {
            *count += usize::from(is_number(cell.trim_end_matches('*')));
        }
    }
    let needed = if counts.iter().filter(|count| **count > 1).count() > 1 { 2 } else { 1 };
    counts.iter().enumerate().filter(|(_, count)| **count >= needed).map(|(index, _)| index).collect()
}

/// The last line of words before the numbers, which may be a comment.
fn line_above(table: &Table) -> Option<&Row> {
    let first = table.rows.first()?.line;
    let has_words = |row: &&Row| row.cells.iter().any(|cell| cell.chars().any(char::is_alphabetic));
    let lines = table.above.iter().chain(&table.comments).filter(has_words);
    lines.filter(|row| row.line < first).max_by_key(|row| row.line)
}

/// Takes the header out of the table's notes. Under a row of names there may be a row of units.
fn take_titles(table: &mut Table, width: usize, axes: Axes) -> Vec<String> {
    table.above.retain(|row| !row.gives_widths());
    let Some(lower) = take_row(table, width, axes) else {
        return Vec::new();
    };
    let has_names =
        |titles: &[String]| titles.iter().any(|title| axes.iter().any(|axis| words::names(&Heading::new(title), axis)));
    let upper = table.above.last().and_then(|row| cells(row, width, table.spaced));
    let Some(upper) = upper.filter(|upper| has_names(upper) && !has_names(&lower)) else {
        return lower;
    };
    table.above.pop();
    let join = |index: usize| {
        let name = upper.get(index).map_or("", String::as_str);
        match lower.get(index).map_or("", String::as_str) {
            unit if unit.is_empty() || unit.contains(['(', '[', '（']) => format!("{name} {unit}").trim().to_owned(),
            unit => format!("{name} ({unit})"),
        }
    };
    (0..upper.len().max(lower.len())).map(join).collect()
}

fn take_row(table: &mut Table, width: usize, axes: Axes) -> Option<Vec<String>> {
    if let Some(place) = table.above.iter().rposition(|row| row.cells.len() > 1) {
        return Some(table.above.remove(place).cells);
    }
    let row = line_above(table)?.clone();
    let titles = cells(&row, width, true)?;
    // A caption may fall into the right number of words by chance. Only a table of spaces has its header in one cell.
    let known = titles.iter().filter(|title| words::role(title, axes) != Role::Unknown).count();
    let is_header = table.spaced && table.above.contains(&row);
    if known < 2 && !is_header {
        return None;
    }
    table.above.retain(|other| *other != row);
    table.comments.retain(|other| *other != row);
    Some(titles)
}

/// A row's titles. If it is one cell and `may_part`, that is parted in the first way that gives `width` of them.
fn cells(row: &Row, width: usize, may_part: bool) -> Option<Vec<String>> {
    let [line] = row.cells.as_slice() else {
        return Some(row.cells.clone());
    };
    if !may_part {
        return None;
    }
    let at_marks = ["\t", "  ", ";", ","].map(|mark| tidied(line.split(mark)));
    let mut ways = at_marks.into_iter().chain([tidied(line.split_inclusive([')', ']', '）'])), at_spaces(line)]);
    ways.find(|titles| titles.len() == width)
}

fn tidied<'a>(pieces: impl Iterator<Item = &'a str>) -> Vec<String> {
    pieces
        .map(|piece| piece.trim_matches([' ', '\t', ',', ';']))
        .filter(|piece| !piece.is_empty())
        .map(Into::into)
        .collect()
}

/// A unit stays with the name before it.
fn at_spaces(line: &str) -> Vec<String> {
    let mut titles = Vec::<String>::new();
    for word in line.split_whitespace() {
        let is_unit = word.starts_with(['(', '[', '（']) || units::is_known(word);
        match titles.last_mut() {
            Some(last) if is_unit && units::known_in(last).is_none() => *last = format!("{last} {word}"),
            _ => titles.push(word.to_owned()),
        }
    }
    titles
}

/// Tables step evenly through their stages, and their values rise further than those do.
fn looks_swapped(entries: &[Entry]) -> bool {
    let steps = |axis: fn(&Entry) -> f64| -> Vec<f64> {
        entries.iter().zip(entries.iter().skip(1)).map(|(a, b)| difference(axis(b), axis(a)).abs()).collect()
    };
    let is_even = |steps: &[f64]| steps.iter().all(|step| Some(step) == steps.first());
    let stages = steps(|entry| entry.stage);
    let values = steps(|entry| entry.value);
    let rises_further = stages.iter().sum::<f64>() > values.iter().sum();
    entries.len() >= EVEN_POINTS && is_even(&values) && !is_even(&stages) && rises_further
}

/// For a header that could not be parted into titles, such as `Flow rate Water level`.
fn names_value_first(line: &str, axes: Axes) -> bool {
    let first = |place: usize| line.split_whitespace().position(|word| words::names(&Heading::new(word), axes[place]));
    first(0).zip(first(1)).is_some_and(|(stage, value)| value < stage)
}
