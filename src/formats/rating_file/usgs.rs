//! A rating of the USGS, in RDB. Its comments say how its points are joined.

use super::table::Table;
use super::{Form, Reading};
use crate::domain::rating::{Curve, CurveKind, MAX_OFFSETS};
use crate::domain::refusal::Refusal;
use crate::formats::figure::{self, Decimal};
use crate::formats::grid::Row;

/// The value after `NAME=`.
fn setting<'a>(comments: &'a str, name: &str) -> Option<&'a str> {
    let after_name = |(place, _)| comments.get(place + name.len()..)?.trim_start().strip_prefix('=');
    let rest = comments.match_indices(name).find_map(after_name)?.trim_start();
    match rest.strip_prefix('"') {
        Some(quoted) => quoted.split(['"', '\n']).next(),
        None => rest.split_whitespace().next().map(|word| word.trim_end_matches('"')),
    }
}

/// `NAME1`, `NAME2` and so on. Without one of them the curve would be wrong all along.
fn numbered(comments: &str, name: &str) -> Result<Vec<f64>, Refusal> {
    let texts = (1..).map_while(|number| setting(comments, &format!("{name}{number}")));
    let read = |text| {
        figure::read(text, Decimal::Point)
            .ok_or_else(|| Refusal::new("err-rating-setting").quoting(text).with("name", name).at("file"))
    };
    texts.take(MAX_OFFSETS + 1).map(read).collect()
}

/// `None` if the comments that say it have been cut off.
fn shape(comments: &str) -> Result<Option<Curve>, Refusal> {
    let mut offsets = numbered(comments, "OFFSET")?;
    let kind = match setting(comments, "EXPANSION").map(str::to_ascii_lowercase).as_deref() {
        Some("linear") => return Ok(Some(Curve::default())),
        Some("logarithmic") => CurveKind::Logarithmic,
        None if !offsets.is_empty() => CurveKind::Logarithmic,
        _ => return Ok(None),
    };
    let breakpoints = numbered(comments, "BREAKPOINT")?;
    if breakpoints.is_empty() {
        offsets.dedup();
    }
    Ok(Some(Curve { kind, offsets, breakpoints, ..Curve::default() }))
}

fn titles(row: &Row) -> Vec<String> {
    match row.cells.as_slice() {
        [line] => line.split_whitespace().map(str::to_ascii_uppercase).collect(),
        cells => cells.iter().map(|cell| cell.to_ascii_uppercase()).collect(),
    }
}

/// The starred rows are the rating itself. Once it has been shifted, only the whole table, which is rounded, is.
pub fn read(table: &mut Table, form: &Form) -> Result<Option<Reading>, Refusal> {
    let Some(header) = table.above.iter().map(titles).find(|header| header.iter().any(|title| title == "INDEP")) else {
        return Ok(None);
    };
    let column = |name: &str| header.iter().position(|title| title == name);
    let (Some(stage), Some(value)) = (column("INDEP"), column("DEP")) else {
        return Err(Refusal::new("err-rating-columns").with("columns", header.join(", ")).at("file"));
    };
    table.close(stage);
    let comments = table.notes().join("\n");
    let is_shifted = column("SHIFT").is_some_and(|shift| {
        table.rows.iter().any(|row| figure::read(row.cell(shift), Decimal::Point).is_some_and(|shift| shift != 0.0))
    });
    let shape = if is_shifted { Some(Curve::default()) } else { shape(&comments)? };
    let is_starred = |row: &Row| column("STOR").is_some_and(|star| row.cell(star) == "*");
    if shape.is_some() && !is_shifted && table.rows.iter().filter(|row| is_starred(row)).count() > 1 {
        table.rows.retain(is_starred);
    }
    let entries = table.entries([stage, value], header.len(), form.decimal)?;
    let title = |axis: &str| {
        let line = comments.lines().find(|line| line.contains(axis));
        line.and_then(|line| setting(line, "PARAMETER")).unwrap_or_default().to_owned()
    };
    let titles = [title("RATING_INDEP"), title("RATING_DEP")];
    Ok(Some(Reading { entries, titles, shape }))
}
