//! Rows of the SL 323 tables. They have no zone or units: times are Beijing's, and values metric.

use crate::domain::channel::flow::Role;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::number::{difference, fixed};
use crate::domain::sample::{Quality, Sample};
use crate::domain::station::{Station, StationType};
use crate::domain::summary::{Summary, sum_up};
use crate::domain::time::{DAY, HOUR, SECOND, Span, TimeDelta, Timestamp, local};
use crate::domain::unit::Conversion;

use super::spreadsheet::as_text;

/// Beijing time has had no summer time since 1991, and these tables never have.
const BEIJING: TimeDelta = TimeDelta::hours(8);
/// A change of no more than this many metres is steady.
const STEADY: f64 = 0.01;
/// Codes of `MSQMT`.
const BY_RATING: &str = "1";
const BY_ESTIMATE: &str = "4";

named_enum! {
    pub enum Table { Stations = "ST_STBPRP_B", Rain = "ST_PPTN_R", River = "ST_RIVER_R", Reservoir = "ST_RSVR_R" }
}

impl Table {
    pub fn columns(self) -> impl Iterator<Item = &'static str> {
        match self {
            Self::Stations => {
                "STCD STNM RVNM HNNM BSNM LGTD LTTD STLC ADDVCD DTMNM DTMEL DTPR STTP FRGRD ESSTYM BGFRYM ATCUNIT ADMAUTH \
                 LOCALITY STBK STAZT DSTRVM DRNA PHCD USFL COMMENTS MODITIME"
            }
            Self::Rain => "STCD TM DRP INTV PDR DYP WTH",
            Self::River => "STCD TM Z Q XSA XSAVV XSMXV FLWCHRCD WPTN MSQMT MSAMT MSVMT",
            Self::Reservoir => "STCD TM RZ INQ W BLRZ OTQ RWCHRCD RWPTN INQDR MSQMT",
        }
        .split(' ')
    }

    /// The channels that a station gives this table. Of two that give the same thing, the first with a value counts.
    pub fn channels(self, station: &Station) -> Vec<&Channel> {
        let (main, roles) = match (self, station.spec.kind) {
            (Self::Rain, _) => (Quantity::Rain, Vec::new()),
            (Self::River, StationType::River) => (Quantity::Stage, vec![river_flow(station)]),
            (Self::Reservoir, StationType::Reservoir) => {
                (Quantity::Stage, vec![Role::Storage, Role::Inflow, Role::Outflow])
            }
            _ => return Vec::new(),
        };
        let others = roles.into_iter().flat_map(|role| role.channels(&station.channels));
        station.first_of(main).into_iter().chain(others).collect()
    }

    fn row(self, station: &Station, cells: &[(&str, Option<String>)]) -> Vec<String> {
        let cell = |name| cells.iter().find(|cell| cell.0 == name).and_then(|cell| cell.1.clone()).unwrap_or_default();
        self.columns().map(|name| if name == "STCD" { as_text(&station.spec.code) } else { cell(name) }).collect()
    }
}

/// A river's table has one column of flow. Where all its channels have a direction, that is what goes on downstream.
fn river_flow(station: &Station) -> Role {
    let has = |role: &Role| !role.channels(&station.channels).is_empty();
    [Role::Discharge, Role::Outflow].into_iter().find(has).unwrap_or(Role::Inflow)
}

fn stamp(time: Timestamp) -> Option<String> {
    Some(local(time + BEIJING, chrono_tz::UTC).format("%Y-%m-%d %H:%M:%S").to_string())
}

fn metric(channel: &Channel, value: f64) -> f64 {
    Conversion::between(channel.spec.unit(), channel.spec.quantity.usual_unit()).unwrap_or_default().apply(value)
}

pub fn station(station: &Station, office: Option<&str>, now: Timestamp) -> Vec<String> {
    let (spec, text) = (&station.spec, |text: Option<&str>| text.map(as_text));
    let kind = match spec.kind {
        StationType::River if station.first_of(Quantity::Discharge).is_some() => "ZQ",
        StationType::River => "ZZ",
        StationType::Reservoir => "RR",
        StationType::Rain => "PP",
        StationType::Sluice => "DD",
        StationType::Pump => "DP",
        StationType::Tide => "TT",
        StationType::Groundwater => "ZG",
        StationType::Other => "",
    };
    let cells = [
        ("STNM", text(Some(&spec.name))),
        ("RVNM", text(spec.river.as_deref())),
        ("LGTD", spec.longitude.map(|degrees| fixed(degrees, 6))),
        ("LTTD", spec.latitude.map(|degrees| fixed(degrees, 6))),
        ("DTMNM", text(spec.datum.as_deref())),
        ("STTP", text(Some(kind))),
        ("LOCALITY", text(Some(&office.unwrap_or("Gaugehouse").chars().take(10).collect::<String>()))),
        ("USFL", text(Some("1"))),
        ("MODITIME", stamp(now)),
    ];
    Table::Stations.row(station, &cells)
}

