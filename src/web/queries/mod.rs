//! The parameters of imports, exports and reports, which the API and the pages share.

mod imports;

use std::sync::Arc;

use chrono::{Datelike, NaiveDate};
use utoipa::IntoParams;

pub use self::imports::{FileQuery, ImportQuery, choices_in, with_choices};
use super::input::{FromParams, Params, Taken};
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::locale::Language;
use crate::service::reports::{self, MAX_DAYS};
use crate::service::view::View;
use crate::service::{self, exports};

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

    pub fn find(&self, view: View<'_>) -> service::Result<Vec<Arc<Station>>> {
        exports::stations(view, &self.station, self.group.as_deref())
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
