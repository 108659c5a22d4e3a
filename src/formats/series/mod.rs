//! Time series from any table file. It is read more than once, since its last row may settle how to read its first.

mod blocks;
mod clock;
mod columns;
pub mod fillers;
mod header;
mod layout;
mod notes;
mod roles;
mod rows;
mod survey;
#[cfg(test)]
mod tests;
mod times;
mod titles;
mod unfold;

pub use self::clock::Clock;
pub use self::columns::{Column, DAY_RAIN};
pub use self::layout::{FileKind, Layout, list};
pub use self::notes::{Notes, StatedUnit};
pub use self::roles::Role;
pub use self::rows::DataRow;
pub use self::survey::Survey;
pub use self::unfold::Arrangement;
use super::figure::{self, Decimal};
use super::grid::Row;
use super::heading::read_mark;
use super::stamp::{DateOrder, Stamp, Zone};
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Origin, Quality, Sample};
use crate::domain::time::Timestamp;

/// What settles the things that a file leaves open.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub sheet: Option<String>,
    pub time_column: Option<String>,
    pub station_column: Option<String>,
    /// The time of every row, for a file that has none.
    pub time: Option<String>,
    pub zone: Option<Zone>,
    pub date_order: Option<DateOrder>,
    pub decimal: Option<Decimal>,
    /// The line of the header, as an editor numbers it. 0 says that there is none.
    pub header_line: Option<u64>,
    /// Columns by their names, each with what it is for. `None` says that it is not for any of those things.
    pub roles: Vec<(String, Option<Role>)>,
    pub layout: Option<Arrangement>,
    /// For dates that have none.
    pub year: Option<i32>,
    /// Numbers that stand for no value.
    pub no_values: Vec<f64>,
}

/// How a file is read, with nothing left open.
#[derive(Clone)]
pub struct Reader {
    pub layout: Layout,
    pub order: DateOrder,
    pub decimal: Decimal,
    /// It has dates and no times of day.
    pub daily: bool,
    time: Option<Stamp>,
    given_zone: Option<Zone>,
    /// Those that somebody or the file itself names.
    fillers: Vec<f64>,
}

/// Why a row is not read.
#[derive(Debug)]
pub enum Trouble {
    Skip(Refusal),
    /// It casts doubt on the whole file.
    Ask(Refusal),
}

impl Reader {
    pub fn station<'a>(&self, row: &'a Row) -> &'a str {
        self.layout.station.map_or("", |index| row.cell(index))
    }

    pub fn has_time(&self, row: &Row) -> bool {
        self.time.is_some() || Stamp::parse_any(&self.layout.times.text(row)).is_some()
    }

    /// A sample with no time yet, or `None` where the row has no value.
    pub fn sample(&self, row: &Row, column: &Column) -> Result<Option<Sample>, Refusal> {
        let (text, code) = (row.cell(column.index), column.marks.map_or("", |marks| row.cell(marks)));
        let mark = read_mark(code);
        row.check_length(self.layout.width, &self.layout.container)?;
        if figure::is_missing(text) {
            return Ok(mark.filter(|mark| mark.quality == Quality::Bad));
        }
        let number = figure::read(text, self.decimal)
            .ok_or_else(|| Refusal::new("err-cell").quoting(text).with("column", &column.title))?;
        if self.fillers.contains(&number) {
            return Ok(None);
        }
        let (own, unit) =
            (column.units.map_or("", |units| row.cell(units)), column.unit.as_deref().unwrap_or_default());
        if !own.is_empty() && !own.eq_ignore_ascii_case(unit) {
            return Err(Refusal::new("err-row-unit").quoting(own).with("unit", unit));
        }
        // USGS adds an "e" to its code for a value that was estimated.
        let quality =
            if code.split([':', ' ', ',']).any(|part| part == "e") { Quality::Estimated } else { Quality::Good };
        let plain = (!figure::is_filler(number))
            .then_some(Sample { quality, ..Sample::good(Timestamp::EPOCH, number, Origin::Entered) });
        Ok(mark.map(|mark| Sample { number: Some(number), ..mark }).or(plain))
    }
}
