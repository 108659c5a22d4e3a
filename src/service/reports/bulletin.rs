//! The morning bulletin, and its daily mail.

use std::sync::Arc;
use std::time::Duration;

use chrono::{Days, NaiveDate};
use tokio_util::sync::CancellationToken;

use super::{Desk, ReportKind, Request};
use crate::domain::calendar::Calendar;
use crate::domain::channel::flow::Role;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::coverage::{NEAR, value_at};
use crate::domain::notice::destination::DestinationSpec;
use crate::domain::number::difference;
use crate::domain::report::{Entry, Figure, Report, rain_grade};
use crate::domain::sample::Quality;
use crate::domain::station::Station;
use crate::domain::time::{HOUR, Span, TimeDelta, Timestamp};
use crate::service::history::{self, Past, Series};
use crate::service::{Centre, Result, notices, repeat};

const PAUSE: Duration = Duration::from_secs(20);
/// The mail waits this long after the report hour, for the stations to report.
const GRACE: TimeDelta = TimeDelta::minutes(15);

pub(super) async fn make(desk: &Desk<'_>) -> Result<Report> {
    let (hour, zone) = (desk.request.hour.unwrap_or(desk.office.rain_day_hour), desk.zone());
    let date = desk.request.date.unwrap_or(desk.today(hour));
    let roles = roles(desk);
    let level = ["river", "level", "change", "warning_level", "over_warning", "flood_limit", "over_flood_limit"];
    let columns = level.into_iter().chain(roles.iter().copied().map(column_key)).chain(["rain", "grade"]);
    let mut report =
        desk.table("bulletin", (date, format!("{date} {hour:02}:00")), columns.map(|key| desk.optional(key)));
    for station in &desk.request.stations {
        let day = Calendar { zone: station.zone(&desk.office), rain_day_hour: Some(hour) }.day(date - Days::new(1));
        let mut cells = desk.names(station, zone);
        cells.push(Entry::text(station.spec.river.as_ref()));
        cells.extend(row(desk, station, day, &roles).await?);
        report.rows.push(cells);
    }
    Ok(report)
}

/// A bulletin has columns for inflow and outflow only if one of its stations tells them apart.
fn roles(desk: &Desk<'_>) -> Vec<Role> {
    let mut channels = desk.request.stations.iter().flat_map(|station| &station.channels);
    if channels.any(|channel| channel.spec.direction.is_some()) {
        Role::ALL.to_vec()
    } else {
        vec![Role::Discharge, Role::Storage]
    }
}

fn column_key(role: Role) -> &'static str {
    match role {
        Role::Discharge => "discharge",
        Role::Inflow => "inflow",
        Role::Outflow => "outflow",
        Role::Storage => "storage",
    }
}

async fn entry_at(desk: &Desk<'_>, station: &Arc<Station>, role: Role, time: Timestamp) -> Result<Entry> {
    let channels = role.channels(&station.channels);
    for channel in &channels {
        if let Some(figure) = figure_at(desk, station, channel, time).await? {
            return Ok(Entry::Figure(figure));
        }
    }
    Ok(if channels.is_empty() { Entry::Empty } else { Entry::NoData })
}

/// A value from further off than the station's interval and an hour is none.
async fn figure_at(
    desk: &Desk<'_>,
    station: &Arc<Station>,
    channel: &Channel,
    time: Timestamp,
) -> Result<Option<Figure>> {
    let span = Span::new(time, time.next()).widened(station.interval_of(channel).unwrap_or(TimeDelta::ZERO) + HOUR);
    let samples =
        history::samples(desk.centre, &Series::of(desk.centre, station, channel), span, usize::from(u16::MAX)).await?;
    Ok(value_at(&samples, time)
        .map(|at| Figure::new(&channel.spec, at.value).marked(at.distance > NEAR, at.quality != Quality::Good)))
}

async fn row(desk: &Desk<'_>, station: &Arc<Station>, day: Span, roles: &[Role]) -> Result<Vec<Entry>> {
    let mut row = vec![Entry::Empty; 6];
    if let Some(channel) = station.first_of(Quantity::Stage) {
        let (level, before) =
            (figure_at(desk, station, channel, day.to).await?, figure_at(desk, station, channel, day.from).await?);
        // From the figures as they are printed, so that the columns agree.
        let less = |other: Option<&Figure>| {
            let (level, other) = level.as_ref().zip(other)?;
            let figure = Figure::new(&channel.spec, difference(level.value(), other.value()));
            let written = if figure.value() > 0.0 { format!("+{}", figure.written) } else { figure.written.clone() };
            Some(
                Figure { written, ..figure }
                    .marked(level.incomplete || other.incomplete, level.doubtful || other.doubtful),
            )
        };
        row = vec![Entry::figure(level.clone()), Entry::figure(less(before.as_ref()))];
        for mark in [station.spec.warning_level, station.flood_limit_at(day.to, &desk.office)] {
            let mark = mark.map(|mark| Figure::new(&channel.spec, mark));
            row.extend(
                mark.map_or_else(Default::default, |mark| {
                    [Entry::Figure(mark.clone()), Entry::figure(less(Some(&mark)))]
                }),
            );
        }
    }
    for role in roles {
        row.push(entry_at(desk, station, *role, day.to).await?);
    }
    let Some(gauge) = station.first_of(Quantity::Rain) else { return Ok([row, vec![Entry::Empty; 2]].concat()) };
    let rain = Past::read(desk.centre, Series::of(desk.centre, station, gauge), day).await?.usual(day);
    let grade =
        rain.as_ref().map(|rain| (rain_grade(rain.value() * gauge.spec.millimetres_per_unit()), rain.incomplete));
    let grade = grade.filter(|(grade, _)| *grade > 0).map(|(grade, partial)| {
        format!("{}{}", desk.text(&format!("rain-grade-{grade}")), if partial { "*" } else { "" })
    });
    Ok([row, vec![Entry::figure(rain), Entry::text(grade.as_ref())]].concat())
}

/// For the stations of a destination's groups, in its language.
pub(in crate::service) async fn for_destination(
    centre: &Centre,
    to: &DestinationSpec,
    date: NaiveDate,
) -> Result<Report> {
    let wanted = |station: &Station| {
        to.groups.is_empty() || station.spec.group.as_ref().is_some_and(|group| to.groups.contains(group))
    };
    let stations = centre.unlimited_view().find(wanted);
    let request = Request {
        stations,
        channel: None,
        date: Some(date),
        days: None,
        hour: None,
        interval: None,
        language: to.language(),
    };
    let report = super::make(centre, ReportKind::Bulletin, &request).await?;
    Ok(report.for_readers_of(to.language()))
}

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    repeat("mailing the bulletin", PAUSE, stop, || mail_if_due(&centre)).await;
}

/// Queues the latest bulletin, once, for each destination that takes it. Those missed during an outage are not made up.
pub async fn mail_if_due(centre: &Centre) -> Result<()> {
    let office = centre.office();
    let calendar = Calendar { zone: office.zone().unwrap_or_default(), rain_day_hour: Some(office.rain_day_hour) };
    let date = calendar.date_at(centre.now() - GRACE);
    notices::queue_bulletin(centre, date, calendar.day(date).from).await
}
