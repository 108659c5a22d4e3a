//! The parameters of an import.

use utoipa::IntoParams;

use crate::domain::calendar::Interval;
use crate::domain::refusal::Refusal;
use crate::formats::figure::{self, Decimal};
use crate::formats::series::{Arrangement, Options, Role};
use crate::formats::stamp::{DateOrder, Zone};
use crate::service::imports::choices::Choices;
use crate::service::imports::request::{PeriodEnd, RainForm, Request, SameTime, WholeMetres};
use crate::web::input::{FromParams, Params, Taken, one_of};

/// As a value of `no_value` or a role in `column`.
const NONE: &str = "none";
/// What holds for every file of a shape. A station, a year or a time does not, and nor does leave to overwrite.
const SAVED: &str = "sheet header_line layout column time_column station_column map unit convert time_zone date_order \
    decimal rain stamp period same_time whole_metres no_value";

/// Those of an import's parameters that are saved for the next file.
pub fn choices_in(params: &Params) -> Vec<(String, String)> {
    let is_saved = |(name, value): &&(String, String)| SAVED.split(' ').any(|saved| saved == name) && !value.is_empty();
    params.0.iter().filter(is_saved).cloned().collect()
}

/// A parameter that is given takes the place of all the saved ones of its name.
pub fn with_choices(given: &Params, saved: &Choices) -> Params {
    let is_open = |(name, _): &&(String, String)| given.0.iter().all(|(own, value)| own != name || value.is_empty());
    Params(saved.parameters.iter().filter(is_open).chain(&given.0).cloned().collect())
}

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
        Self { sheet, time_column, station_column, time, zone: time_zone, date_order, decimal, ..Self::default() }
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
    /// `KEY:UNIT`, the file's unit for that channel, with a factor if need be: `stage:cm`, `rain:0.1mm`. It may be repeated.
    #[param(value_type = Option<Vec<String>>)]
    unit: Vec<(String, String)>,
    /// Whether rain is a total that may restart, or the depth of each period.
    #[param(inline)]
    rain: Option<RainForm>,
    /// Which end of its period the time of a row of rain names. By default a time names the end, and a date the start.
    #[param(inline)]
    stamp: Option<PeriodEnd>,
    /// How long the period of a row of rain is, where the file does not show it.
    period: Option<Interval>,
    /// Whether rows of rain that follow one another with the same time are tips, which are added up.
    #[param(inline)]
    same_time: Option<SameTime>,
    /// Whether a level such as 48, after 21.35, stands for 21.48.
    #[param(inline)]
    whole_metres: Option<WholeMetres>,
    /// A number that stands for no value. It may be repeated. `none` says that there is no other.
    #[param(value_type = Option<Vec<String>>)]
    no_value: Vec<Option<f64>>,
    /// For dates that have no year, as in a yearbook's tables.
    #[param(minimum = 1800, maximum = 2199)]
    year: Option<i32>,
    #[param(inline)]
    layout: Option<Arrangement>,
    /// The line of the header, from 1. 0 says that there is none.
    header_line: Option<u64>,
    /// `COLUMN:ROLE`, for a column that holds no values. It may be repeated. The roles are `time`, `year`, `month`, `day`,
    /// `month_day`, `day_of_year`, `clock`, `minute`, `second`, `minute_of_day`, `am_pm`, `start`, `start_clock`, `zone`,
    /// `station`, `unit` and `none`. Once any part of the time is given, no other is guessed.
    #[param(value_type = Option<Vec<String>>)]
    column: Vec<(String, Option<Role>)>,
}

/// A title may have a colon in it, and a key or a role has none.
fn column_and(text: &str, field: &str, message: &'static str) -> Taken<(String, String)> {
    let (column, rest) = text.rsplit_once(':').ok_or_else(|| Refusal::new(message).quoting(text).at(field))?;
    Ok((column.to_owned(), rest.trim().to_owned()))
}

fn column_and_role(text: &str) -> Taken<(String, Option<Role>)> {
    let (column, role) = column_and(text, "column", "err-column-role")?;
    if role == NONE {
        return Ok((column, None));
    }
    Ok((column, Some(one_of(&role).map_err(|refusal| refusal.at("column"))?)))
}

fn key_and_unit(text: &str) -> Taken<(String, String)> {
    let pair = text.split_once(':').filter(|(_, unit)| !unit.trim().is_empty());
    let (key, unit) = pair.ok_or_else(|| Refusal::new("err-key-unit").quoting(text).at("unit"))?;
    Ok((key.trim().to_owned(), unit.trim().to_owned()))
}

fn filler(text: &str) -> Taken<Option<f64>> {
    if text.eq_ignore_ascii_case(NONE) {
        return Ok(None);
    }
    figure::read(text, Decimal::Point).map(Some).ok_or_else(|| Refusal::new("err-filler").quoting(text).at("no_value"))
}

fn each<T>(params: &mut Params, name: &str, read: impl Fn(&str) -> Taken<T>) -> Taken<Vec<T>> {
    params.all(name).iter().map(|text| read(text)).collect()
}

impl FromParams for ImportQuery {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self {
            station: params.text("station"),
            only: params.text("only"),
            map: each(params, "map", |text| column_and(text, "map", "err-map"))?,
            overwrite: params.flag("overwrite")?,
            convert: params.flag("convert")?,
            unit: each(params, "unit", key_and_unit)?,
            rain: params.named("rain")?,
            stamp: params.named("stamp")?,
            period: params.named("period")?,
            same_time: params.named("same_time")?,
            whole_metres: params.named("whole_metres")?,
            no_value: each(params, "no_value", filler)?,
            year: params.number("year", 1_800, 2_199)?,
            layout: params.named("layout")?,
            header_line: params.number("header_line", 0, 1_000_000)?,
            column: each(params, "column", column_and_role)?,
        })
    }
}

impl ImportQuery {
    /// Whatever else `params` has is passed over.
    pub fn request_in(mut params: Params) -> Taken<Request> {
        let query = Self::take(&mut params)?;
        let file = Options {
            header_line: query.header_line,
            roles: query.column,
            layout: query.layout,
            year: query.year,
            no_values: query.no_value.iter().flatten().copied().collect(),
            ..FileQuery::take(&mut params)?.into()
        };
        Ok(Request {
            file,
            station: query.station,
            only: query.only,
            map: query.map,
            units: query.unit,
            overwrite: query.overwrite.unwrap_or(false),
            convert: query.convert.unwrap_or(true),
            rain: query.rain,
            stamp: query.stamp,
            period: query.period,
            same_time: query.same_time,
            whole_metres: query.whole_metres,
            has_no_other_fillers: query.no_value.contains(&None),
        })
    }
}
