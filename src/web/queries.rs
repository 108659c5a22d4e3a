//! The parameters of imports, exports and reports, which the API and the pages share.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate};
use utoipa::IntoParams;

use super::input::{FromParams, Params, Taken};
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::formats::figure::Decimal;
use crate::formats::series::Options;
use crate::formats::stamp::{DateOrder, Zone};
use crate::locale::Language;
use crate::service::reports::{self, MAX_DAYS};
use crate::service::{self, Centre, exports, imports};

/// What settles the things that a file leaves open.
#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FileQuery {
    /// Of a workbook. By default the first that holds a table.
    sheet: Option<String>,
    /// The title, or the number from 1, of the column of dates.
    time_column: Option<String>,
    /// The same, for the column of stations' codes or names.
    station_column: Option<String>,
    /// The time of every row, for a file that has none.
    #[param(example = "2024-04-03 08:00")]
    time: Option<String>,
    /// An IANA zone, or an offset such as `UTC-5`, for times that name none. By default the header's, or the station's.
    #[param(value_type = Option<String>)]
    time_zone: Option<Zone>,
    #[param(inline)]
    date_order: Option<DateOrder>,
    /// Settles numbers such as 1,234.
    #[param(inline)]
    decimal: Option<Decimal>,
}

impl FromParams for FileQuery {
    fn take(params: &mut Params) -> Taken<Self> {
        // The `+` of an offset arrives as a space from a query string that nobody escaped.
        let zone = |text: &str| {
            Zone::chosen(text)
                .or_else(|| Zone::chosen(&text.replace(' ', "+")))
                .ok_or_else(|| Refusal::new("err-zone").quoting(text))
        };
        let offset =
            |text: String| match text.rsplit_once(' ').filter(|(time, _)| time.contains(':') && time.contains('T')) {
                Some((time, offset)) => format!("{time}+{offset}"),
                None => text,
            };
        Ok(Self {
            sheet: params.text("sheet"),
            time_column: params.text("time_column"),
            station_column: params.text("station_column"),
            time: params.text("time").map(offset),
            time_zone: params.parsed("time_zone", zone)?,
            date_order: params.named("date_order")?,
            decimal: params.named("decimal")?,
        })
    }
}

impl From<FileQuery> for Options {
    fn from(FileQuery { sheet, time_column, station_column, time, time_zone, date_order, decimal }: FileQuery) -> Self {
        Self { sheet, time_column, station_column, time, zone: time_zone, date_order, decimal }
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ImportQuery {
    /// The code of the station to which it goes. Leave it out to send each row to the station that it names.
    station: Option<String>,
    /// In a file of several stations, the name whose rows are wanted.
    only: Option<String>,
    /// `COLUMN:KEY`, with a column's title, a part of it, or its number from 1. Repeat it for each column. With none,
    /// the columns are taken whose titles plainly match a channel.
    #[param(value_type = Option<Vec<String>>)]
    map: Vec<(String, String)>,
    /// Replaces stored values that differ. Undoing the import puts them back.
    #[param(default = false)]
    overwrite: Option<bool>,
    /// Converts from a unit that the file names to the channel's.
    #[param(default = true)]
    convert: Option<bool>,
}

impl FromParams for ImportQuery {
    fn take(params: &mut Params) -> Taken<Self> {
        let pair = |text: &String| {
            let pair = text.rsplit_once(':').map(|(column, key)| (column.to_owned(), key.trim().to_owned()));
            pair.ok_or_else(|| Refusal::new("err-map").quoting(text).at("map"))
        };
        let map = params.all("map").iter().map(pair).collect::<Taken<_>>()?;
        Ok(Self {
            station: params.text("station"),
            only: params.text("only"),
            map,
            overwrite: params.flag("overwrite")?,
            convert: params.flag("convert")?,
        })
    }
}

impl ImportQuery {
    pub fn with(self, file: FileQuery) -> imports::Request {
        let Self { station, only, map, overwrite, convert } = self;
        imports::Request {
            file: file.into(),
            station,
            only,
            map,
            overwrite: overwrite.unwrap_or(false),
            convert: convert.unwrap_or(true),
        }
    }
}

/// By default every station.
#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Selection {
    /// A station's code. It may be repeated.
    #[param(value_type = Option<Vec<String>>)]
    pub station: Vec<String>,
    /// The stations of this group.
    pub group: Option<String>,
}

impl FromParams for Selection {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self { station: params.all("station"), group: params.text("group") })
    }
}

impl Selection {
    pub fn is_open(&self) -> bool {
        self.station.is_empty() && self.group.is_none()
    }

    pub fn find(&self, centre: &Centre) -> service::Result<Vec<Arc<Station>>> {
        exports::stations(centre, &self.station, self.group.as_deref())
    }
}

named_enum! {
    #[derive(Default)]
    pub enum ExportFormat { #[default] Csv = "csv", Xlsx = "xlsx", WaterMl = "waterml" }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ExportQuery {
    /// A channel, as `CODE/key`. It may be repeated. With none, the channels of the chosen stations.
    #[param(value_type = Option<Vec<String>>)]
    pub series: Vec<String>,
    /// Of the chosen stations, only the channels that measure this.
    pub quantity: Option<Quantity>,
    /// With none, the samples themselves.
    pub interval: Option<Interval>,
    #[param(inline)]
    pub format: Option<ExportFormat>,
}

impl FromParams for ExportQuery {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self {
            series: params.all("series"),
            quantity: params.named("quantity")?,
            interval: params.named("interval")?,
            format: params.named("format")?,
        })
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ReportQuery {
    /// A day, a month or a year, such as `2026-07-01`, `2026-07` or `2026`. By default the latest.
    #[param(value_type = Option<String>)]
    date: Option<NaiveDate>,
    /// For `rain` and `completeness`: how many days, from `date` on.
    #[param(minimum = 1, maximum = 366)]
    days: Option<u32>,
    /// For `bulletin`, its hour. For `rain`, the hour at which its days start. By default that of the rain day.
    #[param(maximum = 23)]
    hour: Option<u32>,
    /// For `rain`: `hour`, the default, or `day`.
    interval: Option<Interval>,
    /// For `month` and `year`: a channel's key.
    channel: Option<String>,
}

pub fn read_date(text: &str) -> Taken<NaiveDate> {
    let date = ["", "-01", "-01-01"].iter().find_map(|rest| format!("{text}{rest}").parse::<NaiveDate>().ok());
    date.filter(|date| (1_801..2_199).contains(&date.year())).ok_or_else(|| Refusal::new("err-date").quoting(text))
}

impl FromParams for ReportQuery {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self {
            date: params.parsed("date", read_date)?,
            days: params.number("days", 1, MAX_DAYS)?,
            hour: params.number("hour", 0, 23)?,
            interval: params.named("interval")?,
            channel: params.text("channel"),
        })
    }
}

impl ReportQuery {
    pub fn of(self, stations: Vec<Arc<Station>>, language: Language) -> reports::Request {
        let Self { date, days, hour, interval, channel } = self;
        reports::Request { stations, channel, date, days, hour, interval, language }
    }
}
