//! A grid with a row for each date and a column for each hour of it.

use std::ops::ControlFlow;

use super::VisitDay;
use crate::domain::refusal::Refusal;
use crate::formats::figure::is_number;
use crate::formats::grid::{Grid, Row};
use crate::formats::heading::Heading;
use crate::formats::series::header::is_date;
use crate::formats::series::rows::DataRow;

/// As in a table for every third hour.
const FEWEST_HOURS: usize = 8;

#[derive(Clone, Debug)]
pub struct DayPerRow {
    header_line: u64,
    date_column: usize,
    /// Each column of values, and its hour.
    hours: Vec<(usize, u32)>,
    station_column: Option<usize>,
}

impl DayPerRow {
    pub fn find(rows: &[Row]) -> Option<Self> {
        rows.windows(2).find_map(|pair| Self::under(&pair[0], &pair[1]))
    }

    fn under(header: &Row, first: &Row) -> Option<Self> {
        let hour_of = |(index, title): (usize, &String)| Some((index, Heading::new(title).hour()?));
        let hours: Vec<_> = header.cells.iter().enumerate().filter_map(hour_of).collect();
        let are_distinct =
            hours.iter().all(|(index, hour)| hours.iter().all(|other| other.1 != *hour || other.0 == *index));
        if hours.len() < FEWEST_HOURS || !are_distinct || !hours.is_sorted_by_key(|(_, hour)| *hour) {
            return None;
        }
        let lead = || 0..hours[0].0;
        let date_column = lead().find(|index| is_date(first.cell(*index)) && !first.cell(*index).contains(':'))?;
        let is_of_stations = |heading: Heading| heading.is_station_code() || heading.is_station_name();
        let station_column = lead().find(|index| is_of_stations(Heading::new(header.cell(*index))));
        Some(Self { header_line: header.line, date_column, hours, station_column })
    }

    pub fn header(&self) -> Row {
        let mut cells = vec!["time".to_owned(), "value".to_owned()];
        cells.extend(self.station_column.map(|_| "station".to_owned()));
        Row { line: self.header_line, cells }
    }

    pub fn rows(&self, grid: &mut Grid, visit: VisitDay) -> Result<(), Refusal> {
        grid.rows(|row| {
            if row.line <= self.header_line || !self.hours.iter().any(|(index, _)| is_number(row.cell(*index))) {
                return ControlFlow::Continue(());
            }
            for (index, hour) in &self.hours {
                let mut cells = vec![format!("{} {hour}:00", row.cell(self.date_column)), row.cell(*index).to_owned()];
                cells.extend(self.station_column.map(|station| row.cell(station).to_owned()));
                visit(DataRow { row: Row { line: row.line, cells }, fault: None })?;
            }
            ControlFlow::Continue(())
        })
    }
}
