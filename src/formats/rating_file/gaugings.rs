//! Gaugings: a table of times, stages and values.

use chrono_tz::Tz;

use super::columns::{self, Column};
use super::{Answers, Axes, units};
use crate::domain::rating::Gauging;
use crate::domain::refusal::Refusal;
use crate::formats::grid::{Grid, Row, Source, at_line};
use crate::formats::series::{Clock, Layout, Options, Survey, Trouble};

/// All of them, or a refusal that names the first row that cannot be read.
pub fn gaugings(
    file: &mut dyn Source,
    options: &Options,
    answers: &Answers,
    axes: Axes,
    zone: Option<Tz>,
    limit: usize,
) -> Result<Vec<Gauging>, Refusal> {
    let mut grid = Grid::open(file, options.sheet.as_deref())?;
    let rows = grid.all(limit)?;
    let layout = Layout::find(&mut grid, options)?;
    // A column with no title is named for its number.
    let title = |title: &str| if title.contains(char::is_alphabetic) { title.to_owned() } else { String::new() };
    let all: Vec<_> =
        layout.columns.iter().map(|each| Column { index: each.index, title: title(&each.title) }).collect();
    let chosen = columns::choose(&all, answers, axes)?;
    let [Some(stage), Some(value)] = chosen.map(|chosen| layout.columns.iter().find(|each| each.index == chosen.index))
    else {
        return Err(columns::question(&all));
    };
    let titles = [stage, value].map(|column| match &column.unit {
        Some(unit) if units::in_title(&column.title).is_none() => format!("({unit})"),
        _ => column.title.clone(),
    });
    let above = rows.iter().take_while(|row| !layout.is_data(row)).filter(|row| row.cells.len() == 1);
    let notes: Vec<_> = above.map(|row| row.cell(0).to_owned()).collect();
    let [to_stage, to_value] = units::conversions(&titles, &notes, answers, axes)?;
    let reader = Survey::of(&mut grid, &layout)?.settle(&layout, options, &[stage.index, value.index])?;
    let mut clock = Clock::new(zone);
    let gauging = |row: &Row| {
        let time = clock.time(&reader, row).map_err(|trouble| match trouble {
            Trouble::Skip(refusal) => at_line(row.line, refusal),
            Trouble::Ask(refusal) => refusal,
        })?;
        let [height, measured] = [stage, value].map(|column| {
            let missing = || Refusal::new("err-cell").quoting(row.cell(column.index)).with("column", &column.title);
            let number =
                reader.sample(row, column).and_then(|sample| sample.and_then(|s| s.number).ok_or_else(missing));
            number.map_err(|refusal| at_line(row.line, refusal))
        });
        Ok(Gauging { time, stage: to_stage.apply(height?), value: to_value.apply(measured?) })
    };
    rows.iter().filter(|row| layout.is_data(row)).map(gauging).collect()
}
