//! Chooses the columns of the stage and of the value.
//!
//! Both rise together, so a rating with the two swapped passes every check. Where the titles do not tell, this asks.

use super::words::{self, Role};
use super::{Answers, Axes, units};
use crate::domain::refusal::Refusal;
use crate::formats::heading::Heading;

/// How many columns a question lists.
const LISTED: usize = 12;
const LISTED_CHARACTERS: usize = 30;

/// One that holds numbers.
pub struct Column {
    pub index: usize,
    /// Blank if the table has no header.
    pub title: String,
}

/// Such as `1 Flow, 2 Reading`.
fn list(columns: &[Column]) -> String {
    let item = |column: &Column| {
        let title: String = column.title.chars().take(LISTED_CHARACTERS).collect();
        format!("{} {title}", column.index + 1).trim_end().to_owned()
    };
    columns.iter().take(LISTED).map(item).collect::<Vec<_>>().join(", ")
}

pub fn question(columns: &[Column]) -> Refusal {
    let field = if columns.len() == 2 { "map" } else { "file" };
    Refusal::new("err-rating-columns").with("columns", list(columns)).at(field)
}

fn named<'a>(name: &str, columns: &'a [Column]) -> Result<&'a Column, Refusal> {
    let wanted = Heading::new(name);
    let by_number = columns.iter().find(|column| name.trim().parse() == Ok(column.index + 1));
    let by_title = || columns.iter().find(|column| Heading::new(&column.title).text() == wanted.text());
    let unknown = || Refusal::new("err-rating-no-column").quoting(name).with("columns", list(columns)).at("map");
    by_number.or_else(by_title).ok_or_else(unknown)
}

/// The columns whose titles name an axis. Of those that give it in several units, only the one in the channel's.
fn titled<'a>(place: usize, columns: &'a [Column], axes: Axes) -> Vec<&'a Column> {
    let mut found: Vec<_> = columns.iter().filter(|each| words::role(&each.title, axes) == Role::Axis(place)).collect();
    // Beside a "stage", a "depth" is not the axis.
    let is_plain = |column: &&Column| Heading::meaning(&column.title).0 == Some(axes[place].quantity);
    if found.iter().any(is_plain) {
        found.retain(is_plain);
    }
    let unit = |column: &Column| units::known_in(&column.title);
    let is_own = |column: &&Column| unit(column).is_some_and(|unit| units::is_same(&unit, axes[place].unit()));
    if found.iter().all(|column| unit(column).is_some()) && found.iter().any(is_own) {
        found.retain(is_own);
    }
    found
}

pub fn choose<'a>(columns: &'a [Column], answers: &Answers, axes: Axes) -> Result<[&'a Column; 2], Refusal> {
    let candidates = |place: usize| match &answers[place].column {
        Some(name) => named(name, columns).map(|column| vec![column]),
        None => Ok(titled(place, columns, axes)),
    };
    let stages = candidates(0)?;
    let values = candidates(1)?;
    let is_answered = answers.iter().any(|answer| answer.column.is_some());
    let is_unknown = |column: &Column| words::role(&column.title, axes) == Role::Unknown;
    match (stages.as_slice(), values.as_slice(), columns) {
        ([stage], [value], _) if stage.index != value.index => Ok([stage, value]),
        ([_, _, ..], [_, _, ..], _) => Err(Refusal::new("err-rating-blocks").at("file")),
        ([stage], _, [a, b]) if answers[0].column.is_some() && answers[1].column.is_none() => {
            Ok(if stage.index == a.index { [a, b] } else { [b, a] })
        }
        (_, [value], [a, b]) if answers[1].column.is_some() && answers[0].column.is_none() => {
            Ok(if value.index == b.index { [a, b] } else { [b, a] })
        }
        _ if is_answered => Err(question(columns)),
        // One title is enough for the usual order. For the reverse it is not: "Storage table" may be a caption.
        ([stage], [], [a, b]) if stage.index == a.index && is_unknown(b) => Ok([a, b]),
        ([], [value], [a, b]) if value.index == b.index && is_unknown(a) => Ok([a, b]),
        ([], [], [a, b]) if a.title.is_empty() && b.title.is_empty() => Ok([a, b]),
        _ => Err(question(columns)),
    }
}
