//! How much of each station's record is there.

use super::{Desk, write_dates};
use crate::domain::calendar::Calendar;
use crate::domain::channel::Quantity;
use crate::domain::completeness::percent;
use crate::domain::coverage::usual_step;
use crate::domain::report::{Entry, Report};
use crate::domain::summary::Summary;
use crate::domain::time::{HOUR, Span, TimeDelta, write_length};
use crate::service::Result;
use crate::service::history::{Past, Series};

/// A row for each station's level and rain, or else for its first channel. A fault counts as missing.
pub(super) async fn make(desk: &Desk<'_>) -> Result<Report> {
    let (dates, now, zone, language) =
        (desk.dates(desk.today(0), 30)?, desk.centre.now(), desk.zone(), desk.request.language);
    let columns =
        ["channel", "step", "percent", "full_days", "partial_days", "empty_days", "samples", "flagged", "silence"];
    let mut report = desk.table("completeness", write_dates(&dates), columns.map(|key| desk.column(key)));
    for station in &desk.request.stations {
        let mut channels: Vec<_> =
            [Quantity::Stage, Quantity::Rain].into_iter().filter_map(|quantity| station.first_of(quantity)).collect();
        channels.extend(station.channels.first().filter(|_| channels.is_empty()));
        let calendar = Calendar { zone: station.zone(&desk.office), rain_day_hour: None };
        let days: Vec<_> = dates.iter().map(|date| calendar.day(*date)).filter(|day| day.from < now).collect();
        let Some(span) = days.first().zip(days.last()).map(|(first, last)| Span::new(first.from, last.to.min(now)))
        else {
            continue;
        };
        for channel in channels {
            let past = Past::read(desk.centre, Series::of(desk.centre, station, channel), span).await?;
            let stored = station.spec.device.as_ref().and_then(|device| device.storage_interval());
            let step = station
                .interval_of(channel)
                .map(|interval| interval.max(stored.unwrap_or(TimeDelta::ZERO)))
                .or(usual_step(&past.hours))
                .unwrap_or(HOUR);
            let hours: Vec<_> = past
                .hours
                .iter()
                .filter(|hour| span.contains(hour.period.from))
                .map(|hour| Summary { flagged: 0, ..*hour })
                .collect();
            let place = |time| hours.partition_point(|hour| hour.period.from < time);
            let shares: Vec<_> = days
                .iter()
                .map(|day| {
                    (percent(*day, &hours[place(day.from)..place(day.to)], step, now), day.within(span).length())
                })
                .collect();
            let mean = shares.iter().map(|(share, length)| f64::from(*share) * length.millis() as f64).sum::<f64>()
                / span.length().millis() as f64;
            let count =
                |fits: fn(u8) -> bool| Entry::Number(shares.iter().filter(|(share, _)| fits(*share)).count() as f64);
            let times = hours.iter().filter_map(|hour| hour.extent).flat_map(|extent| [extent.first, extent.last]);
            let edges: Vec<_> = std::iter::once(span.from).chain(times).chain([span.to]).collect();
            let (silence, whole) = (
                edges.chunks(2).map(|pair| pair[pair.len() - 1] - pair[0]).max().unwrap_or(TimeDelta::ZERO),
                past.summary(span),
            );
            let cells = vec![
                Entry::Text(station.channel_title(channel, language)),
                Entry::Text(write_length(step, language)),
                Entry::Number((mean * 10.0).floor() / 10.0),
                count(|share| share == 100),
                count(|share| (1..100).contains(&share)),
                count(|share| share == 0),
                Entry::Number(whole.count as f64),
                Entry::Number(whole.flagged as f64),
                Entry::Number(((silence * 10).ratio(HOUR)).round() / 10.0),
            ];
            report.rows.push([desk.names(station, zone), cells].concat());
        }
    }
    Ok(report)
}
