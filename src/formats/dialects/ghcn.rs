//! The `.dly` files of NOAA's Global Historical Climatology Network: a month of one element a line, in fixed widths.

use std::ops::ControlFlow;

use super::{Value, VisitValue, titled};
use crate::domain::refusal::Refusal;
use crate::formats::grid::{Source, lines};
use crate::formats::text;

/// The station (11 characters), year, month and element come before the days.
const LEAD: usize = 21;
/// A day has a value of five characters, and then flags for its measurement, its quality and its source.
const DAY_WIDTH: usize = 8;
const NO_VALUE: &str = "-9999";

struct Month<'a> {
    station: &'a str,
    year: u16,
    month: u8,
    element: &'a str,
}

fn month_of(line: &str) -> Option<Month<'_>> {
    let is_code = |text: &&str| text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
    let station = line.get(..11).filter(|station| !station.contains([' ', ',', ';', '\t']))?;
    let element = line.get(17..LEAD).filter(is_code).filter(|element| element.starts_with(char::is_alphabetic))?;
    Some(Month { station, year: line.get(11..15)?.parse().ok()?, month: line.get(15..17)?.parse().ok()?, element })
}

pub fn is_start(start: &str) -> bool {
    let first = start.lines().next().unwrap_or_default();
    first.len() > LEAD + 27 * DAY_WIDTH && month_of(first).is_some()
}

fn title(element: &str) -> String {
    let unit = match element {
        "PRCP" | "EVAP" | "WESD" | "MDPR" => "0.1 mm",
        "TMAX" | "TMIN" | "TAVG" | "TOBS" => "0.1 °C",
        "SNOW" | "SNWD" => "mm",
        _ => "",
    };
    titled(element, unit)
}

pub fn values(file: &mut dyn Source, visit: VisitValue) -> Result<(), Refusal> {
    lines::each(text::stream(file)?, |line, text| {
        let Some(Month { station, year, month, element }) = month_of(text) else { return ControlFlow::Continue(()) };
        let title = title(element);
        for day in 1..=31 {
            let start = LEAD + (day - 1) * DAY_WIDTH;
            let number = text.get(start..start + 5).map_or(NO_VALUE, str::trim);
            if number == NO_VALUE {
                continue;
            }
            // Any quality flag says that the value failed one of NOAA's checks.
            let has_failed = text.get(start + 6..start + 7).is_some_and(|flag| flag != " ");
            let mark = if has_failed { "suspect" } else { "" };
            let time = format!("{year}-{month:02}-{day:02}");
            visit(Value { line, station, title: &title, time: &time, number, mark })?;
        }
        ControlFlow::Continue(())
    })
}
