//! The office's reports.

pub mod bulletin;
mod completeness;
mod rain;
mod station;

use std::sync::Arc;

use chrono::NaiveDate;
use chrono_tz::Tz;

pub use self::rain::{RainPeriod, rain_totals};
use super::{Centre, Result};
use crate::domain::calendar::{Calendar, Interval};
use crate::domain::office::Office;
use crate::domain::refusal::Refusal;
use crate::domain::report::{Column, Entry, Report};
use crate::domain::station::Station;
use crate::locale::Language;

pub const MAX_DAYS: u32 = 366;
/// Stations × days in one report.
const MAX_STATION_DAYS: usize = 200_000;
/// A cell of a report, and what it becomes in JSON, on a page or in a workbook.
const BYTES_PER_CELL: usize = 160;
/// The most cells in a row of a bulletin or of the table of completeness.
const CELLS_PER_ROW: usize = 24;

named_enum! {
    pub enum ReportKind { Bulletin = "bulletin", Rain = "rain", Month = "month", Year = "year", Completeness = "completeness" }
}

pub struct Request {
    pub stations: Vec<Arc<Station>>,
    /// The key of a yearbook's channel.
    pub channel: Option<String>,
    pub date: Option<NaiveDate>,
    /// How many from `date` on.
    pub days: Option<u32>,
    /// Of a bulletin, or that at which a rain table's days start.
    pub hour: Option<u32>,
    /// Of a rain table.
    pub interval: Option<Interval>,
    pub language: Language,
}

impl Request {
    /// Roughly the bytes that making and sending this report will take.
    pub fn memory(&self, kind: ReportKind) -> usize {
        let cells = match kind {
            ReportKind::Rain => self.stations.len() * rain::cells_per_row(self),
            ReportKind::Bulletin => self.stations.len() * CELLS_PER_ROW,
            ReportKind::Completeness => {
                self.stations.iter().map(|station| station.channels.len()).sum::<usize>() * CELLS_PER_ROW
            }
            // Few cells, but each is worked out from hourly summaries.
            ReportKind::Month | ReportKind::Year => MAX_DAYS as usize * 24,
        };
        cells * BYTES_PER_CELL
    }
}

/// What every report needs at hand.
struct Desk<'a> {
    centre: &'a Centre,
    office: Arc<Office>,
    request: &'a Request,
}

pub async fn make(centre: &Centre, kind: ReportKind, request: &Request) -> Result<Report> {
    let desk = Desk { centre, office: centre.office(), request };
    let mut report = match kind {
        ReportKind::Bulletin => bulletin::make(&desk).await?,
        ReportKind::Rain => rain::make(&desk).await?,
        ReportKind::Month => station::month(&desk).await?,
        ReportKind::Year => station::year(&desk).await?,
        ReportKind::Completeness => completeness::make(&desk).await?,
    };
    report.gather_units();
    Ok(report)
}

impl Desk<'_> {
    fn text(&self, key: &str) -> String {
        self.request.language.text(key)
    }

    /// Its title is the message `report-KEY`.
    fn column(&self, key: &str) -> Column {
        Column { key: key.to_owned(), title: self.text(&format!("report-{key}")), ..Column::default() }
    }

    fn optional(&self, key: &str) -> Column {
        Column { optional: true, ..self.column(key) }
    }

    /// The stations' own if they share one, or else the office's.
    fn zone(&self) -> Tz {
        let mut zones = self.request.stations.iter().map(|station| station.zone(&self.office));
        zones.next().filter(|first| zones.all(|zone| zone == *first)).or(self.office.zone()).unwrap_or(Tz::UTC)
    }

    /// The date of the day that is running, for days that start at `hour`.
    fn today(&self, hour: u32) -> NaiveDate {
        Calendar { zone: self.zone(), rain_day_hour: Some(hour) }.date_at(self.centre.now())
    }

    /// By default the `usual` days up to `today`.
    fn dates(&self, today: NaiveDate, usual: u32) -> Result<Vec<NaiveDate>> {
        let days = self.request.days.unwrap_or(usual);
        if self.request.stations.len() * days as usize > MAX_STATION_DAYS {
            return Err(Refusal::new("err-report-large").with("max", MAX_STATION_DAYS).at("days").into());
        }
        Ok(self
            .request
            .date
            .unwrap_or(today - chrono::Days::new(u64::from(days) - 1))
            .iter_days()
            .take(days as usize)
            .collect())
    }

    /// A report of one row for each station, which starts with [`Self::names`].
    fn table(&self, kind: &str, period: (NaiveDate, String), columns: impl IntoIterator<Item = Column>) -> Report {
        let names = [
            self.column("station"),
            Column { aside: true, ..self.column("code") },
            Column { aside: true, ..self.optional("zone") },
        ];
        self.report(self.text(&format!("report-kind-{kind}")), period, names.into_iter().chain(columns).collect())
    }

    /// Its period is its first date, and all of it in words.
    fn report(&self, title: String, (date, period): (NaiveDate, String), columns: Vec<Column>) -> Report {
        let subtitle = self
            .office
            .name
            .iter()
            .cloned()
            .chain([format!("{period} ({})", self.zone())])
            .collect::<Vec<_>>()
            .join(" · ");
        Report { title, subtitle, date, zone: self.zone(), columns, ..Report::default() }
    }

    /// Its zone is named only if it is not `usual`.
    fn names(&self, station: &Station, usual: Tz) -> Vec<Entry> {
        let zone = Some(station.zone(&self.office)).filter(|zone| *zone != usual);
        vec![Entry::Text(station.spec.name.clone()), Entry::Text(station.spec.code.clone()), Entry::text(zone.as_ref())]
    }
}

fn write_dates(dates: &[NaiveDate]) -> (NaiveDate, String) {
    match dates {
        [first, .., last] => (*first, format!("{first} – {last}")),
        [only] => (*only, only.to_string()),
        [] => Default::default(),
    }
}
