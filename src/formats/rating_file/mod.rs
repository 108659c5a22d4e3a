//! Ratings and gaugings from a table: typed, pasted, or saved by a spreadsheet or by an agency.

mod columns;
mod gaugings;
mod pairs;
mod sheet;
mod steps;
mod table;
pub mod units;
mod usgs;
mod words;

pub use self::gaugings::gaugings;
use self::sheet::{MAX_COMMENTS, Sheet};
use self::table::Table;
use super::figure::Decimal;
use super::grid::{Container, Source};
use super::heading::Heading;
use crate::domain::channel::ChannelSpec;
use crate::domain::rating::{Curve, CurveKind, RatingPoint};
use crate::domain::refusal::{Refusal, Refusals};

/// How many of a workbook's other sheets are tried, to see whether they hold ratings too.
const SHEETS_TRIED: usize = 10;

/// The channel that is derived from, and the derived one.
pub type Axes<'a> = [&'a ChannelSpec; 2];

/// What a user says of one axis, where the file does not tell.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// A title, or a number from 1.
    pub column: Option<String>,
    pub unit: Option<String>,
}

/// In the order of [`Axes`].
pub type Answers = [Answer; 2];

/// What a table does not say of itself.
#[derive(Clone, Debug, Default)]
pub struct Form {
    pub kind: Option<CurveKind>,
    pub offsets: Vec<f64>,
    pub breakpoints: Vec<f64>,
    pub decimal: Option<Decimal>,
    pub sheet: Option<String>,
    pub answers: Answers,
}

/// A point in the file's units.
struct Entry {
    line: u64,
    stage: f64,
    value: f64,
}

/// What one layout of table gives.
struct Reading {
    entries: Vec<Entry>,
    /// Of each axis. A layout that has no column for an axis leaves its title blank.
    titles: [String; 2],
    /// A curve with no points, in the file's units, if the file says how its points are joined.
    shape: Option<Curve>,
}

pub fn read(file: &mut dyn Source, form: Form, axes: Axes) -> Result<Curve, Refusals> {
    let sheet = Sheet::open(file, form.sheet.as_deref())?;
    let container = sheet.container.clone();
    let curve = read_sheet(sheet, &form, axes)?;
    if let Container::Workbook { sheet, others, .. } = container
        && form.sheet.is_none()
    {
        // An office may keep all its reservoirs in one workbook, and the first is not always the one that is meant.
        let mut is_rating =
            |name: &String| Sheet::open(file, Some(name)).is_ok_and(|other| read_sheet(other, &form, axes).is_ok());
        if others.iter().take(SHEETS_TRIED).any(&mut is_rating) {
            let choices = format!("{sheet}, {}", others.join(", "));
            return Err(Refusal::new("err-rating-sheet").with("choices", choices).at("sheet").into());
        }
    }
    Ok(curve)
}

fn read_sheet(sheet: Sheet, form: &Form, axes: Axes) -> Result<Curve, Refusals> {
    let mut table = Table::of(sheet);
    let reading = if let Some(reading) = usgs::read(&mut table, form)? {
        reading
    } else if let Some(reading) = steps::read(&mut table, form)? {
        reading
    } else {
        pairs::read(&mut table, form, axes)?
    };
    let notes = table.notes();
    if notes.len() > MAX_COMMENTS {
        return Err(sheet::too_many_comments().into());
    }
    let [to_stage, to_value] = units::conversions(&reading.titles, &notes, &form.answers, axes)?;
    let mut curve = match reading.shape {
        Some(mut shape) => {
            for stage in shape.offsets.iter_mut().chain(&mut shape.breakpoints) {
                *stage = to_stage.apply(*stage);
            }
            shape
        }
        None => Curve {
            kind: form.kind.unwrap_or_else(|| kind_in(&notes)),
            offsets: form.offsets.clone(),
            breakpoints: form.breakpoints.clone(),
            ..Curve::default()
        },
    };
    let point = |entry: &Entry| RatingPoint { stage: to_stage.apply(entry.stage), value: to_value.apply(entry.value) };
    curve.points = reading.entries.iter().map(point).collect();
    match curve.check() {
        Ok(()) => Ok(curve),
        Err(found) => Err(Refusals(found.0.into_iter().map(|each| on_its_line(each, &reading.entries)).collect())),
    }
}

/// From a line such as `Interpolation Technique: LOGLOG`.
fn kind_in(notes: &[String]) -> CurveKind {
    let says_logarithmic = |note: &String| {
        let note = Heading::new(note);
        note.has("interpolation") && note.has("loglog logarithmic log") && !note.has("linear lin")
    };
    if notes.iter().any(says_logarithmic) { CurveKind::Logarithmic } else { CurveKind::Linear }
}

/// Moves a refusal of one point to the line that the point came from.
fn on_its_line(mut refusal: Refusal, entries: &[Entry]) -> Refusal {
    let place = refusal.field.as_deref().and_then(|field| field.strip_prefix("points[")?.strip_suffix(']'));
    let Some(entry) = place.and_then(|place| entries.get(place.parse::<usize>().ok()?)) else {
        return refusal;
    };
    refusal.field = Some("file".to_owned());
    refusal.on_line(entry.line)
}

#[cfg(test)]
mod tests;