/// A row for each of `hours` that ends within `span`. They must start a day before it.
pub fn rain(
    station: &Station,
    channel: &Channel,
    hours: &[Summary],
    span: Span,
    is_complete: impl Fn(Span) -> bool,
) -> Vec<Vec<String>> {
    // The table has no way to mark a total as partial, so it is left out.
    let total = |period: Span| {
        let whole = sum_up(hours, period);
        whole
            .total()
            .filter(|_| whole.unplaced.is_none() && is_complete(period))
            .map(|depth| fixed(metric(channel, depth), 1))
    };
    let row = |hour: &Summary| {
        let end = hour.period.to;
        let (depth, day) = (
            total(hour.period),
            (end + BEIJING - (end + BEIJING).floor(DAY) == 8 * HOUR)
                .then(|| total(Span::new(end - DAY, end)))
                .flatten(),
        );
        let length = depth.as_ref().map(|_| "1.00".to_owned());
        (depth.is_some() || day.is_some())
            .then(|| Table::Rain.row(station, &[("TM", stamp(end)), ("DRP", depth), ("INTV", length), ("DYP", day)]))
    };
    hours.iter().filter(|hour| span.contains(hour.period.to)).filter_map(row).collect()
}

/// A channel's value in one row, in the table's unit.
struct Cell<'a> {
    channel: &'a Channel,
    value: f64,
    quality: Quality,
}

impl Cell<'_> {
    /// How a flow was found. Nothing is known of one that was measured.
    fn method(&self) -> Option<String> {
        let code = if self.quality == Quality::Good { BY_RATING } else { BY_ESTIMATE };
        self.channel.spec.derived_from.is_some().then(|| code.to_owned())
    }
}

/// A river's or a reservoir's rows, from samples that come in order.
#[derive(Default)]
pub struct Levels {
    last_second: Option<i64>,
    last_level: Option<f64>,
}

impl Levels {
    /// The table's key allows one row a second. `samples` are those of [`Table::channels`].
    pub fn row(
        &mut self,
        table: Table,
        station: &Station,
        time: Timestamp,
        samples: &[Option<Sample>],
    ) -> Option<Vec<String>> {
        let mut cells = Vec::new();
        for (channel, sample) in table.channels(station).into_iter().zip(samples) {
            if let Some(sample) = sample
                && let Some(value) = sample.value()
            {
                cells.push(Cell { channel, value: metric(channel, value), quality: sample.quality });
            }
        }
        let second = time.period_number(SECOND);
        if cells.is_empty() || self.last_second.replace(second) == Some(second) {
            return None;
        }
        let find = |role| cells.iter().find(|cell| Role::of(&cell.channel.spec) == Some(role));
        let written = |cell: Option<&Cell>| cell.map(|cell| fixed(cell.value, 3));
        let level = cells.iter().find(|cell| cell.channel.spec.quantity == Quantity::Stage);
        let tendency = level.and_then(|level| self.tendency(level.value));
        // A reservoir's method is that of its inflow.
        let flow = find(if table == Table::River { river_flow(station) } else { Role::Inflow });
        let columns = [
            ("TM", stamp(time)),
            ("Z", written(level)),
            ("RZ", written(level)),
            ("Q", written(flow)),
            ("INQ", written(flow)),
            ("OTQ", written(find(Role::Outflow))),
            ("W", written(find(Role::Storage))),
            ("WPTN", tendency.clone()),
            ("RWPTN", tendency),
            ("MSQMT", flow.and_then(Cell::method)),
        ];
        Some(table.row(station, &columns))
    }

    /// Against the last level, though rows of flow alone may lie between.
    fn tendency(&mut self, level: f64) -> Option<String> {
        let before = self.last_level.replace(level)?;
        let code = match difference(level, before) {
            change if change > STEADY => "5",
            change if change < -STEADY => "4",
            _ => "6",
        };
        Some(code.to_owned())
    }
}
