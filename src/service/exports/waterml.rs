//! A document of WaterML, with a series for each channel.

use std::sync::Arc;

use super::{Export, Outlet, is_rain, send, statistics};
use crate::domain::calendar::Interval;
use crate::domain::sample::Point;
use crate::domain::summary::Summary;
use crate::domain::time::Span;
use crate::formats::waterml::write;
use crate::service::history::{self, Series};
use crate::service::{Centre, Result};

/// A point of WaterML is long, so a piece has few.
const PIECE: usize = 5_000;

impl Export {
    pub async fn waterml(self, centre: Arc<Centre>, outlet: Outlet) -> Result<()> {
        send(&outlet, write::start(centre.now())).await?;
        for series in &self.columns {
            send(&outlet, self.head(&centre, series).await?).await?;
            match self.interval {
                None => send_samples(&centre, series, self.reach.stamps(series), &outlet).await?,
                Some(interval) => send_periods(&centre, series, self.reach.span, interval, &outlet).await?,
            }
            send(&outlet, write::FOOT).await?;
        }
        send(&outlet, write::END).await
    }

    async fn head(&self, centre: &Centre, series: &Series) -> Result<String> {
        let statistic = self.interval.and(statistics(series).first().copied());
        let title = self.title(&self.name(series), &series.name(), series, statistic);
        let held = history::close_ends(centre, series, None, None).await?.within(self.reach.span);
        let span = Span::new(held.from, held.to.max(held.from));
        Ok(write::head(&series.station, &series.channel, &title, span, self.interval.is_some(), series.calendar.zone))
    }
}

async fn send_samples(centre: &Centre, series: &Series, mut rest: Span, outlet: &Outlet) -> Result<()> {
    loop {
        let samples = history::samples(centre, series, rest, PIECE).await?;
        let Some(last) = samples.last() else { return Ok(()) };
        rest.from = last.time.next();
        let piece: String = samples.iter().map(|sample| write::point(sample, series.calendar.zone)).collect();
        send(outlet, piece).await?;
    }
}

async fn send_periods(
    centre: &Centre,
    series: &Series,
    mut rest: Span,
    interval: Interval,
    outlet: &Outlet,
) -> Result<()> {
    loop {
        let periods = history::aggregates(centre, series, rest, interval, PIECE).await?;
        let Some(last) = periods.last() else { return Ok(()) };
        rest.from = last.period.to;
        let marks = history::marks_of(centre, series, &periods).await?;
        let mut piece = String::new();
        for (summary, marks) in periods.iter().zip(marks) {
            if let Some(point) = point_of(series, summary) {
                piece.push_str(&write::period(point, marks, series.calendar.zone));
            }
        }
        send(outlet, piece).await?;
    }
}

/// A total is stamped with the end of its period, and a mean with the start.
fn point_of(series: &Series, summary: &Summary) -> Option<Point> {
    if is_rain(series) {
        Some(Point { time: summary.period.to, value: summary.total()? })
    } else {
        Some(Point { time: summary.period.from, value: summary.mean()? })
    }
}
