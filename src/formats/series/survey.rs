//! What only the whole file can show of how it is written.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::header::is_reading;
use super::rows::DataRow;
use super::{Layout, Options, Reader};
use crate::domain::refusal::Refusal;
use crate::formats::figure::Habit;
use crate::formats::grid::{Grid, Row};
use crate::formats::heading;
use crate::formats::stamp::{DateOrder, Orders, Stamp};

pub const MAX_ROWS: u64 = 10_000_000;
/// Also the most cells that one has.
const MAX_FOOTNOTES: usize = 40;
const MAX_STATIONS: usize = 20_000;

#[derive(Default)]
pub struct Survey {
    /// Each name in the column of stations, and its count of rows.
    pub stations: BTreeMap<String, u64>,
    pub rows: u64,
    /// The first rows among the data that have no time.
    pub footnotes: Vec<Row>,
    has_clock: bool,
    orders: Orders,
    habits: Vec<Habit>,
}

impl Survey {
    pub fn of(grid: &mut Grid, layout: &Layout) -> Result<Self, Refusal> {
        let mut survey = Self { habits: layout.titles.iter().map(|_| Habit::default()).collect(), ..Self::default() };
        layout.rows(grid, |row| {
            survey.note(layout, &row);
            let is_over = survey.rows > MAX_ROWS || survey.stations.len() > MAX_STATIONS;
            if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        match survey.rows {
            0 => Err(Refusal::new("err-file-empty")),
            rows if rows > MAX_ROWS => Err(Refusal::new("err-file-rows").with("max", MAX_ROWS)),
            _ if survey.stations.len() > MAX_STATIONS => {
                Err(Refusal::new("err-too-many").with("max", MAX_STATIONS).at("station_column"))
            }
            _ => Ok(survey),
        }
    }

    fn note(&mut self, layout: &Layout, DataRow { row, fault }: &DataRow) {
        self.rows += 1;
        let text = layout.times.text(row);
        let stamp = Stamp::parse_any(&text);
        // A row of totals, or a note, is no station. One in a table that is not read still shows that there are several.
        if let Some(index) = layout.station
            && (stamp.is_some() || layout.times.is_empty())
        {
            *self.stations.entry(row.cell(index).chars().take(200).collect()).or_default() += 1;
        }
        if stamp.is_none()
            && self.footnotes.len() < MAX_FOOTNOTES
            && row.cells.len() <= MAX_FOOTNOTES
            && !is_reading(row)
        {
            self.footnotes.push(row.clone());
        }
        if fault.is_some() {
            return;
        }
        if let Some(stamp) = &stamp {
            self.has_clock |= stamp.clock.is_some();
            self.orders.note(row.line, &text, stamp);
        }
        for column in &layout.columns {
            self.habits[column.index].note(row.line, row.cell(column.index));
        }
    }

    /// Refuses with the parameter that would settle it, if the file can be read in two ways. `used` are columns.
    pub fn settle(self, layout: &Layout, options: &Options, used: &[usize]) -> Result<Reader, Refusal> {
        layout.check(options)?;
        let time = options.time.as_deref().map(given_time).transpose()?;
        let ask =
            |(line, text): (u64, String)| Refusal::new("err-ask-order").quoting(&text).on_line(line).at("date_order");
        let order = options.date_order.map_or_else(|| self.orders.settle().map_err(ask), Ok)?;
        let mut habit = Habit::default();
        for (index, own) in self.habits.into_iter().enumerate() {
            habit.absorb(own, used.contains(&index));
        }
        let decimal = habit.settle(options.decimal, &layout.container)?;
        // A workbook shows midnight as a date alone, and our exports of samples mark a day's value themselves.
        let is_of_samples = |title: &String| heading::tag(title).is_some_and(|(_, key)| !key.contains(' '));
        let is_of_moments = layout.titles.iter().any(is_of_samples) || layout.is_of_peaks();
        let daily = !is_of_moments && time.as_ref().map_or(!self.has_clock, |time| time.clock.is_none());
        let fillers = [options.no_values.clone(), layout.notes.fillers()].concat();
        Ok(Reader { layout: layout.clone(), order, decimal, daily, time, given_zone: options.zone, fillers })
    }
}

fn given_time(text: &str) -> Result<Stamp, Refusal> {
    let stamp = Stamp::parse(text).filter(|stamp| stamp.wall(DateOrder::Ymd).is_some());
    stamp.ok_or_else(|| Refusal::new("err-stamp").quoting(text).at("time"))
}
